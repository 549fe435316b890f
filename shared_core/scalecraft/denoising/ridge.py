"""The ``ridge`` method: passes of patch blending, each guided by the one before, and a polish."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array, Runner, Tile, tiles
from .depth import DEPTH_HALO, FLASH_HALO, averaged, keep_flashes, kinship
from .field import Field
from .flux import FLUX_HALO, restore_flux
from .noise import smoothed
from .patches import Pass, blend
from .shrinkage import COARSE, LEVEL_HALO, Shrinkage, keep_level, mend_coarse, shrink

# Over how many pixels a scene is judged to be smooth.
_SMOOTH_SIDE = 25


class Polish(NamedTuple):
    """Filters in blocks wider than a patch, for the noise that a patch cannot see."""

    wide: Shrinkage
    #: Stronger ones, the second in the binned image, for where the scene is smooth.
    soft: Shrinkage
    coarse: Shrinkage
    #: The power of the finest detail, in noise variances, at which those count half.
    smooth: float

    @property
    def halo(self) -> int:
        return self.wide.side + self.soft.side + COARSE * (self.coarse.side + 2)


class Schedule(NamedTuple):
    """The method's constants. benchmarks/_fit_denoise.py fits them."""

    #: A first estimate that matches no patches, which would be matched by their shared noise.
    sketch: tuple[Shrinkage, ...]
    passes: tuple[Pass, ...]
    flat: Polish
    #: With neighbours: in noise deviations, how far planes may differ and still be averaged.
    tolerance: float = 0.29
    #: The polish where planes are akin. Its blocks are twice as deep as the neighbours.
    deep: Polish = Polish(
        Shrinkage(16, 4, noise=0.32, keep=0.01),
        Shrinkage(8, 2, noise=0.7, keep=0.44),
        Shrinkage(8, 2, noise=0.53, keep=0.08),
        smooth=0.14,
    )


WHITE = Schedule(
    (),
    (
        Pass(6, 16, 3, keep=1.0, noise=1.07, ridge=0.05),
        Pass(7, 32, 4, keep=0.7, noise=0.7),
        Pass(6, 48, 4, keep=0.5, noise=0.6),
        Pass(5, 64, 5, keep=0.25, noise=0.68),
    ),
    Polish(
        Shrinkage(16, 5, noise=0.26, keep=0.1),
        Shrinkage(16, 5, noise=0.7, keep=0.6),
        Shrinkage(12, 3, noise=0.7, keep=0.5),
        smooth=0.006,
    ),
)
DEEP = WHITE._replace(sketch=(Shrinkage(8, 2, noise=2.7, sharp=True), Shrinkage(8, 2, noise=1.0)))
# The sketch's threshold fits best at 1.7, but what passes there shows as ripples in a flat sky.
CORRELATED = Schedule(
    (Shrinkage(8, 2, noise=2.3, sharp=True),),
    (
        Pass(7, 64, 4, keep=1.0, noise=1.1),
        Pass(5, 64, 4, keep=0.27, noise=0.8),
        Pass(5, 64, 5, keep=0.44, noise=0.6),
    ),
    Polish(
        Shrinkage(16, 4, noise=0.21, keep=0.05),
        Shrinkage(16, 4, noise=0.98, keep=0.3),
        Shrinkage(12, 3, noise=0.97, keep=0.18),
        smooth=0.015,
    ),
)


def schedule_for(white: bool, neighbours: int) -> Schedule:
    if not white:
        return CORRELATED
    return DEEP if neighbours else WHITE


def halo(schedule: Schedule, neighbours: int) -> tuple[int, int]:
    """How far a result can depend on other pixels: in planes, and in rows and columns."""
    pixels = sum(stage.side for stage in schedule.sketch)
    pixels += sum(stage.halo for stage in schedule.passes) + FLUX_HALO + LEVEL_HALO
    if not neighbours:
        return 0, pixels + schedule.flat.halo
    steps = len(schedule.sketch) + len(schedule.passes) + 9
    pixels += max(schedule.flat.halo, schedule.deep.halo) + DEPTH_HALO + FLASH_HALO
    return 2 * neighbours * steps, pixels


def ridge(
    data: Array,
    field: Field,
    *,
    neighbours: int,
    runner: Runner,
    mosaic: bool = False,
    polish: bool = True,
) -> Array:
    """Denoise finite float32 data of the shape (channel, plane, row, column).

    Tiles and grids are anchored to the whole image's corner, and sums are taken in a fixed order,
    so that past the `halo` a window's result is the whole's to the last bit.
    """
    schedule = schedule_for(field.white, neighbours)
    estimate = blended(data, field, schedule, neighbours, runner.part(0, 0.8))
    if polish:
        estimate = polished(data, estimate, field, schedule, neighbours, runner.part(0.8, 0.94))
    if neighbours:
        keep_flashes(data, estimate, field, neighbours, runner.part(0.94, 0.94))
    estimate = restore_flux(data, estimate, field, runner.part(0.94, 1), mosaic, neighbours > 0)
    keep_level(data, estimate, field.origin)
    return estimate


def blended(
    data: Array, field: Field, schedule: Schedule, neighbours: int, runner: Runner
) -> Array:
    """The estimate after the passes over patches."""
    pilot, start = data, runner.part(0, 0)
    for sketch in schedule.sketch:
        pilot = shrink(data, pilot, field, sketch, start, 2 * neighbours + 1)
    if neighbours:
        data, field = averaged(data, pilot, field, neighbours, schedule.tolerance, start)
        pilot = data if field.white else pilot
    for stage, part in runner.stages(schedule.passes):
        pilot = blend(data, pilot, field, stage, part, neighbours)
    return pilot


def polished(
    data: Array, estimate: Array, field: Field, schedule: Schedule, neighbours: int, runner: Runner
) -> Array:
    """The estimate without the noise that is too wide or too deep for a patch to see.

    The estimate that is given may be overwritten.
    """
    if not neighbours or data.shape[1] == 1:
        return _polished(data, estimate, field, schedule.flat, 1, runner)
    deep = _polished(
        data, estimate.copy(), field, schedule.deep, 4 * neighbours + 1, runner.part(0, 0.7)
    )
    flat = _polished(data, estimate.copy(), field, schedule.flat, 1, runner.part(0.7, 1))
    deep -= flat
    deep *= kinship(estimate, runner.part(1, 1))
    flat += deep
    return flat


def _polished(
    data: Array, estimate: Array, field: Field, polish: Polish, depth: int, runner: Runner
) -> Array:
    estimate[...] = shrink(data, estimate, field, polish.wide, runner.part(0, 0.4), depth)
    soft = shrink(data, estimate, field, polish.soft, runner.part(0.4, 0.8), depth)
    mend_coarse(data, soft, field, polish.coarse, runner.part(0.8, 0.9), depth)
    shape, taps = (data.shape[2], data.shape[3]), np.full(_SMOOTH_SIDE, 1 / _SMOOTH_SIDE)

    def work(job: tuple[int, Tile]) -> None:
        plane, tile = job
        window = tile.grown(_SMOOTH_SIDE, shape)
        where = (slice(None), slice(plane, plane + 1), *window.slices)
        values = estimate[where]
        detail = np.minimum((values - smoothed(values, 1 / 3)) ** 2 / field.at(values, where), 100)
        detail = ndimage.correlate1d(ndimage.correlate1d(detail, taps, 2), taps, 3)
        share = 1 / (1 + (detail[:, 0, *tile.within(window)] / np.float32(polish.smooth)) ** 2)
        inside = (slice(None), plane, *tile.slices)
        soft[inside] = estimate[inside] + share * (soft[inside] - estimate[inside])

    jobs = [(plane, tile) for plane in range(data.shape[1]) for tile in tiles(shape, 256)]
    runner.part(0.9, 1).map(work, jobs)
    return soft
