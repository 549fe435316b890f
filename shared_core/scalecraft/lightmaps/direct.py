"""Light straight from its source, by shadow rays from each texel. Noisy texels get more."""

import math
import time
from typing import NamedTuple

import numpy as np

from ..base import (
    Array,
    Runner,
    Vector,
    bare_inlined,
    bare_kernel,
    branch,
    dot,
    int64,
    lane,
    store,
    total,
    uniform,
)
from ..density import box_mean
from .bvh import Tree
from .geometry import around, cone_direction, cosine_direction, unit
from .lights import (
    AXIS,
    CHANCE,
    KIND,
    MESH,
    OPENING,
    PLACE,
    POINT,
    RADIUS,
    SHAPE,
    SKY,
    SOFT,
    STRENGTH,
    SUN,
    Lights,
    beam,
    part_of,
    point_on_area,
    point_on_mesh,
    sky_at,
    towards_sky,
)
from .rays import FAR, REACH, Hits, cast, direction_of, new_rays, put_ray
from .simd import LANES, load4, reversed_bits, vector
from .surfaces import EMISSION, MATERIAL, Surfaces, colour_at, lifted, surface_at
from .texels import Texels, locate

_FIRST_SAMPLES = 8
_MOST_SAMPLES = 8192
_RAYS_A_JOB = 32768
#: A light that adds less than this share of a texel's brightness is tested only now and then.
_FAINT = 0.05
#: The floats of a texel's sums: a colour for each of its two halves.
_HALVES = 2 * LANES
#: The dimensions of a sample: a point on the light, and one in the texel. Each is scrambled by the
#: random stream of its number, and those of the roulette follow.
_LIGHT_U, _LIGHT_V, _TEXEL_X, _TEXEL_Y, _ROULETTE = range(5)


def _sobol_points(count: int) -> Array:
    """The first four dimensions of Sobol's sequence, with the bits in reverse order."""
    points = np.zeros((1, 4), np.uint64)
    a, b, c, d = [1], [1], [1, 3], [1, 3, 1]
    for bit in range(count.bit_length() - 1):
        a.append(1)
        b.append(2 * b[-1] ^ b[-1])
        c.append(2 * c[-1] ^ 4 * c[-2] ^ c[-2])
        d.append(4 * d[-2] ^ 8 * d[-3] ^ d[-3])
        step = [int(f"{numbers[bit]:0{bit + 1}b}"[::-1], 2) for numbers in (a, b, c, d)]
        points = np.concatenate([points, points ^ np.array(step, np.uint64)])
    return points


_SOBOL = _sobol_points(_MOST_SAMPLES // 2)


class _Batch(NamedTuple):
    """Rays, the colour that each brings or is weighted by, and the (texel, half) it counts for."""

    rays: Array
    colours: Array
    sinks: Array


class DirectLight:
    """The irradiance of the texels, as two independent halves whose difference shows the noise."""

    def __init__(
        self, tree: Tree, surfaces: Surfaces, lights: Lights, texels: Texels, key: np.uint64
    ) -> None:
        self._tree, self._scene, self._key = tree, (surfaces, lights, texels), key
        self._covered = np.flatnonzero(texels.charts >= 0)
        self._sums = np.zeros((texels.charts.size, 2, LANES), np.float32)
        self._taken = np.zeros(texels.charts.size, np.int32)
        self.irradiance = np.zeros((*texels.charts.shape, 3), np.float32)
        #: Summed over the channels.
        self.variances = np.zeros(texels.charts.shape, np.float32)
        self.rays = 0

    def refine(self, runner: Runner, rays: int, deadline: float = math.inf) -> bool:
        """Double the samples of the noisiest texels, for about so many rays. False if none need it.

        The first call gives every texel a few.
        """
        lights = len(self._scene[1].kinds)
        chosen = self._noisiest(rays // lights) if self._taken.any() else self._covered
        work = np.cumsum(np.maximum(self._taken[chosen], _FIRST_SAMPLES), dtype=np.int64) * lights
        jobs = np.split(chosen, np.flatnonzero(np.diff(work // _RAYS_A_JOB)) + 1)
        self.rays += sum(
            runner.map(lambda job: self._sample(job) if time.perf_counter() < deadline else 0, jobs)
        )
        _estimate(self._sums, self._taken, self.irradiance.reshape(-1, 3), self.variances.ravel())
        return len(chosen) > 0

    def variance(self, areas: Array) -> float:
        """The variance integrated over a surface whose texels have these areas."""
        return float(np.einsum("prc,prc->", self.variances, areas, dtype=np.float64))

    def _noisiest(self, samples: int) -> Array:
        level = np.einsum("...c->...", self.irradiance).ravel()[self._covered]
        level += level.mean()
        plane = self.variances.reshape(-1, self.variances.shape[-1])
        nearby = box_mean(plane, 2).ravel()[self._covered]
        taken = self._taken[self._covered]
        needy = np.flatnonzero(
            (nearby > (2e-4 * level) ** 2) & (taken < _MOST_SAMPLES) & (level > 0)
        )
        needy = needy[np.argsort(-nearby[needy] / (level[needy] * taken[needy]))]
        affordable = np.searchsorted(np.cumsum(taken[needy], dtype=np.int64), samples) + 1
        return np.asarray(self._covered[np.sort(needy[:affordable])])

    def _sample(self, chosen: Array) -> int:
        surfaces, lights, texels = self._scene
        added = np.maximum(self._taken[chosen], _FIRST_SAMPLES)
        wide = bool(np.isin(lights.kinds[:, KIND], (MESH, SKY)).any())
        shadows, probes = (
            _Batch(new_rays(size), np.empty((size, LANES), np.float32), np.empty(size, np.int64))
            for size in (int(added.sum()) * len(lights.kinds), int(added.sum()) * wide)
        )
        tally = self._sums, self._taken
        counts = _aim(surfaces, lights, texels, self._key, _SOBOL, chosen, *tally, shadows, probes)
        lit = cast(self._tree, shadows.rays[: counts[0]], any_hit=True)
        found = cast(self._tree, probes.rays[: counts[1]], any_hit=not len(lights.glowing))
        _collect(surfaces, lights, shadows, lit, probes, found, self._sums)
        self._taken[chosen] += added
        return sum(counts)


@bare_inlined
def _halves(sums: Array, texel: int) -> tuple[Vector, Vector]:
    return load4(sums, _HALVES * texel), load4(sums, _HALVES * texel + LANES)


@bare_kernel
def _estimate(sums: Array, taken: Array, irradiance: Array, variance: Array) -> None:
    for texel in range(len(taken)):
        (first, second), count = _halves(sums, texel), taken[texel]
        mean, gap = (first + second) / max(count, 1), (first - second) / max(count, 1)
        variance[texel] = dot(gap, gap)
        for channel in range(3):
            irradiance[texel, channel] = lane(mean, channel)


@bare_inlined
def _scrambled(bits: np.uint64, seed: np.uint64) -> float:
    """One coordinate of a Sobol point after Owen's scrambling: each bit flips by those above."""
    bits += seed
    bits ^= bits * np.uint64(0x9D2C5686)
    bits *= (seed >> np.uint64(32)) | np.uint64(1)
    bits ^= bits * np.uint64(0x5851F42C)
    bits ^= bits * np.uint64(0xB5297A4E)
    return float(reversed_bits(np.uint32(bits)) + 0.5) * 2.0**-32


@bare_inlined
def _share(chance: float, other: float) -> float:
    """A sample's weight by the power heuristic, over its own ``chance``."""
    return chance / (chance * chance + other * other + 1e-60)


@bare_inlined
def _towards_point(lights: Lights, light: int, origin: Vector, u: float, v: float) -> Vector:
    """The step to a point of the lamp's outline, and the factor for its size from there."""
    shape, step = part_of(lights, light, SHAPE), part_of(lights, light, PLACE) - origin
    radius, gain = float(lane(shape, RADIUS)), 1.0
    if radius == 0:
        return step, gain
    if not lane(shape, SOFT):
        gain = 1 / max(1 - radius * radius / dot(step, step), 0.01)
    moved = step + around(unit(step), radius * math.sqrt(u * gain), 0.0, v)
    return moved, gain * math.sqrt(dot(step, step) / dot(moved, moved))


@bare_inlined
def _towards(
    surfaces: Surfaces,
    lights: Lights,
    light: int,
    origin: Vector,
    normal: Vector,
    u: float,
    v: float,
) -> tuple[Vector, Vector]:
    """The step to a point of a light, and the irradiance from it if nothing is in the way."""
    kind, colour, gain = lights.kinds[light, KIND], part_of(lights, light, STRENGTH), 1.0
    if kind == SUN:
        opening = float(lane(part_of(lights, light, SHAPE), OPENING))
        step = cone_direction(part_of(lights, light, AXIS) * -1, opening, u, v)
        return step, colour * (dot(step, normal) / (1 - opening / 2))
    if kind == SKY:
        step, colour = towards_sky(lights, u, v)
        return step, colour * (
            dot(step, normal) * _share(lane(colour, CHANCE), dot(step, normal) / math.pi)
        )
    if kind == MESH:
        triangle, u, v = point_on_mesh(lights, light, u, v)
        position, _, coordinates, plane = surface_at(surfaces.faces, triangle, u, v)
        step = lifted(position, plane, dot(origin - position, plane)) - origin
        chance = lights.densities[triangle] * dot(step, step) / (abs(dot(unit(step), plane)) + 1e-9)
        colour = colour_at(surfaces, surfaces.tags[triangle, MATERIAL], EMISSION, coordinates)
        cosine = dot(unit(step), normal)
        return step, colour * (cosine * _share(chance, cosine / math.pi))
    if kind == POINT:
        step, gain = _towards_point(lights, light, origin, u, v)
    else:
        step = point_on_area(lights, light, u, v) - origin
    gain *= beam(lights, light, unit(step) * -1) * dot(unit(step), normal)
    return step, colour * (gain / (dot(step, step) + 1e-20))


@bare_inlined
def _add(
    batch: _Batch, ray: int, origin: Vector, step: Vector, reach: float, colour: Vector, sink: int
) -> int:
    put_ray(batch.rays, ray, origin, step, reach)
    store(batch.colours, LANES * ray, colour)
    batch.sinks[ray] = sink
    return ray + 1


@bare_kernel
def _aim(
    surfaces: Surfaces,
    lights: Lights,
    texels: Texels,
    key: np.uint64,
    sobol: Array,
    chosen: Array,
    sums: Array,
    taken: Array,
    shadows: _Batch,
    probes: _Batch,
) -> tuple[int, int]:
    """Make the rays of the next samples: a shadow to each light, and a probe for wide ones."""
    shadow = probe = int64(0)
    sampled = len(lights.kinds)
    if lights.kinds[-1, KIND] == SKY and lights.sky.size == LANES:
        sampled -= 1  # a plain sky is left to the probes
    for texel in chosen:
        done, (even, odd) = taken[texel], _halves(sums, texel)
        faint = _FAINT * total(even + odd) / max(done, 1)
        for sample in range(done, done + max(done, _FIRST_SAMPLES)):
            sink, index = 2 * texel + (sample & 1), sample >> 1
            state = branch(key, sink)
            u = _scrambled(sobol[index, _LIGHT_U], branch(state, _LIGHT_U))
            v = _scrambled(sobol[index, _LIGHT_V], branch(state, _LIGHT_V))
            x = _scrambled(sobol[index >> 1, _TEXEL_X], branch(state, _TEXEL_X))
            y = _scrambled(sobol[index >> 1, _TEXEL_Y], branch(state, _TEXEL_Y))
            if index & 1:  # opposite points cancel the slope across the texel
                x, y = 1 - x, 1 - y
            triangle, first, second = locate(texels, texel, x, y)
            position, normal, _, plane = surface_at(surfaces.faces, triangle, first, second)
            origin, normal = lifted(position, plane, 1.0), unit(normal)
            for light in range(sampled):
                step, colour = _towards(surfaces, lights, light, origin, normal, u, v)
                if not (0 < total(colour) < np.inf and dot(step, plane) > 0):
                    continue
                if total(colour) < faint:
                    if uniform(branch(state, _ROULETTE + sample), light) * faint >= total(colour):
                        continue
                    colour *= faint / total(colour)
                reach = FAR if lights.kinds[light, KIND] >= SUN else 1 - 1e-5
                shadow = _add(shadows, shadow, origin, step, reach, colour, sink)
            if len(probes.sinks):
                step = cosine_direction(normal, u, v)
                if dot(step, plane) > 0:
                    cosine = vector(dot(step, normal), 0, 0)
                    probe = _add(probes, probe, origin, step, FAR, cosine, sink)
    return shadow, probe


@bare_kernel
def _collect(
    surfaces: Surfaces,
    lights: Lights,
    shadows: _Batch,
    lit: Hits,
    probes: _Batch,
    found: Hits,
    sums: Array,
) -> None:
    for ray in range(len(lit.triangles)):
        colour = load4(shadows.colours, LANES * ray) * np.float32(lit.triangles[ray] < 0)
        store(sums, LANES * shadows.sinks[ray], load4(sums, LANES * shadows.sinks[ray]) + colour)
    for ray in range(len(found.triangles)):
        triangle, direction = found.triangles[ray], direction_of(probes.rays, ray)
        if triangle < 0 and lights.kinds[-1, KIND] == SKY:
            colour = sky_at(lights, direction)
            rival = lane(colour, CHANCE) if lights.sky.size > LANES else 0.0
        elif triangle >= 0 and lights.densities[triangle] > 0:
            u, v = found.weights[ray, 0], found.weights[ray, 1]
            _, _, coordinates, plane = surface_at(surfaces.faces, triangle, u, v)
            colour = colour_at(surfaces, surfaces.tags[triangle, MATERIAL], EMISSION, coordinates)
            rival = lights.densities[triangle] * probes.rays[ray, REACH] ** 2
            rival /= abs(dot(direction, plane)) + 1e-9
        else:
            continue
        cosine = probes.colours[ray, 0]
        colour *= cosine * _share(cosine / math.pi, rival)
        store(sums, LANES * probes.sinks[ray], load4(sums, LANES * probes.sinks[ray]) + colour)
