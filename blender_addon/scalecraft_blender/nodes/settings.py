"""What the Texture panel edits: the parts of a texture node that no socket can change."""

from dataclasses import dataclass
from typing import Any

import bpy
from bpy import props

from scalecraft.base import Choice, option, option_like
from scalecraft.textures import Cascade, Events, Layer

from ..callbacks import weakly
from ..properties import controls, with_controls

MODELS = (
    ("random_rotation", "Random Rotation", "A chequerboard of stamps, each turned at random"),
    ("noise", "Noise", "Stamps of either sign, anywhere"),
    ("cheese", "Cheese", "Sparse stamps, of which the strongest wins"),
    ("brick", "Brick Wall", "Pairs of stamps in running bond, under faint noise"),
    ("scatter", "Scatter", "Cut-outs that lie on one another"),
)
#: The probabilities that must sum to 1 together, by their heading.
CHANCES = {
    "Stamp": ("positive", "negative", "none"),
    "Turn": ("turn_0", "turn_90", "turn_180", "turn_270"),
    "Combine": ("add", "overlay", "largest"),
}


# In the core, these take what the other chances leave.
_CERTAIN = {"default": 1.0, "optional": False}


def _turn(degrees: int, default: float = 0.0) -> Any:
    name, tip = f"{degrees}\u00b0", f"The probability that the stamp turns by {degrees} degrees"
    return props.FloatProperty(
        name=name, description=tip, default=default, min=0, max=1, subtype="FACTOR"
    )


@with_controls(controls(Events, positive=_CERTAIN, add=_CERTAIN))
class ScalecraftEvents(bpy.types.PropertyGroup):
    """One cell of an event table. Its name is "row column"."""

    used: props.BoolProperty(name="Stamps Here", description="Off leaves this point empty")
    turn_0: _turn(0, default=1)
    turn_90: _turn(90)
    turn_180: _turn(180)
    turn_270: _turn(270)


def fill_table(layer: Any, _context: Any = None) -> None:
    """Make the cells that the table lacks. Those beyond its edges are kept for its regrowth."""
    for name in (name for row in cell_names(layer) for name in row):
        if name not in layer.cells:
            layer.cells.add().name = name
    if not any(layer.cell in row for row in cell_names(layer)):
        layer.cell = "0 0"


def cell_names(layer: Any) -> list[list[str]]:
    return [[f"{row} {column}" for column in range(layer.columns)] for row in range(layer.rows)]


def _table_side(name: str) -> Any:
    tip = f"{name} of the event table, which repeats over the plane"
    return props.IntProperty(
        name=name, description=tip, default=1, min=1, soft_max=8, max=64, update=weakly(fill_table)
    )


@with_controls(controls(Layer, weight={"minimum": None, "maximum": None}))
class ScalecraftLayer(bpy.types.PropertyGroup):
    """One layer of a replication."""

    rows: _table_side("Rows")
    columns: _table_side("Columns")
    cells: props.CollectionProperty(type=ScalecraftEvents)
    cell: props.StringProperty(default="0 0", options={"HIDDEN"})
    #: The layer's index in the node as it is now, or -1 for a new one.
    origin: props.IntProperty(default=-1, options={"HIDDEN"})


class ScalecraftColor(bpy.types.PropertyGroup):
    """One colour of a palette."""

    color: props.FloatVectorProperty(
        name="Colour",
        description="One of the leaves' colours, each as likely as the next",
        default=(0.5, 0.5, 0.5),
        min=0,
        soft_max=1,
        subtype="COLOR",
    )


_LEAVES = {
    "disc": Choice("Round", "Discs, or with Stretch ellipses"),
    "polygon": Choice("Polygon", "Regular polygons, or in 3D boxes"),
    "image": Choice("Image", "The opaque part of a picture, or the white part of a mask"),
}


@dataclass(frozen=True)
class Structure:
    solid: bool = option(False, "Fill space, or project from a box.", label="No UVs Needed")
    kernel: str = option_like(Cascade, "kernel")
    log_normal: bool = option(
        False, "Log-normal multipliers: rare bright spots, not dark ones.", label="Bright Spots"
    )
    leaf: str = option("disc", "The leaves' shape.", choices=_LEAVES)
    smooth: bool = option(False, "Interpolate the element. Off shows its pixels: bad for a bump.")
    reverse: bool = option(False, "Let the last layer fall first.", label="Reverse Order")
    layer: int = option(0, "The layer whose events are shown.", minimum=0)


@with_controls(controls(Structure))
class ScalecraftTexture(bpy.types.PropertyGroup):
    """A draft of a texture node's structure. Apply makes the node follow it."""

    #: The key of the group that the draft was read from.
    source: props.StringProperty(options={"HIDDEN"})
    image: props.PointerProperty(
        type=bpy.types.Image,
        name="Image",
        description="Your own picture. Transparency sets its outline. Empty keeps the present one",
    )
    palette: props.CollectionProperty(type=ScalecraftColor)
    layers: props.CollectionProperty(type=ScalecraftLayer)
