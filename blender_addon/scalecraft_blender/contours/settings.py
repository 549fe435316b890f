"""What a mesh keeps of its contours."""

from typing import Any

import bpy

from ..properties import controls, with_controls
from .options import ContourOptions

#: The custom property of a contour object: what its terrain had been built from at the time.
TRACED_FROM = "scalecraft_traced_from"
#: Another: the metres between its lines.
INTERVAL = "scalecraft_interval"
# In the panel, a thickness of 0 is the automatic one.
CONTROLS = controls(ContourOptions, thickness={"above": 0})


@with_controls(CONTROLS)
class ContourSettings(bpy.types.PropertyGroup):
    """What the Contours panel edits."""


def contours_of(ground: Any) -> Any:
    """A mesh object's contour object, or None."""
    return next(
        (child for child in ground.children if TRACED_FROM in child and child.type == "CURVE"), None
    )
