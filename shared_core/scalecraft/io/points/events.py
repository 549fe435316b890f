"""FITS event lists."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, InputError, memory
from .columns import coordinate_pairs
from .photon_list import Sky


class EventTable:
    """The chosen table of a file: by default EVENTS, or else the first that ``fits``."""

    def __init__(
        self, path: Path, hdu: int | str | None, fits_names: Callable[[Sequence[str]], bool]
    ) -> None:
        from ..images.fits import open_fits

        with open_fits(path) as hdus:
            table = _choose(path, _tables(hdus), hdu, fits_names)
            size = table.header["NAXIS2"] * (table.header["NAXIS1"] + 8 * len(table.columns))
            memory.require(size, f"The table in {path}", "If it is not that long, it is damaged.")
            self._header = table.header.copy()
            self._described = {column.name: column for column in table.columns}
            self._columns = {
                column.name: values
                for column in table.columns
                if (values := _numbers(table.data[column.name], column)) is not None
            }
        self.names = list(self._columns)

    def read(self, needed: Sequence[str]) -> dict[str, Array]:
        return self._columns

    def unit(self, name: str) -> str:
        return str(self._described[name].unit or "").strip()

    def frame(self) -> tuple[tuple[str, Any], ...]:
        """The cards that say which equatorial system is meant."""
        system = self._header.get("RADESYS", self._header.get("RADECSYS"))
        cards = ("RADESYS", system), ("EQUINOX", self._header.get("EQUINOX"))
        return tuple(card for card in cards if card[1])

    def projection(self, pair: tuple[str, str]) -> Sky | None:
        """The sky coordinates that X-ray missions attach to their X and Y."""
        parts = [
            tuple(getattr(self._described[name], f"coord_{part}") for name in pair)
            for part in ("type", "ref_value", "ref_point", "inc")
        ]
        if any(None in part for part in parts) or not parts[0][0].startswith(("RA--", "GLON")):
            return None
        return Sky(*parts, self.frame())  # type: ignore[call-arg]


def has_events(path: Path) -> bool:
    """Whether a file has a table with coordinates that is called EVENTS, or is all it has."""
    from astropy.io import fits

    with warnings.catch_warnings(action="ignore"), fits.open(path) as hdus:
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
