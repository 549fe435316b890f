"""A list of photons together with what its file says about it."""

import dataclasses
import math
import re
import unicodedata
import warnings
from typing import Any

import numpy as np

from ...base import Array, InputError, check, converted
from ..images.headers.grid import printable
from ..images.image_file import ImageFile
from .exposure import Exposure
from .projection import Sky, grid_header
from .selecting import conditions, within_times

_LENGTH = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?)\s*(\D*)", re.IGNORECASE)
#: Its comma could as well group thousands.
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")


@dataclasses.dataclass(frozen=True)
class Remarks:
    """What else goes into an image's header."""

    #: Of the columns, by name.
    units: dict[str, str] = dataclasses.field(default_factory=dict)
    #: The observation's FITS cards, and the start and stop of each of its good times.
    cards: tuple[tuple[Any, ...], ...] = ()
    good_times: tuple[tuple[float, ...], ...] = ()
    #: Of the weights, or "" if it is not known.
    value_unit: str = "count"
    note: str = ""
    exposure: Exposure | None = None


@dataclasses.dataclass(frozen=True, eq=False)
class PhotonList:
    """Events or localisations in a plane, perhaps with a depth.

    Attributes
    ----------
    points : (n, 2) float64
        Row and column: y and x, or latitude and longitude.
    weights : (n,) float64
        1 each, unless a column was chosen or is called "weight".
    unit
        Of the points, or "" where the file gives none.
    columns
        Every column of numbers, by its name in the file.
    sky
        For events on the sky: how the plane is projected.
    depth, depth_unit
        Each point's z, or None. It is in ``unit`` too, unless the two cannot be converted.
    """

    points: Array
    weights: Array
    unit: str = ""
    columns: dict[str, Array] = dataclasses.field(default_factory=dict)
    sky: Sky | None = None
    _: dataclasses.KW_ONLY
    depth: Array | None = None
    depth_unit: str = ""
    _remarks: Remarks = dataclasses.field(default_factory=Remarks)

    def __repr__(self) -> str:
        return f"PhotonList({len(self.points):,} points, unit={self.unit!r})"

    def selected(self, where: str) -> "PhotonList":
        """The points that meet some conditions.

        Parameters
        ----------
        where
            Conditions on columns, between commas: ``"energy=0.5:7 keV, grade<5, ccd_id!=8"``.
            A range has its ends, and either may be left out.

        Returns
        -------
        A `PhotonList`. After a condition on the time, its exposure cards are those of that time.
        """
        old = self._remarks
        chosen = conditions(where, {name: old.units.get(name, "") for name in self.columns})
        kept = np.ones(len(self.points), bool)
        for condition in chosen:
            values = self.columns[condition.column]
            left, kept = values[kept & ~np.isnan(values)], kept & condition.holds(values)
            if not kept.any():
                span = (
                    f"runs from {left.min():.10g} to {left.max():.10g}" if len(left) else "is empty"
                )
                raise InputError(
                    f"No point meets {check.shown(where)}: {condition.column!r} {span} "
                    f"{old.units.get(condition.column, '')}".rstrip()
                    + "."
                )
        cards, good_times = within_times(old.cards, old.good_times, chosen)
        note = f"{old.note} Selected: {where}.".lstrip() if chosen else old.note
        return _rows(self, kept, cards=cards, good_times=good_times, note=note)

    def exposed(self, exposure: ImageFile) -> "PhotonList":
        """For an image of the flux: each point's weight is divided by the exposure at its place.

        Parameters
        ----------
        exposure
            A map with sky coordinates, on any pixels.

        Returns
        -------
        A `PhotonList`, whose `image` has NaN where nothing was exposed.
        """
        found, old = Exposure(exposure, self.sky), self._remarks
        weights = self.weights / found.at(*self.points.T)
        kept = np.isfinite(weights)
        if not kept.any():
            raise InputError("The exposure map is empty wherever the points lie.")
        if not kept.all():
            warnings.warn(
                f"{np.count_nonzero(~kept):,} of {len(kept):,} points lie where the map has no "
                "exposure, and are left out.",
                stacklevel=2,
            )
        return _rows(
            dataclasses.replace(self, weights=weights),
            kept,
            exposure=found,
            value_unit=f"{old.value_unit}/({found.unit})" if old.value_unit and found.unit else "",
            note=f"{old.note} Divided by an exposure map.".lstrip(),
        )

    def image(self, density: Array, bounds: Any) -> ImageFile:
        """A `photon_density` of these points as an image to be written.

        Parameters
        ----------
        density, bounds
            The estimate, in a plane or a volume, and the bounds that it was made within.

        Returns
        -------
        An `ImageFile` with the pixels' size, their coordinates and the observation's cards.
        """
        low, high = np.asarray(bounds, float).T
        sizes, remarks = (high - low) / density.shape, self._remarks
        units = (self.depth_unit, self.unit, self.unit)[-density.ndim :]
        header = grid_header(self.sky, units, low, sizes, remarks.cards)
        if remarks.value_unit:
            header["BUNIT"] = printable(remarks.value_unit)
        if remarks.exposure is not None:
            centres = np.indices(density.shape[-2:]).T * sizes[-2:] + (low + sizes / 2)[-2:]
            density = np.where(np.isnan(remarks.exposure.at(*centres.T)), np.nan, density)
        scale, origin = sizes, low + sizes / 2
        if self.sky is not None and self.unit != "deg":  # as other formats can say it
            scale = np.append(sizes[:-2], sizes[-2:] * np.abs(self.sky.steps[::-1]) * 3600)
            units, origin = (*units[:-2], "arcsec", "arcsec"), np.zeros_like(origin)
        return ImageFile(
            density,
            "ZYX"[-density.ndim :],
            tuple(scale),
            tuple(unit or "pixel" for unit in units),
            header,
            note=remarks.note,
            origin=tuple(origin),
        )


def with_rows(
    photons: PhotonList, points: Array, columns: dict[str, Array], weights: str | None
) -> PhotonList:
    """Other points, perhaps with a depth before the rest, that lie in the same plane."""
    unit = "count" if weights is None else photons._remarks.units.get(weights, "")
    return dataclasses.replace(
        photons,
        points=points[:, -2:],
        weights=np.ones(len(points)) if weights is None else columns[weights],
        columns=columns,
        depth=points[:, -3] if points.shape[1] > 2 else None,
        _remarks=dataclasses.replace(photons._remarks, value_unit=unit),
    )


def length_in_plane(photons: PhotonList, name: str, text: str, in_depth: bool = False) -> float:
    """A length such as "20", "20 nm" or "1.5 arcsec", in the unit of the points or their depth."""
    text = unicodedata.normalize("NFKC", text.replace("\u2033", '"')).strip()
    found = _LENGTH.fullmatch(text)
    if found is None or _GROUPED.fullmatch(found[1]):
        raise InputError(
            f"{name} must be a number, perhaps with a unit as in 20nm or 1.5arcsec, "
            f"not {check.shown(text)}."
        )
    size = check.number(name, float(found[1].replace(",", ".")), above=0)
    unit = photons.depth_unit if in_depth else photons.unit
    if not found[2] or found[2] == unit:
        return size
    degrees = converted(size, found[2], "deg")
    if degrees is not None and photons.sky is not None and not in_depth:
        return degrees / math.sqrt(abs(math.prod(photons.sky.steps)))
    result = converted(size, found[2], unit)
    if result is None:
        has = f"are in {unit}" if unit else "have no unit"
        raise InputError(f"{name} cannot be in {found[2]!r}, since the points {has}.")
    return result


def _rows(photons: PhotonList, kept: Array, **remarks: Any) -> PhotonList:
    return dataclasses.replace(
        photons,
        points=photons.points[kept],
        weights=photons.weights[kept],
        columns={name: values[kept] for name, values in photons.columns.items()},
        depth=None if photons.depth is None else photons.depth[kept],
        _remarks=dataclasses.replace(photons._remarks, **remarks),
    )
