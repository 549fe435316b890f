"""Splitting a scene into several that can each be traced, and joining their lightmaps.

The tracer knows no negative light. But light adds up, so that of negative sources is traced apart,
as if it were positive, and taken off.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import Array
from .scene import BLACK, Scene, as_texture

#: The work of tracing negative light, against that of the positive light on the same texels.
_NEGATIVE_WORK = 0.5


class Pass(NamedTuple):
    scene: Scene
    is_negative: bool
    #: Its share of the paths and of the time.
    share: float


def plan_passes(scene: Scene) -> list[Pass]:
    """The positive light, and then any negative light."""
    passes = [Pass(scene, False, 1.0)]
    if negative := _negated(scene):
        passes.append(Pass(negative, True, _NEGATIVE_WORK))
    whole = sum(each.share for each in passes)
    return [each._replace(share=each.share / whole) for each in passes]


def _negated(scene: Scene) -> Scene | None:
    """The scene with nothing but its negative sources, made positive, if it has any."""
    lamps = [lamp._replace(power=np.negative(lamp.power)) for lamp in scene.lamps]
    lamps = [lamp for lamp in lamps if as_texture(lamp.power).any()]
    materials = [each._replace(emission=np.negative(each.emission)) for each in scene.materials]
    glowing = [index for index, each in enumerate(materials) if as_texture(each.emission).any()]
    if lamps or (glowing and any(np.isin(s.materials, glowing).any() for s in scene.surfaces)):
        return replace(scene, lamps=lamps, materials=materials, world=BLACK)
    return None


def join_passes(passes: list[Pass], images: list[Array]) -> Array:
    """The lightmaps of the whole scene, from those of each pass."""
    return images[0] if len(passes) == 1 else np.maximum(images[0] - images[1], 0)
