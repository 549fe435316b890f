"""The PSF of an image that a file describes. An ``image`` here is an `ImageFile` of one channel."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..base import Array, InputError, in_memory, rearranged
from .kernels import spelled_shape, widths
from .models import immersion_for, model_psf
from .options import MICROSCOPES, PsfOptions, model_needs, model_takes
from .stars import estimate_psf
from .tiling import middle

#: The choice of a PSF that is measured on the image.
STARS = "stars"
_SEARCHED_SIDE = 2048


class Psf(NamedTuple):
    values: Array
    #: The size of its pixels in the image's, along each of its axes.
    scale: tuple[float, ...]
    #: Where it comes from, for people.
    origin: str

    def describe(self) -> str:
        volume = self.values.reshape(-1, *self.values.shape[-2:])
        sizes = widths(volume)[-self.values.ndim :] * self.scale
        return f"PSF: {self.origin}, FWHM {' x '.join(f'{size:.3g}' for size in sizes)} px."


def depth_axis(image: Any) -> int | None:
    """The axis that a 3D PSF runs along: depth, or else the last one that has no name."""
    axis = image.axes.find("Z") if "Z" in image.axes else image.axes.rfind("Q")
    return axis if axis >= 0 and image.data.shape[axis] > 1 else None


def psf_for(
    image: Any,
    source: Any,
    stated: PsfOptions,
    scale: float | None = None,
    spell: Callable[[str], str] = str,
) -> Psf:
    """``source`` is a PSF's own `ImageFile`, `STARS`, a model, or None for the model that suits.

    ``spell`` gives an option's name as the user sees it.
    """
    given = {name: value for name, value in vars(stated).items() if value is not None}
    if source is None or (isinstance(source, str) and source != STARS):
        return _modelled(image, source or suitable_model(image, given, spell), given, spell)
    if given:
        raise InputError(f"{spell(next(iter(given)))} is for a model, and this PSF is measured.")
    return _measured(image) if isinstance(source, str) else _from_file(source, image, scale)


def suitable_model(image: Any, given: Any = (), spell: Callable[[str], str] = str) -> str:
    if "fwhm" in given:
        return "moffat" if "beta" in given else "gaussian"
    if image.beam is not None:
        return "gaussian"
    if "pinhole" in given or "excitation" in given:
        return "confocal"
    if image.optics.modality:
        return str(image.optics.modality)
    if image.optics.numerical_aperture or "numerical_aperture" in given:
        raise InputError(
            f"The file does not say what microscope it is from: set {spell('psf')} to widefield "
            "or confocal."
        )
    raise InputError(
        f"The file states no beam or optics: set {spell('psf')} to a measured PSF, to {STARS}, or "
        f"to a model with its {spell('fwhm')}."
    )


def facts_of(image: Any) -> dict[str, float]:
    """Those of the `PsfOptions` that a file gives."""
    facts = dict(zip(("fwhm", "minor_fwhm", "angle"), image.beam or (), strict=False))
    for name in ("numerical_aperture", "refractive_index", "pinhole"):
        facts[name] = getattr(image.optics, name)
    for channel in image.channels[:1]:
        facts |= {"wavelength": channel.emission, "excitation": channel.excitation}
    if sizes := image.voxel_size:
        facts |= {"pixel_size": sizes[-1], "z_step": sizes[0] if len(sizes) == 3 else None}
    return {name: value for name, value in facts.items() if value is not None}


def _modelled(image: Any, model: str, given: dict[str, float], spell: Callable[[str], str]) -> Psf:
    facts, depth = facts_of(image), depth_axis(image)
    if "fwhm" in given:  # the beam's shape does not go with another width
        facts = {}
    if depth is None:
        facts.pop("z_step", None)
    values = {name: facts[name] for name in model_takes(model) if name in facts} | given
    if missing := [spell(name) for name in model_needs(model) if name not in values]:
        raise InputError(f"The {model} model needs {' and '.join(missing)}, which the file lacks.")
    if unused := [spell(name) for name in given if name not in model_takes(model)]:
        raise InputError(f"The {model} model has no use for {' or '.join(unused)}.")
    shape = [image.data.shape[image.axes.index(axis)] for axis in "YX"]
    within = [1 if depth is None else image.data.shape[depth], *shape]
    arguments: dict[str, Any] = values
    psf, origin, aspect = model_psf(model, within=within, **arguments), model, 1.0
    if model in MICROSCOPES:
        aperture = values["numerical_aperture"]
        index = values.get("refractive_index", immersion_for(aperture))
        assumed = "" if "refractive_index" in values else " assumed"
        origin += f" (NA {aperture:g}, {values['wavelength']:.0f} nm, index {index:g}{assumed})"
        if "pixel_size" not in given:
            aspect = image.voxel_size[-1] / image.voxel_size[-2]
    elif psf.ndim == 2 and (width := min(values["fwhm"], values.get("minor_fwhm", 9))) < 3:
        # So narrow a PSF cannot be interpolated on to a finer grid: it is made on one.
        fine = 3 if width > 0.6 else 9
        arguments = values | {
            key: fine * values[key] for key in ("fwhm", "minor_fwhm") if key in values
        }
        psf = model_psf(model, within=[fine * (side - 1) for side in shape], **arguments)
        return Psf(psf, (1 / fine, 1 / fine), origin)
    return Psf(psf, (1.0, aspect, 1.0)[-psf.ndim :], origin)


def _measured(image: Any) -> Psf:
    """On the middle of the first plane, or of the first volume of a microscope."""
    depth = depth_axis(image) if image.axes.count("Z") and not image.has_fits_header else None
    rows, columns = map(image.axes.index, "YX")
    view = rearranged(image.data, [depth, rows, columns])
    area = middle(view.shape[1:], _SEARCHED_SIDE if depth is None else _SEARCHED_SIDE // 2)
    values = np.asarray(view[:, *area.slices])
    psf = estimate_psf(values[0] if depth is None else values)
    return Psf(psf, (1.0,) * psf.ndim, "measured on the image")


def _from_file(psf: Any, image: Any, scale: float | None) -> Psf:
    values = in_memory(psf.data, "The PSF", "Crop it.")
    if psf.channel_axis is not None:
        values = values.take(range(min(3, values.shape[psf.channel_axis])), psf.channel_axis)
        values = values.mean(axis=psf.channel_axis)
    values = values.reshape([side for side in values.shape[:-2] if side > 1] + [*values.shape[-2:]])
    sizes = [_ratio(psf, image, axis) for axis in "ZYX"[-values.ndim :]]
    if scale is not None:
        sizes[-2:] = scale, scale
    elif sizes[-1] is None and _step(psf, "X")[1] != "pixel":
        warnings.warn(
            "The PSF has a pixel size, but the image has none to compare: they are taken as equal.",
            stacklevel=2,
        )
    found = tuple(1.0 if size is None or abs(size - 1) < 1e-3 else size for size in sizes)
    resampled = "" if set(found) == {1.0} else f" with pixels of {found[-1]:.3g} px"
    return Psf(values, found, f"{spelled_shape(values.shape)} values{resampled}")


def _step(image: Any, axis: str) -> tuple[float, str]:
    """A pixel's size, in micrometres or degrees if it is a length or an angle."""
    if axis not in image.axes:
        return 1.0, "pixel"
    size, unit = abs(image.scale[image.axes.index(axis)]), image.units[image.axes.index(axis)]
    if image.voxel_size:
        return image.voxel_size["ZYX".index(axis) - 3], "um"
    angles = {"deg": 1, "arcmin": 1 / 60, "arcsec": 1 / 3600, "mas": 1 / 3.6e6, "rad": 180 / np.pi}
    return (size * angles[unit], "deg") if unit in angles else (size, unit)


def _ratio(psf: Any, image: Any, axis: str) -> float | None:
    (own, unit), (theirs, other) = _step(psf, axis), _step(image, axis)
    return own / theirs if unit == other != "pixel" else None
