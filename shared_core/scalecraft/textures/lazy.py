"""Textures as lazy arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import Array, Box, InputError, LazyArray, box_shape, check
from ..chunked import CHUNK, DEEPEST, as_dask
from .window import Window


class Rendered(LazyArray):
    """A window of a texture, given by its ``render`` method or another of that form."""

    def __init__(
        self, render: Callable[..., Array], shape: Any, origin: Any, pixel_size: float
    ) -> None:
        self._render, self._window = render, Window(shape, origin, pixel_size)
        colours = render((1, 1), self._window.origin, self._window.pixel_size).shape[2:]
        super().__init__((*self._window.shape, *colours), np.float32)

    def window(self, box: Box) -> Array:
        (row, column), size = self._window.origin, self._window.pixel_size
        corner = (row + box[0].start * size, column + box[1].start * size)
        return self._render(box_shape(box[:2]), corner, size, workers=1)[:, :, *box[2:]]


def render_lazy(
    texture: Any,
    shape: tuple[int, int],
    origin: tuple[float, float] = Window.origin,
    pixel_size: float = Window.pixel_size,
    *,
    chunks: int | tuple[int, int] = CHUNK,
) -> Any:
    """``texture.render(shape, origin, pixel_size)``, computed only where it is read.

    Parameters
    ----------
    texture
        Any texture or material.
    shape, origin, pixel_size
        As for its ``render``.
    chunks
        The side of a chunk, or its rows and columns.

    Returns
    -------
    A dask array.

    Examples
    --------
    >>> import scalecraft as sc
    >>> render_lazy(sc.Cascade(), (100_000, 100_000))[:4, -3:].compute().shape
    (4, 3)
    """
    if not hasattr(texture, "render"):
        raise InputError(f"texture must be a texture or a material, not {check.shown(texture)}.")
    sides = check.shape("chunks", chunks if np.ndim(chunks) else (chunks, chunks))
    rendered = Rendered(texture.render, shape, origin, pixel_size)
    return as_dask(rendered, (*sides, *rendered.shape[2:]))


def render_pyramid(
    texture: Any,
    shape: tuple[int, int],
    factor: int,
    origin: tuple[float, float] = Window.origin,
    pixel_size: float = Window.pixel_size,
) -> list[Any]:
    """Lazy renders of one window with ``factor`` times finer pixels, half of that, and so on.

    Parameters
    ----------
    texture, shape, origin, pixel_size
        As for `render_lazy`. They describe the last level.
    factor
        A power of 2, up to 1024. New detail appears down to the texture's own smallest size.

    Returns
    -------
    Dask arrays, finest first, which napari takes as a multiscale image.
    """
    window = Window(shape, origin, pixel_size)
    count = check.doublings("factor", factor)
    if 2**count > DEEPEST:
        raise InputError(f"factor must be at most {DEEPEST} for a pyramid, not {2**count}.")
    rows, columns = window.shape
    return [
        render_lazy(texture, (rows << n, columns << n), origin, window.pixel_size / 2**n)
        for n in range(count, -1, -1)
    ]
