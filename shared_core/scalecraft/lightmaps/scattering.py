"""What a surface does to a photon."""

import math

import numpy as np

from ..base import Vector, bare_inlined, dot, lane, total, uniform
from .geometry import cone_direction, cosine_direction, unit
from .simd import load4
from .surfaces import CLEAR, DIFFUSE, GLASS, Surfaces, colour_at


@bare_inlined
def scatter(
    surfaces: Surfaces,
    material: int,
    coordinates: Vector,
    direction: Vector,
    normal: Vector,
    plane: Vector,
    power: Vector,
    state: np.uint64,
) -> tuple[int, Vector, Vector]:
    """How a photon scatters, or -1 if it is absorbed, with its new direction and colour.

    Russian roulette keeps its summed power. The gloss of a varnish counts as DIFFUSE.
    """
    optics = load4(surfaces.optics, 4 * material)
    entering = dot(direction, plane) < 0
    facing, normal = plane * (1 if entering else -1), normal * (1 if entering else -1)
    if dot(direction, normal) >= 0:
        normal = facing
    facet = normal
    if lane(optics, 1) > 0 and (lane(optics, 2) or lane(optics, 3) > 1):
        u, v = uniform(state, 3), uniform(state, 4)
        facet = _microfacet(normal, direction * -1, lane(optics, 1), u, v)
    cosine = -dot(direction, facet)
    onward = direction + facet * (2 * cosine)
    if lane(optics, 3) > 1 and dot(onward, facing) > 0:
        gloss = _fresnel(cosine, 1 / lane(optics, 3))[0]
        if uniform(state, 5) < gloss * _unmasked(dot(onward, normal), lane(optics, 1)):
            return DIFFUSE, unit(onward), power
    kind, power = _roulette(surfaces, material, coordinates, power, uniform(state, 0))
    if kind == DIFFUSE:
        return kind, cosine_direction(facing, uniform(state, 1), uniform(state, 2)), power
    if kind == CLEAR or kind < 0:
        return kind, direction, power
    if kind == GLASS:
        ratio = 1 / lane(optics, 0) if entering else lane(optics, 0)
        reflected, beyond = _fresnel(cosine, ratio)
        if uniform(state, 1) >= reflected:
            onward = direction * ratio + facet * (ratio * cosine - beyond)
    if dot(onward, facet) * dot(onward, facing) < 0:  # a tilted normal sent it to the wrong side
        onward -= facing * (2 * dot(onward, facing))
    return kind, unit(onward), power


@bare_inlined
def _roulette(
    surfaces: Surfaces, material: int, coordinates: Vector, power: Vector, chance: float
) -> tuple[int, Vector]:
    chance *= total(power)
    for kind in range(CLEAR + 1 if surfaces.optics[material, 2] else DIFFUSE + 1):
        scattered = power * colour_at(surfaces, material, kind, coordinates)
        if chance < total(scattered):
            return kind, scattered * (total(power) / total(scattered))
        chance -= total(scattered)
    return -1, power


@bare_inlined
def _microfacet(normal: Vector, back: Vector, width: float, u: float, v: float) -> Vector:
    """A GGX normal as seen from ``back``, by spherical caps (Dupuy and Benyoub 2023)."""
    along = normal * dot(back, normal)
    stretched = unit((back - along) * width + along)
    half = cone_direction(normal, 1.0 + dot(stretched, normal), u, v) + stretched
    along = normal * dot(half, normal)
    return unit((half - along) * width + along)


@bare_inlined
def _unmasked(cosine: float, width: float) -> float:
    """Smith's share of the light that leaves a rough surface without meeting it again."""
    return 2 * cosine / (abs(cosine) + math.sqrt(width**2 + (1 - width**2) * cosine**2))


@bare_inlined
def _fresnel(cosine: float, ratio: float) -> tuple[float, float]:
    """The share reflected at this ratio of indices, and the cosine of the refracted ray."""
    square = 1 - ratio * ratio * (1 - cosine * cosine)
    if square <= 0:
        return 1.0, 0.0
    beyond = math.sqrt(square)
    across = (ratio * cosine - beyond) / (ratio * cosine + beyond)
    along = (cosine - ratio * beyond) / (cosine + ratio * beyond)
    return (across * across + along * along) / 2, beyond
