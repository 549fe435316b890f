"""Block fractal coding with one or many parents (La Torre et al. 2009, sections 3.6 and 3.7)."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from ..base import Array, ImageLike, InputError, Progress, Runner, check, halved, memory
from ..denoising import block_matching, isometry_table, one_plane
from .collage import Collage, find_parents, paint
from .options import CodeOptions
from .transform import FractalTransform, Links

_CONTRACTION_STEPS = 8


class FractalCode(FractalTransform):
    """An image described by itself: each block as a blend of larger ones. See `fractal_code`.

    Parameters
    ----------
    collage, dtype
        The fits and the type of results, as `fractal_code` gives them.
    """

    def __init__(self, collage: Collage, dtype: np.dtype[Any]) -> None:
        self._collage, self._dtype = collage, dtype
        self.shape = (int(collage.tops[-1]) + collage.block, int(collage.lefts[-1]) + collage.block)
        #: The grey maps and their probabilities: (block rows, block columns, parents), best first.
        self.alpha, self.beta, self.probability = np.moveaxis(collage.maps, -1, 0)
        for array in (self.alpha, self.beta, self.probability):
            array.flags.writeable = False

    @functools.cached_property
    def contraction(self) -> float:
        """The factor by which a step shrinks the largest distance between two measures' pixels.

        It is the best such bound a step over runs of up to eight steps, so at most ``max_alpha``.
        """
        maps = np.stack([np.abs(self.alpha), np.zeros_like(self.beta), self.probability], axis=-1)
        absolute, bound, best = self._collage._replace(maps=maps), np.ones(self.shape), math.inf
        for step in range(1, _CONTRACTION_STEPS + 1):
            bound = paint(absolute, halved(bound), 1, False, Runner(1))
            best = min(best, float(bound.max()) ** (1 / step))
        return round(best, 9)

    def decode(
        self, factor: int = 1, *, workers: int | None = None, progress: Progress | None = None
    ) -> Array:
        """The mean of the fixed point, on a grid ``factor`` times as fine. See `fractal_zoom`.

        Parameters
        ----------
        factor
            1, 2, 4, ... Block means of a finer decoding give the coarser one.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        Floats in the image's units.
        """
        steps = 0 if check.integer("factor", factor) == 1 else check.doublings("factor", factor)
        size = 16.0 * math.prod(self.shape) * 4.0**steps
        memory.require(size, "The decoded image", "Use a smaller factor.")
        runner = Runner(workers, progress)
        image = self.moments(1, progress=runner.part(0, 0.5).report)[1]
        for step in range(steps):
            stage = runner.part(0.5 + step / steps / 2, 0.5 + (step + 1) / steps / 2)
            image = paint(self._collage, image, 2 << step, False, stage)
        runner.report(1.0)
        return np.asarray(image, self._dtype)

    def _pooled(self, table: Array) -> Array:
        rows, columns = self.shape[0] // 2, self.shape[1] // 2
        even = table.reshape(*self.shape, -1)[: 2 * rows, : 2 * columns]
        return even.reshape(rows, 2, columns, -1).swapaxes(1, 2).reshape(rows * columns, -1)

    @functools.cached_property
    def _links(self) -> Links:
        block, tops, lefts, places, maps = self._collage
        size = 100.0 * math.prod(self.shape) * maps.shape[2]
        memory.require(size, "The transform", "Use fewer parents, or a part of the image.")
        y, x = np.ogrid[: self.shape[0], : self.shape[1]]
        i, j = y // block, x // block
        top, left, turn = np.moveaxis(places[i, j], -1, 0)
        pixel = isometry_table(block)[turn, ((y - tops[i]) * block + x - lefts[j])[..., np.newaxis]]
        place = (top + pixel // block) * (self.shape[1] // 2) + left + pixel % block
        columns = place, maps[i, j, :, 2], maps[i, j, :, 0], maps[i, j, :, 1]
        return Links(*(column.reshape(-1, maps.shape[2]) for column in columns))


def fractal_code(
    image: ImageLike,
    *,
    block: int = CodeOptions.block,
    parents: int = CodeOptions.parents,
    h: float = CodeOptions.h,
    power: float = CodeOptions.power,
    isometries: bool = CodeOptions.isometries,
    search: int | None = None,
    max_alpha: float = CodeOptions.max_alpha,
    workers: int | None = None,
    progress: Progress | None = None,
) -> FractalCode:
    """Collage coding: fit each block of a grey image by blocks twice as wide.

    Parameters
    ----------
    image
        One grey plane, with data at every pixel.
    parents, h, power
        The best ``parents`` fits are kept, with probabilities that fall as exp(-(error / h) **
        power), so by default they count alike.
    max_alpha
        The limit on the grey maps' slopes. Below 1 the code is sure to be contractive.
    block, isometries, search
        As for `similarity_measure`.
    workers, progress
        The number of threads, and a function to call with the fraction done.

    Returns
    -------
    FractalCode

    Examples
    --------
    >>> ramp = np.add.outer(np.arange(32.0), np.arange(32.0))
    >>> bool(np.abs(fractal_code(ramp).decode() - ramp).max() < 1e-3)
    True
    """
    options, plane = dataclasses.asdict(CodeOptions.among(locals())), one_plane(image)
    parents = options.pop("parents")
    settings = block_matching("cross_scale", step=block, **options)
    if not np.isfinite(plane).all():
        raise InputError("A fractal code needs data at every pixel: fill the NaN, or crop them.")
    collage = find_parents(plane, settings, parents, Runner(workers, progress))
    return FractalCode(collage, check.float_type(plane.dtype))
