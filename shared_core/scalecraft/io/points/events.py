"""FITS event lists."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, InputError, memory
from ..images.headers.grid import number
from . import event_wcs
from .columns import coordinate_pairs
from .projection import Sky


class EventTable:
    """The chosen table of a file: by default EVENTS, or else the first that ``fits``."""

    def __init__(
        self, path: Path, hdu: int | str | None, fits_names: Callable[[Sequence[str]], bool]
    ) -> None:
        from ..images.fits import open_fits, warn_if_cut

        with open_fits(path) as hdus:
            table = _choose(path, _tables(hdus), hdu, fits_names)
            size = table.header["NAXIS2"] * (table.header["NAXIS1"] + 8 * len(table.columns))
            memory.require(size, f"The table in {path}", "If it is not that long, it is damaged.")
            self._header, self._primary = table.header.copy(), hdus[0].header.copy()
            self.cards = event_wcs.observation(self._header, self._primary)
            self.good_times = _good_times(hdus, self._header)
            self._described = {column.name: column for column in table.columns}
            self._columns = {
                column.name: values
                for column in table.columns
                if (values := _numbers(table.data[column.name], column)) is not None
            }
            warn_if_cut(path, hdus)  # the good times come after the events
        self.names = list(self._columns)

    def read(self, needed: Sequence[str]) -> dict[str, Array]:
        return self._columns

    def unit(self, name: str) -> str:
        return str(self._described[name].unit or "").strip()

    def frame(self, name: str) -> tuple[tuple[str, Any], ...]:
        return event_wcs.frame(self._header, self._primary, self._number(name))

    def projection(self, pair: tuple[str, str]) -> Sky | None:
        x, y = map(self._number, pair)
        return event_wcs.projection(self._header, self._primary, (x, y))

    def _number(self, name: str) -> int:
        return list(self._described).index(name) + 1


def _good_times(hdus: Any, header: Any) -> tuple[tuple[float, ...], ...]:
    """From the first table of them, or else the whole observation."""
    for table in _tables(hdus).values():
        if "GTI" in table.name and {"START", "STOP"} <= set(map(str.upper, table.columns.names)):
            return tuple(
                zip(table.data["START"].tolist(), table.data["STOP"].tolist(), strict=True)
            )
    ends = number(header, "TSTART"), number(header, "TSTOP")
    return (ends,) if ends[0] < ends[1] else ()


def has_events(path: Path) -> bool:
    """Whether a file has a table with coordinates that is called EVENTS, or is all it has."""
    from astropy.io import fits

    with warnings.catch_warnings(action="ignore"), fits.open(path, memmap=False) as hdus:
        pictures = any(hdu.is_image and hdu.shape for hdu in hdus)
        return any(
            coordinate_pairs(table.columns.names) and (table.name == "EVENTS" or not pictures)
            for table in _tables(hdus).values()
        )


def _tables(hdus: Any) -> dict[int, Any]:
    return {i: hdu for i, hdu in enumerate(hdus) if not hdu.is_image and hasattr(hdu, "columns")}


def _choose(
    path: Path, tables: dict[int, Any], hdu: int | str | None, fits: Callable[[Sequence[str]], bool]
) -> Any:
    if not tables:
        raise InputError(
            f"{path} holds no table of events: it has only images, or it is truncated."
        )
    if hdu is None:
        return min(tables.values(), key=lambda t: (not fits(t.columns.names), t.name != "EVENTS"))
    for index, table in tables.items():
        if str(hdu).upper() in (str(index), table.name.upper()):
            return table
    names = ", ".join(f"{index} ({table.name})" for index, table in list(tables.items())[:12])
    raise InputError(f"{path} has no table in HDU {hdu!r}: its tables are in {names}.")


def _numbers(values: Array, column: Any) -> Array | None:
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        return None
    numbers = np.array(values, np.float64)
    if isinstance(column.null, int):
        numbers[numbers == column.null * (column.bscale or 1) + (column.bzero or 0)] = np.nan
    return numbers
