"""The settings that a terrain object keeps, which the operators that add one share."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ..callbacks import weakly
from ..compat import RELATIVE_PATH
from . import live
from .recipe import Recipe

_SOURCES = (
    ("FILE", "File", "A heightmap on disk"),
    ("IMAGE", "Image", "An image in this .blend file"),
    ("CASCADE", "Cascade", "Mountains generated from a multifractal cascade"),
    ("ARRAY", "Array", "Heights that a script gave, kept in this .blend file"),
)
_ENCODINGS = (
    ("auto", "Automatic", "Tell grey, terrain-RGB and terrarium apart, and refuse a photograph"),
    ("grey", "Grey", "Brightness is height"),
    ("terrain-rgb", "Terrain-RGB", "Mapbox's packing: tenths of a metre from -10,000 m"),
    ("terrarium", "Terrarium", "Mapzen's packing: 256ths of a metre from -32,768 m"),
)
_DETAILS = (
    ("1", "None", "Mesh the heights as they are"),
    *(
        (str(factor), f"{factor}\u00d7", f"Invent plausible relief on a grid {factor} times finer")
        for factor in (2, 4, 8)
    ),
)
_METHODS = (
    ("refined", "Refined", "The fewest triangles"),
    ("cells", "Cells", "The fastest: a quadtree of regular triangles"),
    ("nodes", "Nodes", "A wavelet tree, whose vertices hold local averages of the heights"),
)
_LIMITS = (
    ("ERROR", "Error", "Use as few triangles as the error allows"),
    ("TRIANGLES", "Triangles", "Come as close as a number of triangles allows"),
)
_METRES = {"precision": 2, "step": 100}

# The kind, label, tooltip and limits of each of the recipe's plain fields.
_OPTIONS: dict[str, tuple[Callable[..., Any], str, str, dict[str, Any]]] = {
    "encoding": (EnumProperty, "Colours", "How a picture holds heights", {"items": _ENCODINGS}),
    "columns": (IntProperty, "Columns", "The width of a raw file. 0 means square", {"min": 0}),
    "spacing": (
        FloatProperty,
        "Spacing (m)",
        "Metres between samples. 0 takes the file's own",
        {"min": 0, **_METRES},
    ),
    "use_range": (
        BoolProperty,
        "Set Heights",
        "Say which heights a grey picture's black and white stand for",
        {},
    ),
    "black": (FloatProperty, "Black (m)", "The height of black, in metres", _METRES),
    "white": (FloatProperty, "White (m)", "The height of white, in metres", _METRES),
    "resolution": (
        IntProperty,
        "Samples",
        "Samples along each side of the generated heightmap",
        {"min": 16, "soft_max": 4097, "max": 16385},
    ),
    "size": (
        FloatProperty,
        "Size (m)",
        "The length of a side, in metres",
        {"min": 1e-3, **_METRES},
    ),
    "relief": (
        FloatProperty,
        "Relief (m)",
        "Metres from the lowest point to the highest",
        {"min": 0, **_METRES},
    ),
    "hurst": (
        FloatProperty,
        "Smoothness",
        "The Hurst exponent H: lower is craggier, higher is more worn",
        {"min": 0, "soft_min": 0.6, "max": 2},
    ),
    "intermittency": (
        FloatProperty,
        "Contrast",
        "The intermittency: higher gathers the peaks, and leaves plains between them",
        {"min": 0.01, "soft_max": 2, "max": 8},
    ),
    "erosion": (
        FloatProperty,
        "Erosion",
        "How far rivers have carved the cascade into ridges and valleys",
        {"min": 0, "max": 1, "subtype": "FACTOR"},
    ),
    "seed": (IntProperty, "Seed", "Another seed gives other generated relief", {"min": 0}),
    "fill": (
        BoolProperty,
        "Fill Holes",
        "Span missing data smoothly, instead of cutting it out",
        {},
    ),
    "detail": (
        EnumProperty,
        "Added Detail",
        "Magnify the heights before meshing. The added relief is plausible, not measured",
        {"items": _DETAILS},
    ),
    "exaggeration": (
        FloatProperty,
        "Exaggeration",
        "A factor on the heights. The error is measured before it",
        {"min": 1e-6, "soft_min": 0.1, "soft_max": 10},
    ),
    "method": (EnumProperty, "Method", "How the triangles are chosen", {"items": _METHODS}),
    "limit": (EnumProperty, "Limit", "What decides how fine the mesh is", {"items": _LIMITS}),
    "max_error": (
        FloatProperty,
        "Max Error (m)",
        "The mesh passes within this many metres of every sample",
        {"soft_min": 0, "precision": 3, "step": 10},
    ),
    "max_triangles": (IntProperty, "Max Triangles", "The most triangles to use", {"min": 2}),
    "view_distance": (
        FloatProperty,
        "Full Detail (m)",
        "Beyond this many metres from the camera, the error grows with the distance. "
        "0 means a tenth of the terrain's width",
        {"min": 0, **_METRES},
    ),
}


def with_options(*names: str, **shared: Any) -> Callable[[type], type]:
    """A class decorator that declares the named settings as properties."""

    def declare(owner: type) -> type:
        declared = dict(vars(owner).get("__annotations__", {}))
        for name in names:
            kind, label, tooltip, limits = _OPTIONS[name]
            default = getattr(Recipe, name)
            declared[name] = kind(
                name=label, description=tooltip, default=default, **limits, **shared
            )
        owner.__annotations__ = declared
        return owner

    return declare


def _changed(settings: Any, context: Any) -> None:
    live.settings_changed(settings.id_data)


@with_options(*_OPTIONS, update=weakly(_changed), options=set())
class TerrainSettings(bpy.types.PropertyGroup):
    """Where a terrain's heights come from, how they are meshed, and what came of it."""

    source: EnumProperty(
        name="Source",
        description="Where the heights come from",
        items=_SOURCES,
        update=weakly(_changed),
        options=set(),
    )
    filepath: StringProperty(
        name="File",
        description="The heightmap",
        subtype="FILE_PATH",
        update=weakly(_changed),
        options=RELATIVE_PATH,
    )
    image: PointerProperty(
        name="Image", description="The heightmap", type=bpy.types.Image, update=weakly(_changed)
    )
    camera: PointerProperty(
        name="Camera",
        description="Keep full detail near this object, and use fewer triangles far from it",
        type=bpy.types.Object,
        update=weakly(_changed),
    )
    auto_update: BoolProperty(
        name="Auto Update",
        description="Rebuild when a setting changes or the camera moves. "
        "Rebuilding discards edits to the mesh",
        options=set(),
        update=weakly(_changed),
    )

    #: The spacing between rows over that between columns, when `spacing` is given.
    aspect: FloatProperty(default=1.0, options={"HIDDEN"})
    normal_map: PointerProperty(type=bpy.types.Image, options={"HIDDEN"})
    #: The recipe's signature at the last build. An object without one is not a terrain.
    built_from: StringProperty(options={"HIDDEN"})
    #: Why the last rebuild failed.
    fault: StringProperty(options={"HIDDEN"})
    triangles: IntProperty(options={"HIDDEN"})
    samples: IntProperty(options={"HIDDEN"})
    error: FloatProperty(options={"HIDDEN"})
    #: The mesh's z is the height in metres times this.
    built_exaggeration: FloatProperty(default=1.0, options={"HIDDEN"})
