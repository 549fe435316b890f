"""The groups of controls that the dialogs and the sidebar share."""

from typing import Any

from ..properties import draw
from .recipe import LAND, MESHING, OF_NODES, READING, SHAPING

_PICTURES = (".tif", ".tiff", ".png", ".exr", ".jpg", ".jpeg", ".npy")


def draw_reading(layout: Any, owner: Any, path: str) -> None:
    """How to read a file or an image. Only the controls that fit ``path``, if it is known."""
    is_raw = path.lower().endswith((".r16", ".r32", ".raw"))
    is_picture = not path or is_raw or path.lower().endswith(_PICTURES)
    fits = {"columns": is_raw, "encoding": is_picture}
    draw(layout, owner, *(name for name in READING if fits.get(name, True)), "crop")
    if is_picture:
        layout.prop(owner, "use_range")
        if owner.use_range:
            draw(layout.column(align=True), owner, "black", "white")


def draw_cascade(layout: Any, owner: Any) -> None:
    draw(layout, owner, *LAND, "seed")


def draw_shaping(layout: Any, owner: Any) -> None:
    """What is done to heights that were read."""
    draw(layout, owner, *SHAPING, *["seed"] * (owner.detail != "1"))


def draw_meshing(layout: Any, owner: Any) -> None:
    draw(layout, owner, "method", *OF_NODES * (owner.method == "nodes"), "limit")
    layout.prop(owner, "max_error" if owner.limit == "ERROR" else "max_triangles")
    placed = ("method", "max_error", "max_triangles", "view_distance", *OF_NODES)
    draw(layout, owner, *(name for name in MESHING if name not in placed))
