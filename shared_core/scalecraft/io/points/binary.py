"""Lists of points in numpy's files and in Picasso's."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, InputError, memory
from ..files import read_text
from ..images.acquisition import positive
from ..images.npy import read_header
from ..images.vendors.common import library
from .columns import unit_of

#: Those of Picasso's columns that count the camera's pixels.
_IN_PIXELS = ("x", "y", "sx", "sy", "lpx", "lpy")


class ArrayTable:
    """An npy file: records with names, or rows of (row, column) and perhaps a weight."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self.shape, _, dtype = read_header(file)
            size = file.tell() + math.prod(self.shape) * dtype.itemsize
        self._path, self._dtype = path, dtype
        if dtype.hasobject:
            raise InputError(f"{path} holds Python objects, which are not loaded: save numbers.")
        if dtype.names and len(self.shape) == 1:
            self.names = _numeric(dtype)
        elif len(self.shape) == 2 and self.shape[1] in (2, 3) and dtype.kind in "iuf":
            self.names = ["row", "column", "weight"][: self.shape[1]]
        else:
            raise InputError(
                f"{path} holds {dtype} of shape {self.shape}: a list of points is (n, 2) "
                "numbers, or (n, 3) with weights."
            )
        if path.stat().st_size < size:
            raise InputError(f"{path} is cut short: it should have {self.shape[0]:,} rows.")

    def read(self, needed: Sequence[str]) -> dict[str, Array]:
        width = self._dtype.itemsize * math.prod(self.shape[1:])
        require_rows(self._path, self.shape[0], len(self.names), width)
        array = np.load(self._path, allow_pickle=False)
        columns = [array[name] for name in self.names] if array.dtype.names else array.T
        return {name: np.array(v, np.float64) for name, v in zip(self.names, columns, strict=True)}

    def unit(self, name: str) -> str:
        return unit_of(name)


class PicassoTable:
    """Localisations in HDF5. They come in nm if the camera's pixel size is known."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with library("h5py", path).File(path, "r") as file:
            self.names = _numeric(self._table(file).dtype)
            inside = file["metadata"][()] if "metadata" in file else b""
        sidecar = path.with_suffix(".yaml")
        about = read_text(sidecar) if sidecar.is_file() else str(inside)
        sizes = re.findall(r"pixel ?size(?: \(nm\))?[\"']?\s*:\s*[\"']?([\d.,]*\d)", about, re.I)
        self._pixel = positive(sizes[-1].replace(",", ".")) if sizes else None

    def read(self, needed: Sequence[str]) -> dict[str, Array]:
        with library("h5py", self._path).File(self._path, "r") as file:
            table = self._table(file)
            require_rows(self._path, len(table), len(self.names), table.dtype.itemsize)
            rows = table[()]
        if self._pixel is None:
            warnings.warn(
                f"{self._path.with_suffix('.yaml').name} is missing or has no Pixelsize, "
                "so x and y are in the camera's pixels.",
                stacklevel=3,
            )
        times: Mapping[str, float] = dict.fromkeys(_IN_PIXELS, self._pixel or 1.0)
        return {name: rows[name].astype(np.float64) * times.get(name, 1) for name in self.names}

    def unit(self, name: str) -> str:
        if name in _IN_PIXELS:
            return "nm" if self._pixel else "pixel"
        return "nm" if name == "z" else ""

    def _table(self, file: Any) -> Any:
        table = file.get("locs")
        if not getattr(getattr(table, "dtype", None), "names", None):
            raise InputError(f"{self._path} has no table 'locs', as Picasso writes: export a CSV.")
        if table.external or table.is_virtual or Path(table.file.filename) != Path(file.filename):
            raise InputError(f"{self._path} keeps its table in another file: open that one.")
        return table


def require_rows(path: Path, rows: int, columns: int, width: float) -> None:
    """Refuse a table that cannot be held as it is stored, ``width`` bytes a row, and as floats."""
    memory.require(
        rows * (width + 8 * columns + 40),
        f"{path}, a list of {rows:,} points,",
        "Split it, or keep fewer columns.",
    )


def _numeric(dtype: np.dtype[Any]) -> list[str]:
    return [name for name in dtype.names or () if dtype[name].kind in "iuf"]
