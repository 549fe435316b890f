"""Plain arrays, and the containers of astropy and xarray, known without importing those."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from .. import check, fits_cards
from ..errors import InputError
from ..lazy import in_memory
from ..units import symbol
from .facts import Shutter, Variance
from .image import DescribedImage

#: xarray's names of dimensions, by their letters.
_DIMENSIONS = {
    "Y": ("y", "row", "rows", "lat", "latitude", "dec"),
    "X": ("x", "col", "column", "columns", "lon", "longitude", "ra"),
    "Z": ("z", "depth", "plane", "pln"),
    "T": ("t", "time", "frame"),
    "C": ("c", "ch", "channel", "channels", "band"),
    "S": ("s", "rgb", "color", "colour"),
}
_FILL_KEYS = ("_FillValue", "missing_value", "nodata")


def is_nddata(value: object) -> bool:
    return all(hasattr(type(value), name) for name in ("data", "mask", "uncertainty", "meta"))


def is_data_array(value: object) -> bool:
    return all(hasattr(type(value), name) for name in ("dims", "coords", "attrs", "dtype"))


def stack_axes(count: int) -> str:
    """The letters of axes that nothing is known of. Depth, if it is needed, is the last."""
    return ("N" * count + "ZYX")[-count:]


def from_array(value: Any, name: str) -> DescribedImage:
    data = check.real_or_lazy(name, value)
    count = data.ndim
    if count < 2:
        raise InputError(f"{name} needs rows and columns: its shape is {data.shape}.")
    return DescribedImage(data, stack_axes(count), (1.0,) * count, ("pixel",) * count)


def from_nddata(value: Any, name: str) -> DescribedImage:
    """An astropy `NDData` or `CCDData`, or a sunpy map."""
    image = from_array(value.data, name)
    cards = {str(key).upper(): item for key, item in (value.meta or {}).items()}
    mask = None if value.mask is None or not np.any(value.mask) else value.mask
    sky = getattr(value.wcs, "celestial", None)
    if sky is not None and sky.naxis == 2:
        matrix = sky.pixel_scale_matrix[[sky.wcs.lng, sky.wcs.lat]]
        scale = (*image.scale[:-2], *np.hypot(*matrix)[::-1].tolist())
        units = (*image.units[:-2], "deg", "deg")
        beam = fits_cards.beam(cards, matrix)
        image = dataclasses.replace(image, scale=scale, units=units, beam=beam, sky=lambda: sky)
    return dataclasses.replace(
        image,
        mask=mask,
        variance=_variance(value),
        saturation=fits_cards.saturation(cards),
        bayer=fits_cards.bayer(cards, image.data.shape[-2]),
        psf=getattr(value, "psf", None),
        unit=str(value.unit or ""),
        shutter=Shutter(*fits_cards.shutter({"BUNIT": str(value.unit or ""), **cards})),
        is_cube=True,
    )


def _variance(value: Any) -> Variance | None:
    """In the square of the data's unit."""
    uncertainty = value.uncertainty
    if uncertainty is None:
        return None
    power = {"std": 2, "var": 1, "ivar": -1}.get(uncertainty.uncertainty_type)
    if power is None:
        warnings.warn(
            "The image's uncertainty is of an unknown kind, and is not used: make it a "
            "StdDevUncertainty.",
            stacklevel=5,
        )
        return None
    with np.errstate(divide="ignore"):
        variance = np.asarray(uncertainty.array, np.float64) ** power
    if uncertainty.unit is not None and value.unit is not None:
        variance *= (uncertainty.unit**power).to(value.unit**2)
    return Variance(variance, "total", "the image's uncertainty")


def from_data_array(value: Any, name: str) -> DescribedImage:
    """An xarray `DataArray`, by the names of its dimensions and their evenly spaced coordinates."""
    image = from_array(in_memory(value.data, name, "Pass its dask array, which stays lazy."), name)
    letters = [_letter(dimension) for dimension in value.dims]
    letters = ["Q" if one in letters[:at] else one for at, one in enumerate(letters)]
    plane = [at for at, one in enumerate(letters) if one in "YX"]
    if len(plane) < 2:
        plane = [at for at, one in enumerate(letters) if one not in "CS"][-2:]
    if len(plane) < 2:
        raise InputError(f"{name} needs rows and columns: its dimensions are {value.dims}.")
    letters = ["Q" if one in "YX" else one for one in letters]
    letters[plane[0]], letters[plane[1]] = "YX"
    scale, units = zip(*(_step(value, dimension) for dimension in value.dims), strict=True)
    fills = [fill for key in _FILL_KEYS for fill in np.ravel(value.attrs.get(key, ()))]
    mask = np.isin(image.data, np.array(fills).astype(image.data.dtype)) if fills else None
    axes = (
        "".join(letters) if set(letters) - set("QYX") or plane[0] < len(letters) - 2 else image.axes
    )
    return dataclasses.replace(image, axes=axes, scale=scale, units=units, mask=mask)


def _letter(dimension: object) -> str:
    return next((key for key, names in _DIMENSIONS.items() if str(dimension).lower() in names), "Q")


def _step(value: Any, dimension: object) -> tuple[float, str]:
    if dimension in value.coords and value.coords[dimension].dtype.kind in "iuf":
        coordinate = value.coords[dimension]
        steps, unit = np.diff(np.asarray(coordinate, float)), coordinate.attrs.get("units")
        if unit and steps.size and steps[0] and np.allclose(steps, steps[0], rtol=1e-3, atol=0):
            return abs(float(steps.mean())), symbol(str(unit))
    return 1.0, "pixel"
