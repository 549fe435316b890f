"""Following photons from surface to surface, and adding them to the texels where they land."""

import math
import threading
import time

import numpy as np

from ..base import Array, Vector, bare_inlined, bare_kernel, branch, dot, int64, lane, store
from .bvh import Tree
from .emission import BOUNCES, DIFFUSED, LIGHT, NUMBER, Aims, Photons, emit
from .geometry import unit
from .lights import Lights, soft_falloff
from .rays import FAR, REACH, Hits, cast, direction_of, new_rays, put_ray
from .scattering import scatter
from .simd import load4, prefetch
from .surfaces import CHART, DIFFUSE, MATERIAL, PAGE, Surfaces, lifted, surface_at

#: The layers of `PhotonMap.sums`: light that a diffuse surface has scattered, and the rest.
BOUNCED, CAUSTIC = range(2)
#: Roulette ends nearly all paths long before. This ends those between perfect mirrors.
MOST_BOUNCES = 256
_IN_FLIGHT = 16384
#: The most that a smooth normal may brighten a grazing photon.
_MOST_SLANT = 8.0


class PhotonMap:
    """The indirect light on the texels. Its size does not depend on the number of photons."""

    def __init__(
        self, tree: Tree, surfaces: Surfaces, lights: Lights, charts: Array, key: np.uint64
    ) -> None:
        self._scene = tree, surfaces, lights
        self._charts, self._key = charts, key
        self._lock = threading.Lock()
        layers = 2 if surfaces.optics[:, 2].any() else 1
        #: (layer, page, row, column): the summed RGB power, and its summed squared length.
        self.sums = np.zeros((layers, *charts.shape, 4))
        #: The summed squares again, by the light that they came from.
        self.squares = np.zeros(len(lights.kinds))
        self.photons = 0
        self.rays = 0

    def trace(self, aims: Aims, numbers: range, deadline: float = math.inf) -> None:
        """Trace the photons with these numbers, but start none after the ``deadline``.

        Threads may call this at the same time.
        """
        tree, surfaces, lights = self._scene
        photons = Photons(
            new_rays(_IN_FLIGHT),
            np.empty((_IN_FLIGHT, 4), np.float32),
            np.empty((_IN_FLIGHT, 4), np.int64),
        )
        places, powers = np.empty((_IN_FLIGHT, 4), np.int64), np.empty_like(photons.powers)
        sums = self.sums.reshape(len(self.sums), -1, 4)
        start, stop, count = numbers.start, numbers.stop, 0
        while count or start < stop:
            if time.perf_counter() > deadline:
                stop = start
            new = start, min(start + _IN_FLIGHT - count, stop)
            count = emit(surfaces, lights, aims, self._key, new, photons, count)
            hits = cast(tree, photons.rays[:count])
            count, landed = _advance(
                surfaces, lights, self._key, photons, hits, self._charts.shape[1], places, powers
            )
            with self._lock:
                _splat(places[:landed], powers, self._charts.ravel(), sums, self.squares)
                self.photons += new[1] - start
                self.rays += len(hits.triangles)
            start = new[1]

    def estimate(self, layer: int, page: int, areas: Array) -> tuple[Array, Array]:
        """The RGB irradiance on texels of these areas, and its variance summed over channels."""
        scale = 1 / np.where(areas > 0, areas * np.float64(self.photons), np.inf)
        sums = self.sums[layer, page]
        return (sums[..., :3] * scale[..., np.newaxis]).astype(np.float32), sums[..., 3] * scale**2

    def variance(self, areas: Array) -> float:
        """That variance integrated over the surface."""
        inverses = 1 / np.where(areas > 0, areas, np.inf)
        return float(np.einsum("lprc,prc->", self.sums[..., 3], inverses)) / self.photons**2


@bare_kernel
def _splat(places: Array, powers: Array, charts: Array, sums: Array, squares: Array) -> None:
    """Add each power at its (texel, chart, layer, light), unless another chart owns the texel."""
    for landing in range(len(places)):
        ahead = min(landing + 12, len(places) - 1)
        prefetch(charts, places[ahead, 0])
        prefetch(sums, 4 * (places[ahead, 2] * len(charts) + places[ahead, 0]))
        texel, layer = places[landing, 0], places[landing, 2]
        if charts[texel] == places[landing, 1]:
            square = 0.0
            for channel in range(3):
                sums[layer, texel, channel] += powers[landing, channel]
                square += (powers[landing, channel] + 0.0) ** 2
            sums[layer, texel, 3] += square
            squares[places[landing, 3]] += square


@bare_inlined
def _texel(coordinates: Vector, page: int, resolution: int) -> int:
    x, y = lane(coordinates, 2), lane(coordinates, 3)
    inside = 0 <= x < resolution and 0 <= y < resolution
    return (page * resolution + int(y)) * resolution + int(x) if inside else -1


@bare_kernel
def _advance(
    surfaces: Surfaces,
    lights: Lights,
    key: np.uint64,
    photons: Photons,
    hits: Hits,
    resolution: int,
    places: Array,
    powers: Array,
) -> tuple[int, int]:
    """Note where photons landed and send the survivors on. Returns the counts of both."""
    alive = landed = int64(0)
    states, tags, count = photons.states, surfaces.tags, len(hits.triangles)
    for photon in range(count):
        for line in range(3):
            prefetch(surfaces.faces, 40 * hits.triangles[min(photon + 8, count - 1)] + 16 * line)
        triangle = hits.triangles[photon]
        if triangle < 0:
            continue
        u, v = hits.weights[photon, 0], hits.weights[photon, 1]
        position, normal, coordinates, plane = surface_at(surfaces.faces, triangle, u, v)
        direction, normal = direction_of(photons.rays, photon), unit(normal)
        power, bounces = load4(photons.powers, 4 * photon), states[photon, BOUNCES]
        if bounces == 0:
            power *= soft_falloff(lights, states[photon, LIGHT], photons.rays[photon, REACH])
        cosine = dot(direction, plane)
        slant = min(max(dot(direction, normal) / (cosine + 1e-30), 0.0), _MOST_SLANT)
        texel = _texel(coordinates, tags[triangle, PAGE], resolution)
        # Shadow rays see to the light that comes straight from its source.
        if bounces > 0 and cosine < 0 and tags[triangle, CHART] >= 0 and texel >= 0:
            places[landed, 0], places[landed, 1] = texel, tags[triangle, CHART]
            places[landed, 2] = BOUNCED if states[photon, DIFFUSED] else CAUSTIC
            places[landed, 3] = states[photon, LIGHT]
            store(powers, 4 * landed, power * slant)
            landed += 1
        state = branch(branch(key, states[photon, NUMBER]), 16 + bounces)
        material = tags[triangle, MATERIAL]
        kind, direction, power = scatter(
            surfaces, material, coordinates, direction, normal, plane, power, state
        )
        if kind < 0 or bounces >= MOST_BOUNCES or (kind == DIFFUSE and slant == 0):
            continue
        power *= slant if kind == DIFFUSE else 1.0
        put_ray(photons.rays, alive, lifted(position, plane, dot(direction, plane)), direction, FAR)
        store(photons.powers, 4 * alive, power)
        states[alive, NUMBER], states[alive, LIGHT] = states[photon, NUMBER], states[photon, LIGHT]
        states[alive, BOUNCES] = bounces + 1
        states[alive, DIFFUSED] = states[photon, DIFFUSED] | (kind == DIFFUSE)
        alive += 1
    return alive, landed
