"""Windows of a compressed TIFF, of which only the strips or tiles that are touched are decoded."""

from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import zarr
from zarr.storage import WrapperStore

from ...base import Array, Box


class _Ranges(WrapperStore[Any]):  # type: ignore[misc]
    """zarr may ask for a range of a chunk's bytes, and tifffile's store gives only whole chunks."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        chunk = await self._store.get(key, prototype)
        if chunk is None or byte_range is None:
            return chunk
        return chunk[byte_range.start : byte_range.end]


def read_window(path: Path, series: int, level: int, box: Box) -> Array:
    with tifffile.TiffFile(path) as file, file.aszarr(series=series, level=level) as store:
        return np.asarray(zarr.open_array(_Ranges(store), mode="r")[box])
