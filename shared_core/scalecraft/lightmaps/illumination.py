"""The light that a point gets from one source.

Glowing meshes and a textured sky are found both by shadow rays and by the paths that happen on
them. The power heuristic shares their light between the two.
"""

import math

from ..base import Vector, bare_inlined, dot, lane
from .geometry import around, cone_direction, unit
from .lights import (
    AXIS,
    CHANCE,
    KIND,
    MESH,
    OPENING,
    PLACE,
    POINT,
    RADIUS,
    SHADOWS,
    SHAPE,
    SKY,
    SOFT,
    STRENGTH,
    SUN,
    Lights,
    beam,
    falloff,
    part_of,
    pattern,
    point_on_area,
    point_on_mesh,
    towards_sky,
)
from .rays import FAR
from .surfaces import MATERIAL, Surfaces, glow_at, lifted, surface_at


@bare_inlined
def path_share(cosine: float, rival: float) -> float:
    """A path's share of the light that a shadow ray had the chance ``rival`` of finding."""
    chance = max(cosine, 0.0) / math.pi
    return chance * share(chance, rival)


@bare_inlined
def shadow_reach(lights: Lights, light: int) -> float:
    """How many times the step `towards` a light must be clear."""
    if not lights.kinds[light, SHADOWS]:
        return -1.0
    return FAR if lights.kinds[light, KIND] >= SUN else 1 - 1e-5


@bare_inlined
def share(chance: float, other: float) -> float:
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
def towards(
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
            dot(step, normal) * share(lane(colour, CHANCE), dot(step, normal) / math.pi)
        )
    if kind == MESH:
        triangle, u, v = point_on_mesh(lights, light, u, v)
        position, _, coordinates, plane = surface_at(surfaces.faces, triangle, u, v)
        step = lifted(position, plane, dot(origin - position, plane)) - origin
        chance = lights.densities[triangle] * dot(step, step) / (abs(dot(unit(step), plane)) + 1e-9)
        colour = glow_at(
            surfaces, surfaces.tags[triangle, MATERIAL], coordinates, dot(step, plane) < 0
        )
        cosine = dot(unit(step), normal)
        return step, colour * (cosine * share(chance, cosine / math.pi))
    if kind == POINT:
        step, gain = _towards_point(lights, light, origin, u, v)
    else:
        step = point_on_area(lights, light, u, v) - origin
    gain *= beam(lights, light, unit(step) * -1) * dot(unit(step), normal)
    gain *= falloff(lights, light, math.sqrt(dot(step, step)))
    colour *= pattern(lights, light, unit(step) * -1)
    return step, colour * (gain / (dot(step, step) + 1e-20))
