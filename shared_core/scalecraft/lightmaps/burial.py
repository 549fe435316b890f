"""Finding what lies under a wall or inside an object, so that its darkness does not spread.

A point is enclosed if every ray from it meets the back of a face, or if a face all but lies on
it. A texel that is partly enclosed is measured at its open points. One that is wholly enclosed,
and proves dark, is buried: it takes the light of the nearest open texel.
"""

import numpy as np
from scipy import ndimage

from ..base import Array, Runner, bare_kernel, dot
from .geometry import around
from .rays import FAR, REACH, Hits, cast, direction_of, new_rays, put_ray
from .simd import load4
from .surfaces import CLEAR, GLASS, HIDDEN, MATERIAL, PLANE, Surfaces, lifted, surface_at
from .tallies import Stage
from .texels import FREE, POINTS, Texels, fixed_point, locate_sample, sides_of

#: A face all but touches a point within this share of a texel's side, and these metres.
_TOUCHING, _MOST_TOUCHING = 0.15, 0.02
#: The rays that follow the one along the normal, and the cosine at which they leave.
_LOW_RAYS, _LOW = 4, 0.2
#: If light reaches more than this share of a chart's enclosed texels, they are in a room whose
#: faces point outwards, and not in a solid.
_LIT = 0.03
_POINTS_A_JOB = 32768
_OPEN, _BACK, _CLOSE = range(3)


class Burial:
    """Setting up restricts `Texels.masks`. All arrays are flat, with an entry for each texel."""

    def __init__(self, stage: Stage, crossed: Array, runner: Runner) -> None:
        self._stage = stage
        texels = stage.texels
        covered = texels.charts >= 0
        #: Whether it looks at the back of a face.
        self.backed = np.zeros(covered.size, bool)
        self._enclosed = np.zeros(covered.size, bool)
        chosen = np.flatnonzero(covered)
        middles = np.full(len(chosen), -1)
        self._enclosed[chosen], self.backed[chosen] = self._test(chosen, middles, runner)
        inside = self._enclosed.reshape(covered.shape)
        rim = (covered & _grown(inside) & _grown(covered & ~inside)).ravel()
        #: Whether a wall or the rim of the enclosed part may run through it.
        self.mixed = (covered & crossed).ravel() | rim
        chosen = np.flatnonzero(self.mixed)
        points = np.tile(np.arange(POINTS), len(chosen))
        shut = self._test(np.repeat(chosen, POINTS), points, runner)[0].reshape(-1, POINTS)
        masks = ~shut @ (1 << np.arange(POINTS))
        self._enclosed[chosen] = masks == 0
        is_clear = (masks == FREE - 1) & ~rim[chosen]
        texels.masks[chosen] = np.select([is_clear, masks == 0], [FREE, FREE - 1], masks)
        self.buried = np.zeros(covered.size, bool)

    def settle(self, sums: list[Array]) -> None:
        """Bury the enclosed texels that the first samples, with these sums, have found dark."""
        texels, chosen = self._stage.texels, np.flatnonzero(self._enclosed)
        charts = texels.charts.ravel()
        lit = np.any([each[chosen, :, :3].any(axis=(1, 2)) for each in sums], axis=0)
        counts = [np.bincount(charts[chosen], each, charts.max() + 1) for each in (None, lit)]
        in_room = counts[1] > _LIT * counts[0] + 1
        self.buried[chosen] = ~lit & ~in_room[charts[chosen]]
        partial = np.flatnonzero(texels.masks != FREE)
        texels.masks[partial[in_room[charts[partial]]]] = FREE

    def _test(self, chosen: Array, points: Array, runner: Runner) -> tuple[Array, Array]:
        """Which points of these texels are enclosed, and which look at a back. -1 is the middle."""
        tree, surfaces, _, _, texels = self._stage

        def meet(job: Array, low: bool) -> Array:
            count = _LOW_RAYS if low else 1
            rays, met = new_rays(count * len(job)), np.empty((len(job), count), np.int8)
            _aim(surfaces.faces, texels, chosen[job], points[job], count, rays)
            limits = np.minimum(_TOUCHING * sides_of(texels, chosen[job]), _MOST_TOUCHING)
            _judge(surfaces, rays, cast(tree, rays), limits, met)
            return met

        def test(start: int) -> None:
            job = np.arange(start, min(start + _POINTS_A_JOB, len(chosen)))
            above = meet(job, False)[:, 0]
            backed[job], enclosed[job] = above == _BACK, above == _CLOSE
            job = job[above == _BACK]
            enclosed[job] = meet(job, True).all(axis=1)

        enclosed, backed = np.zeros((2, len(chosen)), bool)
        runner.map(test, range(0, len(chosen), _POINTS_A_JOB))
        return enclosed, backed


def open_shares(masks: Array) -> Array:
    """The share of each texel that is open."""
    shares, partial = np.ones(masks.shape, np.float32), masks != FREE
    shares[partial] = (masks[partial][:, np.newaxis] >> np.arange(POINTS) & 1).mean(axis=1)
    return shares


def _grown(mask: Array) -> Array:
    return np.asarray(ndimage.maximum_filter(mask, (1, 3, 3)) if mask.any() else mask)


@bare_kernel
def _aim(
    faces: Array, texels: Texels, chosen: Array, points: Array, count: int, rays: Array
) -> None:
    for entry in range(len(chosen)):
        x, y = fixed_point(points[entry]) if points[entry] >= 0 else (0.5, 0.5)
        triangle, u, v = locate_sample(texels, chosen[entry], x, y)
        position, _, _, plane = surface_at(faces, triangle, u, v)
        height = _LOW if count > 1 else 1.0
        for ray in range(count):
            direction = around(plane, np.sqrt(1 - height * height), height, (ray + 0.3) / count)
            put_ray(rays, count * entry + ray, lifted(position, plane, 1.0), direction, FAR)


@bare_kernel
def _judge(surfaces: Surfaces, rays: Array, hits: Hits, limits: Array, met: Array) -> None:
    """What each ray met, of what light cannot pass."""
    count = met.shape[1]
    for ray in range(len(rays)):
        triangle, verdict = hits.triangles[ray], _OPEN
        if triangle >= 0 and not surfaces.tags[triangle, HIDDEN]:
            material = surfaces.tags[triangle, MATERIAL]
            cosine = dot(direction_of(rays, ray), load4(surfaces.faces, 40 * triangle + 4 * PLANE))
            if surfaces.scatters[material, GLASS] or surfaces.scatters[material, CLEAR]:
                verdict = _OPEN
            elif cosine > 0:
                verdict = _BACK
            elif -cosine * rays[ray, REACH] < limits[ray // count]:
                verdict = _CLOSE
        met[ray // count, ray % count] = verdict
