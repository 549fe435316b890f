"""What the Texture panel edits: the parts of a texture node that no socket can change."""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ..callbacks import weakly

KERNELS = (
    ("disc", "Disc", "Flat discs with hard edges"),
    ("diamond", "Diamond", "Flat diamonds with hard edges"),
    ("cosine", "Cosine", "Round domes"),
    ("bell", "Bell", "Soft blobs"),
    ("halo", "Halo", "Blobs with a faint ring"),
    ("ripple", "Ripple", "Concentric rings"),
    ("bump", "Bump", "Faint, flat-topped blobs"),
)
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


def _chance(name: str, event: str, default: float = 0.0) -> Any:
    tip = f"The probability that {event}"
    return FloatProperty(
        name=name, description=tip, default=default, min=0, max=1, subtype="FACTOR"
    )


class ScalecraftEvents(bpy.types.PropertyGroup):
    """One cell of an event table. Its name is "row column"."""

    used: BoolProperty(name="Stamps Here", description="Off leaves this point of the table empty")
    positive: _chance("Positive", "the element is stamped as it is", 1)
    negative: _chance("Negative", "the element is stamped inverted")
    none: _chance("None", "nothing is stamped")
    turn_0: _chance("0\u00b0", "the stamp is not turned", 1)
    turn_90: _chance("90\u00b0", "the stamp gets a quarter turn")
    turn_180: _chance("180\u00b0", "the stamp gets a half turn")
    turn_270: _chance("270\u00b0", "the stamp gets three quarter turns")
    mirror: _chance("Mirror", "the stamp is flipped left to right")
    add: _chance("Add", "the stamp is added to what lies there", 1)
    overlay: _chance("Overlay", "the stamp hides what lies under its opaque parts")
    largest: _chance("Largest", "the stamp shows only where it is the stronger")


def fill_table(layer: Any, _context: Any = None) -> None:
    """Make the cells that the table lacks. Those beyond its edges are kept for its regrowth."""
    for name in (name for row in cell_names(layer) for name in row):
        if name not in layer.cells:
            layer.cells.add().name = name
    if not any(layer.cell in row for row in cell_names(layer)):
        layer.cell = "0 0"


def cell_names(layer: Any) -> list[list[str]]:
    return [[f"{row} {column}" for column in range(layer.columns)] for row in range(layer.rows)]


class ScalecraftLayer(bpy.types.PropertyGroup):
    """One layer of a replication."""

    level: IntProperty(
        name="Level", description="How many times the stamps are halved", min=0, max=20, soft_max=12
    )
    rows: IntProperty(
        name="Rows",
        description="Rows of the event table, which repeats over the plane",
        default=1,
        min=1,
        soft_max=8,
        max=64,
        update=weakly(fill_table),
    )
    columns: IntProperty(
        name="Columns",
        description="Columns of the event table, which repeats over the plane",
        default=1,
        min=1,
        soft_max=8,
        max=64,
        update=weakly(fill_table),
    )
    cells: CollectionProperty(type=ScalecraftEvents)
    cell: StringProperty(default="0 0", options={"HIDDEN"})
    weight: FloatProperty(name="Weight", description="Strength of this layer", default=1)
    #: The layer's index in the node as it is now, or -1 for a new one.
    origin: IntProperty(default=-1, options={"HIDDEN"})


class ScalecraftColor(bpy.types.PropertyGroup):
    """One colour of a palette."""

    color: FloatVectorProperty(
        name="Colour",
        description="One of the leaves' colours, each as likely as the next",
        default=(0.5, 0.5, 0.5),
        min=0,
        soft_max=1,
        subtype="COLOR",
    )


class ScalecraftTexture(bpy.types.PropertyGroup):
    """A draft of a texture node's structure. Apply makes the node follow it."""

    #: The key of the group that the draft was read from.
    source: StringProperty(options={"HIDDEN"})
    solid: BoolProperty(
        name="No UVs Needed",
        description="Fill space in 3D. Replications and image leaves are projected from a box",
    )
    image: PointerProperty(
        type=bpy.types.Image,
        name="Image",
        description="Your own picture. Transparency sets its outline. Empty keeps the present one",
    )
    kernel: EnumProperty(name="Shape", description="What the cascade is made of", items=KERNELS)
    log_normal: BoolProperty(
        name="Bright Spots",
        description="Log-normal multipliers, with rare bright spots instead of rare dark ones",
    )
    leaf: EnumProperty(
        name="Leaf",
        description="The leaves' shape",
        items=(
            ("disc", "Round", "Discs, or with Stretch ellipses"),
            ("polygon", "Polygon", "Regular polygons, or in 3D boxes"),
            ("image", "Image", "The opaque part of a picture, or the white part of a mask"),
        ),
    )
    palette: CollectionProperty(type=ScalecraftColor)
    smooth: BoolProperty(
        name="Smooth",
        description="Interpolate the element. Off shows its pixels, and suits no bump",
    )
    reverse: BoolProperty(name="Reverse Order", description="Let the last layer fall first")
    layers: CollectionProperty(type=ScalecraftLayer)
    layer: IntProperty(name="Layer", description="The layer whose events are shown", min=0)


CLASSES = (ScalecraftEvents, ScalecraftLayer, ScalecraftColor, ScalecraftTexture)
