"""Baking lightmaps: shadow rays for direct light, photons for the rest, and a reconstruction."""

import math
import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..base import Array, InputError, Progress, Runner, memory
from ..density import full_links, smooth, smooth_regions
from .borders import fill_margins, stitch
from .bvh import build_tree
from .direct import DirectLight
from .emission import Aims, bounding_sphere, plan_aims, with_light_shares
from .layout import check_uvs, lay_out
from .lights import gather
from .options import LightmapOptions
from .scene import Material, Scene, Surface
from .surfaces import MATERIAL, POSITION, Surfaces, corner_values, in_order, tabulate
from .texels import Texels, find_links
from .tracer import PhotonMap

#: The default photons for each covered texel, and their least and most.
_PHOTONS_A_TEXEL, _DEFAULT_RANGE = 40, (1_000_000, 200_000_000)
_PHOTONS_A_JOB = 262144
#: The first photons show which lights reach the lightmaps at all.
_SCOUTS = 32768
#: However few the photons, a small lightmap can afford this many shadow rays.
_LEAST_SHADOWS = 500_000
#: The distances over which direct light, bounced light and caustics are smoothed.
_STEPS = ((1, 2), (1, 2, 4, 8), (1, 2, 4))
#: Smoothing leaves this much more of the variance of shadows than of bounced light.
_DIRECT_WEIGHT = 8.0
#: Margins and seams take about as long as this many steps of smoothing.
_SERIAL_STEPS = 3


class Lightmaps(NamedTuple):
    """The result of a bake."""

    #: (page, row, column, RGB): irradiance over pi, which is the radiance of a white surface.
    #: Row 0 lies at v = 0.
    images: Array
    photons: int
    rays: int
    seconds: float


def require_bake_memory(triangles: int, pages: int, resolution: int) -> None:
    """Refuse a bake that cannot fit."""
    memory.require(
        900 * triangles + (220 * pages + 200) * resolution**2,
        f"A bake of {triangles:,} triangles and {pages} x {resolution} x {resolution} texels",
        "Lower the resolution, use one atlas, or bake fewer objects at a time.",
    )


def bake_scene(
    scene: Scene,
    resolution: int = LightmapOptions.resolution,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
    **others: Any,
) -> Lightmaps:
    """Bake the light on the front of the surfaces that have lightmap UVs, by `LightmapOptions`.

    It stops at ``photons`` or ``seconds``, whichever comes first. The seconds include setting up
    and reconstructing, but not compiling.
    """
    options, runner = LightmapOptions(resolution, **others), Runner(workers, progress)
    resolution, photons, seconds = options.resolution, options.photons, options.seconds
    baked = [surface for surface in scene.surfaces if surface.lightmap_uvs is not None]
    if not baked:
        raise InputError("There is nothing to bake: no surface has lightmap UVs.")
    shape = (1 + max(surface.page for surface in baked), resolution, resolution)
    require_bake_memory(sum(len(surface.corners) for surface in scene.surfaces), *shape[:2])
    if seconds is not None:
        _compile()
    start = time.perf_counter()
    for surface in baked:
        check_uvs(surface)
    focus = bounding_sphere(np.concatenate([surface.corners for surface in baked]))
    surfaces = tabulate(scene, focus[:3], resolution)
    lights, powers = gather(scene, surfaces, focus[:3], focus[3])
    corners = corner_values(surfaces.faces, POSITION)[..., :3]
    tasks: list[Callable[[], Any]] = [
        lambda: build_tree(corners),
        lambda: lay_out(baked, surfaces, shape),
    ]
    tree, (texels, seams) = runner.part(0, 0.02).map(lambda task: task(), tasks)
    aims = _aims(in_order(scene), surfaces, corners, focus[3], powers)
    links = find_links(tree, surfaces, texels, runner.part(0.02, 0.04))
    keys = np.random.SeedSequence(options.seed % 2**64).generate_state(2, np.uint64)
    direct = DirectLight(tree, surfaces, lights, texels, keys[0])
    indirect = PhotonMap(tree, surfaces, lights, texels.charts, keys[1])
    if photons is None and seconds is None:
        photons = int(np.clip(_PHOTONS_A_TEXEL * (texels.charts >= 0).sum(), *_DEFAULT_RANGE))
    deadline = math.inf
    if seconds is not None:
        reserve = _time_to_finish(shape, 1 + len(indirect.sums), runner)
        deadline = start + seconds - min(reserve, seconds / 2)
    _trace(direct, indirect, aims, texels, photons or 2**62, deadline, runner.part(0.04, 0.9))
    images = _reconstruct(direct, indirect, texels, links, options.method, runner.part(0.9, 1))
    stitch(images, texels.covers, seams, surfaces, tree)
    rays = direct.rays + indirect.rays
    return Lightmaps(images, indirect.photons, rays, time.perf_counter() - start)


def _compile() -> None:
    """Have every kernel compiled or loaded, by a bake of next to nothing."""
    corners = np.eye(3)[np.newaxis]
    surface = Surface("", corners, lightmap_uvs=corners[..., :2])
    bake_scene(Scene([surface], [Material()], world=(1.0, 1.0, 1.0)), 8, photons=2, workers=1)
    _time_to_finish((1, 8, 8), 1, Runner(1))


def _time_to_finish(shape: tuple[int, int, int], layers: int, runner: Runner) -> float:
    """How long the reconstruction will take on this machine, from a trial on a small plane."""
    plane = np.ones((min(shape[1], 128),) * 2, np.float32)
    trial = partial(
        smooth, plane[..., None], plane, plane, full_links(plane.shape), (1,), Runner(1)
    )
    step = min(timeit.repeat(trial, number=1, repeat=3)) * math.prod(shape) / plane.size
    steps = sum(map(len, _STEPS[:layers]))
    return step * (steps / min(runner.workers, layers * shape[0]) + _SERIAL_STEPS)


def _aims(
    ordered: list[Surface], surfaces: Surfaces, corners: Array, radius: float, powers: Array
) -> Aims:
    casting = surfaces.optics[surfaces.tags[:, MATERIAL], 2] > 0
    ends = np.cumsum([len(surface.corners) for surface in ordered])[:-1]
    parts = zip(np.split(corners, ends), np.split(casting, ends), strict=True)
    casters = [bounding_sphere(part[chosen]) for part, chosen in parts if chosen.any()]
    return plan_aims(np.array([0, 0, 0, radius]), bounding_sphere(corners), casters, powers)


def _trace(
    direct: DirectLight,
    indirect: PhotonMap,
    aims: Aims,
    texels: Texels,
    photons: int,
    deadline: float,
    runner: Runner,
) -> None:
    """Spend rays, round by round, on whichever part of the light gains more from them."""
    start = time.perf_counter()

    def done() -> float:
        spent = (time.perf_counter() - start) / max(deadline - start, 1e-9)
        return min(max(indirect.photons / photons, spent), 1.0)

    def send(count: int) -> None:
        numbers = range(indirect.photons, min(indirect.photons + count, photons))
        turns = len(numbers) // (runner.workers * _PHOTONS_A_JOB) + 1
        size = len(numbers) // (runner.workers * turns) + 1
        jobs = [numbers[first : first + size] for first in range(0, len(numbers), size)]
        team.map(lambda job: indirect.trace(aims, job, deadline), jobs)

    team = Runner(runner.workers, lambda _: runner.report(done()))
    refining = direct.refine(team, 0)
    indirect.trace(aims, range(min(_SCOUTS, photons)))
    aims = with_light_shares(aims, np.sqrt(aims.light_shares * indirect.squares))
    covered = int((texels.charts >= 0).sum())
    while (
        refining
        and direct.rays < min(128 * covered, _LEAST_SHADOWS)
        and time.perf_counter() < deadline
    ):
        refining = direct.refine(team, direct.rays, deadline)
    while done() < 1:
        rays = max(8 * covered, (direct.rays + indirect.rays) // 6, 500_000)
        shadows = _DIRECT_WEIGHT * direct.variance(texels.areas) / max(direct.rays, 1)
        bounces = indirect.variance(texels.areas) / max(indirect.rays, 1)
        if refining and shadows > bounces and direct.rays < 4 * (indirect.rays + covered):
            refining = direct.refine(team, rays, deadline)
        else:
            send(rays * indirect.photons // max(indirect.rays, indirect.photons))


def _reconstruct(
    direct: DirectLight,
    indirect: PhotonMap,
    texels: Texels,
    links: Array,
    method: str,
    runner: Runner,
) -> Array:
    images = np.zeros((*texels.charts.shape, 3), np.float32)

    def layer(page: int, index: int) -> Array:
        values: Array = direct.irradiance[page]
        variance: Array = direct.variances[page]
        if index:
            values, variance = indirect.estimate(index - 1, page, texels.areas[page])
        if method == "histogram" or (method == "pyramid" and not index):
            return values
        if method == "pyramid":
            return smooth_regions(values, variance, texels.areas[page], links[:, page])
        return smooth(
            values, variance, texels.areas[page], links[:, page], _STEPS[index], Runner(1)
        )

    layers = sorted(range(1 + len(indirect.sums)), key=lambda index: -len(_STEPS[index]))
    for first in range(0, len(images), runner.workers):
        pages = range(first, min(first + runner.workers, len(images)))
        jobs = [(page, index) for index in layers for page in pages]
        stage = runner.part(first / len(images), pages.stop / len(images))
        for (page, _), values in zip(jobs, stage.map(lambda job: layer(*job), jobs), strict=True):
            images[page] += values / np.float32(math.pi)
        for page in pages:
            images[page] = fill_margins(images[page], texels.charts[page] >= 0)
    return images
