"""An image together with what its file says about it."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ...base import Array, InputError, check, memory


@dataclasses.dataclass(frozen=True, eq=False)
class ImageFile:
    """An image with its axes, pixel sizes and header.

    Attributes
    ----------
    data
        The values, in the machine's byte order. They may be a dask array.
    axes
        A letter for each axis: Y rows, X columns, S colour samples, C channels, Z depth or a
        cube's third axis, T time, Q anything else.
    scale, units
        The step along each axis and its unit; 1 and "pixel" where the file gives none.
    header
        An ``astropy.io.fits.Header`` for FITS, else a dict under the format's name, or None.
    white
        The value of full brightness, where the file has one: 255 for 8 bits, 65535 for 16.
    note
        A remark that `write_image` puts in the file, such as that its detail is invented.
    origin
        Where the first pixel's centre lies, in ``units``. Only OME-Zarr keeps it.
    """

    data: Any
    axes: str = ""
    scale: tuple[float, ...] = ()
    units: tuple[str, ...] = ()
    header: Any = None
    white: float | None = None
    note: str = ""
    origin: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        data = check.real_or_lazy("The image", self.data)
        count = data.ndim
        if count < 2:
            raise InputError(f"The image needs rows and columns: its shape is {data.shape}.")
        filled: dict[str, Any] = {
            "data": data if data.dtype.isnative else data.astype(data.dtype.newbyteorder("=")),
            "axes": self.axes or ("Q" * count + "ZYX")[-count:],
            "scale": tuple(map(float, self.scale)) or (1.0,) * count,
            "units": tuple(self.units) or ("pixel",) * count,
            "origin": tuple(map(float, self.origin)) or (0.0,) * count,
        }
        for name, value in filled.items():
            if name != "data" and len(value) != count:
                raise InputError(f"{name} {value!r} does not fit an image of shape {data.shape}.")
            object.__setattr__(self, name, value)
        if self.white is None and data.dtype.kind == "u" and data.dtype.itemsize <= 2:
            object.__setattr__(self, "white", 256**data.dtype.itemsize - 1)

    @property
    def channel_axis(self) -> int | None:
        """The colour axis. Fluorescence channels (C) show different things, and are a stack."""
        return self.axes.index("S") if "S" in self.axes else None

    def with_data(self, data: Any, note: str = "") -> "ImageFile":
        """The same field of view with new values, on the same pixels or a whole multiple of them.

        Parameters
        ----------
        data, note
            The new values, and a remark to add to this image's own.

        Returns
        -------
        An `ImageFile`. For a finer grid, its scale and FITS world coordinates are changed to match.
        """
        rows = self.axes.index("Y")
        factor = data.shape[rows] // self.data.shape[rows] if data.ndim == len(self.axes) else 1
        steps = [factor if axis in "YX" else 1 for axis in self.axes]
        if data.shape != tuple(n * step for n, step in zip(self.data.shape, steps, strict=True)):
            raise InputError(
                f"data of shape {data.shape} does not cover an image of shape {self.data.shape}."
            )
        header = self.header
        if factor > 1 and self.has_fits_header:
            from .wcs import magnified_header

            header = magnified_header(header, factor)
        scale = np.divide(self.scale, steps)
        return dataclasses.replace(
            self,
            data=data,
            scale=tuple(scale),
            origin=tuple(self.origin + (scale - self.scale) / 2),
            header=header,
            note=" ".join(filter(None, [self.note, note])),
        )

    @property
    def has_fits_header(self) -> bool:
        """Whether ``header`` is a FITS header."""
        return hasattr(self.header, "cards")


def own_header(image: ImageFile, name: str) -> Any:
    """What the reader of the format ``name`` kept, or an empty dict after another format."""
    return image.header.get(name, {}) if isinstance(image.header, dict) else {}


def require_memory(path: Path, shape: Sequence[int], dtype: DTypeLike) -> None:
    """Refuse a file whose header promises more than can be held."""
    memory.require(
        math.prod(map(int, shape)) * np.dtype(dtype).itemsize,
        f"{path}, an image of {' x '.join(map(str, shape))},",
        "If the file is not that large, its header is damaged.",
    )


def picture(image: ImageFile, kind: str, channels: Sequence[int]) -> Array:
    """The data as (row, column, channel), for a format that holds one picture."""
    axis = image.channel_axis
    data = image.data[..., np.newaxis] if axis is None else np.moveaxis(image.data, axis, -1)
    if math.prod(data.shape[:-3]) > 1 or data.shape[-1] not in channels:
        raise InputError(
            f"{kind} cannot hold an image of shape {image.data.shape} with axes {image.axes}: "
            "write .tif, .fits or .npy."
        )
    return np.asarray(data.reshape(data.shape[-3:]))


def quantised(data: Array, white: float | None, bits: int, kind: str) -> Array:
    """Whole numbers of ``bits`` bits, with ``white`` at the top of their range."""
    low, high = float(data.min()), float(data.max())
    if not math.isfinite(low + high):
        raise InputError(f"{kind} cannot hold NaN or infinite pixels: write .tif, .fits or .exr.")
    top = 2**bits - 1
    if white is None:
        white = 1 if data.dtype.kind == "f" else top
        if low < 0 or high > white:
            raise InputError(
                f"The values run from {low:.4g} to {high:.4g}, and {kind} takes 0 to {white:g}: "
                "write .tif, .fits or .exr, which keep them."
            )
    scaled = np.rint(data * check.float_type(data.dtype).type(top / white))
    outside = np.count_nonzero((scaled < 0) | (scaled > top))
    if outside:
        warnings.warn(
            f"{outside} values outside 0 to {white:g} were clipped to fit {kind}; .tif keeps them.",
            stacklevel=4,
        )
    result: Array = np.clip(scaled, 0, top, out=scaled).astype(f"u{bits // 8}", order="C")
    return result
