"""The groups of controls that the dialogs and the sidebar share."""

from typing import Any


def prepared(layout: Any) -> Any:
    layout.use_property_split, layout.use_property_decorate = True, False
    return layout


def draw_reading(layout: Any, owner: Any, path: str) -> None:
    """How to read a file or an image. Only the controls that fit ``path``, if it is known."""
    name = path.lower()
    layout.prop(owner, "spacing")
    if name.endswith((".r16", ".r32", ".raw")):
        layout.prop(owner, "columns")
    if name.endswith((".asc", ".hgt", ".zip", ".gz")):
        return
    layout.prop(owner, "encoding")
    layout.prop(owner, "use_range")
    if owner.use_range:
        column = layout.column(align=True)
        column.prop(owner, "black")
        column.prop(owner, "white")


def draw_cascade(layout: Any, owner: Any) -> None:
    for name in ("size", "relief", "resolution", "hurst", "intermittency", "erosion", "seed"):
        layout.prop(owner, name)


def draw_shaping(layout: Any, owner: Any) -> None:
    """What is done to heights that were read."""
    layout.prop(owner, "fill")
    layout.prop(owner, "exaggeration")
    layout.prop(owner, "detail")
    if owner.detail != "1":
        layout.prop(owner, "seed")


def draw_meshing(layout: Any, owner: Any) -> None:
    layout.prop(owner, "method")
    layout.prop(owner, "limit")
    layout.prop(owner, "max_error" if owner.limit == "ERROR" else "max_triangles")
