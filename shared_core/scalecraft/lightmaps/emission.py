"""Sending photons out, more of them to where they matter.

Photons are aimed at spheres: one round the baked surfaces, wider ones up to the whole scene, and
one round each thing that can cast a caustic. A photon's power is divided by the chance that any
of these choices had of making it, so aiming changes the noise and not the result.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base import (
    Array,
    Vector,
    bare_inlined,
    bare_kernel,
    branch,
    dot,
    int64,
    lane,
    store,
    uniform,
)
from .geometry import around, cone_direction, cosine_direction, cross, pick, squared, unit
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
    STRENGTH,
    SUN,
    Lights,
    beam,
    part_of,
    pattern,
    point_on_area,
    point_on_mesh,
    towards_sky,
)
from .rays import FAR, put_ray
from .scene import SHADOW_RAY
from .simd import LANES, load4, vector
from .surfaces import MATERIAL, Surfaces, glow_at, lifted, surface_at

#: The columns of `Photons.states`. LAYER is where it counts, and RAY the kind of its ray.
NUMBER, LIGHT, BOUNCES, LAYER, RAY = range(5)
#: The columns of `Photons.notes`: the chance that a shadow ray had of finding its start (for a
#: mesh, from a metre away), and how far it has come.
RIVAL, TRAVELLED = range(2)
#: The LAYER of a photon that has not been scattered yet.
STRAIGHT = -1
#: The shares of a lamp's photons that are not aimed, and of the aimed ones that go to caustics.
_UNAIMED, _TO_CAUSTICS = 0.3, 0.35
_MOST_CASTERS = 8
_MOST_RINGS = 8


class Aims(NamedTuple):
    """The last sphere holds the whole scene."""

    #: (sphere): centre and radius.
    spheres: Array
    sphere_shares: Array
    sphere_chances: Array
    light_shares: Array
    light_chances: Array


class Photons(NamedTuple):
    """The photons in flight."""

    rays: Array
    powers: Array
    states: Array
    notes: Array


def plan_aims(baked: Array, whole: Array, casters: list[Array], powers: Array) -> Aims:
    """Share the photons among bounding spheres, and among lights of these ``powers``."""
    span = whole[3] / baked[3]
    count = min(max(math.ceil(math.log(max(span, 1), 2.5) - 0.1), 0), _MOST_RINGS)
    rings = [baked * (1, 1, 1, span ** (ring / count)) for ring in range(count)]
    shares = 0.5 ** np.arange(count + 1)
    shares /= shares.sum()
    casters = [sphere for sphere in casters if sphere[3] < 0.7 * baked[3]]
    casters.sort(key=lambda sphere: -sphere[3] / (np.linalg.norm(sphere[:3]) + baked[3]))
    casters = casters[:_MOST_CASTERS]
    if casters:
        sizes = np.array([sphere[3] for sphere in casters])
        shares = np.concatenate([_TO_CAUSTICS * sizes / sizes.sum(), (1 - _TO_CAUSTICS) * shares])
    spheres = np.array([*casters, *rings, whole], np.float32)
    return with_light_shares(Aims(spheres, shares, _cumulative(shares), powers, powers), powers)


def with_light_shares(aims: Aims, merits: Array) -> Aims:
    """Give the lights photons by their merits, and a few whatever those are."""
    shares = 0.9 * merits / (merits.sum() or 1) + 0.1 / len(merits)
    return aims._replace(light_shares=shares / shares.sum(), light_chances=_cumulative(shares))


def _cumulative(shares: Array) -> Array:
    running = np.cumsum(shares)
    return np.asarray(running / running[-1])


@bare_inlined
def _cone(aims: Aims, sphere: int, origin: Vector) -> tuple[Vector, float]:
    """The axis and opening of the cone that a sphere fills. From inside, the opening is 0."""
    offset = load4(aims.spheres, 4 * sphere) - origin
    sine2 = squared(float(aims.spheres[sphere, 3])) / dot(offset, offset)
    if sine2 >= 1:
        return offset, 0.0
    return unit(offset), max(sine2 / (1 + math.sqrt(1 - sine2)), 1e-9)


@bare_inlined
def _leave(
    aims: Aims, origin: Vector, kind: int, axis: Vector, opening: float, state: np.uint64
) -> tuple[Vector, float]:
    """A direction from a point of a light with this cone, and its chance a steradian."""
    u, v, cone = uniform(state, 3), uniform(state, 4), 0.0
    choice = (uniform(state, 5) - _UNAIMED) / (1 - _UNAIMED)
    towards = axis
    if choice >= 0:
        sphere = pick(aims.sphere_chances, int64(0), len(aims.spheres), choice)[0]
        towards, cone = _cone(aims, sphere, origin)
    if cone > 0:
        direction = cone_direction(towards, cone, u, v)
    elif kind == POINT:
        direction = cone_direction(axis, opening, u, v)
    else:
        side = -1 if kind == MESH and uniform(state, 6) < 0.5 else 1
        direction = cosine_direction(axis * side, u * opening * (2 - opening), v)
    unaimed = 1 / (2 * math.pi * opening)
    if kind != POINT:
        unaimed = abs(dot(direction, axis)) / (math.pi * opening * (2 - opening))
        unaimed *= 0.5 if kind == MESH else 1.0
    aimed = 0.0
    for sphere in range(len(aims.spheres)):
        towards, cone = _cone(aims, sphere, origin)
        if cone == 0:
            aimed += aims.sphere_shares[sphere] * unaimed
        elif dot(direction - towards, direction - towards) <= 2.002 * cone:
            aimed += aims.sphere_shares[sphere] / (2 * math.pi * cone)
    return direction, _UNAIMED * unaimed + (1 - _UNAIMED) * aimed


@bare_inlined
def _from_nearby(
    surfaces: Surfaces, lights: Lights, aims: Aims, light: int, state: np.uint64
) -> tuple[Vector, Vector, Vector, float]:
    """The origin, direction, power and RIVAL of a photon from a lamp or a glowing mesh."""
    kind, u, v = lights.kinds[light, KIND], uniform(state, 1), uniform(state, 2)
    shape, power = part_of(lights, light, SHAPE), part_of(lights, light, STRENGTH)
    origin, axis = part_of(lights, light, PLACE), part_of(lights, light, AXIS)
    density, material, coordinates = 0.0, int64(0), origin
    if kind == MESH:
        triangle, u, v = point_on_mesh(lights, light, u, v)
        origin, _, coordinates, axis = surface_at(surfaces.faces, triangle, u, v)
        density, material = lights.densities[triangle], int64(surfaces.tags[triangle, MATERIAL])
    elif kind != POINT:
        origin = point_on_area(lights, light, u, v)
    opening = 1.0 if kind == MESH else lane(shape, OPENING)
    direction, chance = _leave(aims, origin, kind, axis, opening, state)
    if kind == MESH:
        cosine = dot(direction, axis)
        power = glow_at(surfaces, material, coordinates, cosine > 0) / density
        rival = density / (abs(cosine) + 1e-9)
        return lifted(origin, axis, cosine), direction, power * (abs(cosine) / chance), rival
    if kind == POINT:
        origin += around(direction, lane(shape, RADIUS) * math.sqrt(u), 0.0, v)
    power *= pattern(lights, light, direction)
    return origin, direction, power * (beam(lights, light, direction) / chance), np.inf


@bare_inlined
def _from_afar(
    lights: Lights, aims: Aims, light: int, state: np.uint64
) -> tuple[Vector, Vector, Vector, float]:
    """The origin, direction, power and RIVAL of a photon from a sun or the sky."""
    u, v, rival = uniform(state, 1), uniform(state, 2), np.inf
    if lights.kinds[light, KIND] == SKY:
        direction, power = towards_sky(lights, u, v)
        rival = lane(power, CHANCE) if lights.sky.size > LANES else 0.0
        direction, power = direction * -1, power / lane(power, CHANCE)
    else:
        opening = float(lane(part_of(lights, light, SHAPE), OPENING))
        direction = cone_direction(part_of(lights, light, AXIS), opening, u, v)
        power = part_of(lights, light, STRENGTH) / (1 - opening / 2)
    chosen = pick(aims.sphere_chances, int64(0), len(aims.spheres), uniform(state, 5))[0]
    radius = aims.spheres[chosen, 3] * math.sqrt(uniform(state, 3))
    through = load4(aims.spheres, 4 * chosen) + around(direction, radius, 0.0, uniform(state, 4))
    chance = 0.0
    for sphere in range(len(aims.spheres)):
        miss = cross(load4(aims.spheres, 4 * sphere) - through, direction)
        square = squared(float(aims.spheres[sphere, 3]))
        if sphere == chosen or dot(miss, miss) <= square:
            chance += aims.sphere_shares[sphere] / (math.pi * square)
    whole = load4(aims.spheres, 4 * (len(aims.spheres) - 1))
    back = dot(through - whole, direction) + lane(whole, 3)
    return through - direction * back, direction, power / chance, rival


@bare_kernel
def emit(
    surfaces: Surfaces,
    lights: Lights,
    aims: Aims,
    key: np.uint64,
    numbers: tuple[int, int],
    photons: Photons,
    count: int,
) -> int:
    """Add the photons of a range of ``numbers`` to the ``count`` in flight. Returns the new count.

    Each has the power that it would have if it were the only one.
    """
    for number in range(numbers[0], numbers[1]):
        state = branch(key, number)
        light = pick(aims.light_chances, int64(0), len(lights.kinds), uniform(state, 0))[0]
        if lights.kinds[light, KIND] >= SUN:
            origin, direction, power, rival = _from_afar(lights, aims, light, state)
        else:
            origin, direction, power, rival = _from_nearby(surfaces, lights, aims, light, state)
        power *= vector(1, 1, 1) / aims.light_shares[light]
        if 0 < dot(power, vector(1, 1, 1)) < np.inf:
            put_ray(photons.rays, count, origin, direction, FAR)
            store(photons.powers, 4 * count, power)
            photons.states[count, NUMBER], photons.states[count, LIGHT] = number, light
            photons.states[count, BOUNCES], photons.states[count, LAYER] = 0, STRAIGHT
            photons.states[count, RAY] = SHADOW_RAY
            photons.notes[count, RIVAL], photons.notes[count, TRAVELLED] = rival, 0
            count += 1
    return count
