"""Reading lists of photons: FITS events, ThunderSTORM and other CSV files, Picasso, npy."""

import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ...base import Array, InputError, PathLike, converted
from ..files import reading
from ..options import PhotonListOptions
from . import columns as naming
from .binary import ArrayTable, PicassoTable
from .events import EventTable, has_events
from .photon_list import PhotonList, Remarks
from .projection import Sky
from .sky import flatten_sky
from .text import TextTable

FITS_EXTENSIONS = tuple(
    name + more for name in (".fits", ".fit", ".fts", ".evt") for more in ("", ".gz")
)
TEXT_EXTENSIONS = (".csv", ".tsv", ".txt", ".dat", ".xls")

_Table: TypeAlias = TextTable | EventTable | ArrayTable | PicassoTable


def read_photons(
    path: PathLike,
    *,
    columns: tuple[str, str] | None = None,
    weights: str | None = None,
    hdu: int | str | None = None,
    select: str | None = None,
) -> PhotonList:
    """Read the points of a FITS event list, a CSV table, Picasso's HDF5 or an npy file.

    Parameters
    ----------
    path
        The extension says the format.
    columns
        The names of the x and y columns, or in a table without a header their numbers from 1.
        By default x and y, or else RA and DEC or L and B, whichever the field fills better.
    weights
        The name of the column of weights. By default one called "weight", or else 1 each.
    hdu
        For FITS: the table's number or name.
    select
        Conditions that the rows must meet, as for `PhotonList.selected`.

    Returns
    -------
    A `PhotonList`, without the rows that lack a coordinate or a weight.
    """
    PhotonListOptions.among(locals())
    with reading(path, "photon list") as source:
        table = _open(source, columns, hdu)
        pairs = _candidates(source, table, columns)
        if weights is None:
            weights = next(
                (n for n in table.names if naming.plain_name(n) in ("weight", "weights")), None
            )
        else:
            weights = naming.find_column(source, table.names, weights)
        needed = [name for pair in pairs for name in pair] + ([weights] if weights else [])
        values = _complete_rows(source, table.read(needed), needed)
        points, unit, sky = min(
            (_plane(source, table, pair, values) for pair in pairs),
            key=lambda plane: _box_on_sky(plane[0]) if pairs[1:] else 0,
        )
    units = {name: table.unit(name) for name in values}
    remarks = Remarks(units, value_unit=units[weights] if weights else "count")
    if isinstance(table, EventTable):
        remarks = dataclasses.replace(remarks, cards=table.cards, good_times=table.good_times)
    z = None if sky else naming.depth_column(table.names, pairs[0][0])
    if z is not None and z not in values:
        warnings.warn(f"{path}: {z!r} is not all numbers, so there is no depth.", stacklevel=2)
        z = None
    depth, depth_unit = _depth(values[z], units[z], unit) if z else (None, "")
    masses = values[weights] if weights else np.ones(len(points))
    photons = PhotonList(
        points, masses, unit, values, sky, depth=depth, depth_unit=depth_unit, _remarks=remarks
    )
    return photons if select is None else photons.selected(select)


def _depth(z: Array, own: str, unit: str) -> tuple[Array | None, str]:
    """In the unit of x and y, if it can be. A z that is the same for all is none."""
    known = z[np.isfinite(z)]
    if not len(known) or known.min() == known.max():
        return None, ""
    times = converted(1, own or unit, unit)
    return (z, own or unit) if times is None else (z * times, unit)


def is_photon_list(path: Path) -> bool:
    """Whether a file is plainly a list of points, and not an image or a layer that napari saved."""
    name = path.name.lower()
    if name.endswith(FITS_EXTENSIONS):
        return has_events(path)
    if name.endswith(".npy"):
        table = ArrayTable(path)
        if len(table.shape) == 2:
            return table.shape[0] > 3
    names = _open(path, None, None).names
    return bool(naming.coordinate_pairs(names)) and "axis-0" not in names


def _open(path: Path, columns: tuple[str, str] | None, hdu: int | str | None) -> _Table:
    def fits(names: Sequence[str]) -> bool:
        if columns is None:
            return bool(naming.coordinate_pairs(names))
        wanted = {naming.plain_name(str(name)) for name in columns}
        return not all(map(str.isdigit, wanted)) and wanted <= set(map(naming.plain_name, names))

    name = path.name.lower()
    if name.endswith(FITS_EXTENSIONS):
        return EventTable(path, hdu, fits)
    if hdu is not None:
        raise InputError(f"hdu is for FITS files, and {path} is not one: leave it out.")
    if name.endswith(".npy"):
        return ArrayTable(path)
    if name.endswith((".hdf5", ".h5")):
        return PicassoTable(path)
    if name.endswith(TEXT_EXTENSIONS):
        return TextTable(path, fits)
    raise InputError(
        f"{path} has no known extension for a list of points: use .fits, .csv, .hdf5 or .npy."
    )


def _candidates(
    path: Path, table: _Table, columns: tuple[str, str] | None
) -> list[tuple[str, str]]:
    """The (x, y) columns: one pair, or the several systems in which the sky is given."""
    if columns is not None:
        x, y = (naming.find_column(path, table.names, name) for name in columns)
        return [(x, y)]
    pairs = naming.coordinate_pairs(table.names)
    if pairs:
        return [pair for pair in pairs if _on_sky(pair)] if _on_sky(pairs[0]) else pairs[:1]
    if table.names != ["1", "2"]:
        raise naming.no_coordinates(path, table.names)
    warnings.warn(f"{path} has no header: its columns are taken as x and y.", stacklevel=3)
    return [("1", "2")]


def _on_sky(pair: tuple[str, str]) -> bool:
    return tuple(map(naming.plain_name, pair)) in (*naming.EQUATORIAL, *naming.GALACTIC)


def _box_on_sky(points: Array) -> float:
    """The area of the points' box. One that is barely smaller is no reason for another system."""
    return float(np.round(5 * np.log(np.ptp(points, axis=0).prod() + 1e-300)))


def _complete_rows(path: Path, values: dict[str, Array], needed: list[str]) -> dict[str, Array]:
    complete = np.all([np.isfinite(values[name]) for name in needed], axis=0)
    if not complete.any():
        raise InputError(f"{path} has no row with numbers in the columns {naming.listed(needed)}.")
    if complete.all():
        return values
    warnings.warn(
        f"{path}: {np.count_nonzero(~complete):,} of {len(complete):,} rows lack one of "
        f"{naming.listed(needed)}, and are left out.",
        stacklevel=3,
    )
    return {name: column[complete] for name, column in values.items()}


def _plane(
    path: Path, table: _Table, pair: tuple[str, str], values: dict[str, Array]
) -> tuple[Array, str, Sky | None]:
    """The points in these columns, their unit, and where they are on the sky."""
    events = table if isinstance(table, EventTable) else None
    x, y = (values[name] for name in pair)
    unit, other = map(table.unit, pair)
    if unit and other and unit != other:
        raise InputError(f"{path}: {pair[0]!r} is in {unit}, but {pair[1]!r} in {other}.")
    if not _on_sky(pair):
        return np.column_stack([y, x]), unit or other, events.projection(pair) if events else None
    if unit.lower().startswith("rad"):
        x, y = np.degrees(x), np.degrees(y)
    if np.abs(y).max() > 90.001:
        raise InputError(f"{path}: the latitude {pair[1]!r} reaches {np.abs(y).max():g} degrees.")
    galactic = tuple(map(naming.plain_name, pair)) in naming.GALACTIC
    points, sky = flatten_sky(x, y, galactic)
    return (
        points,
        "deg",
        sky._replace(cards=sky.cards + (events.frame(pair[0]) if events and not galactic else ())),
    )
