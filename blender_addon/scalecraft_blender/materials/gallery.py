"""The finished materials as a list with thumbnails."""

from pathlib import Path
from typing import Any

import bpy.utils.previews

THUMBNAILS = Path(__file__).with_name("thumbnails")
#: The core's names, repeated here since its materials are slow to load.
MATERIALS = {
    "pebbles": "A bed of river pebbles",
    "brick_wall": "Worn red bricks in running bond",
    "leaf_litter": "Fallen autumn leaves",
    "rust": "Painted steel, eaten by rust",
    "lichen": "Crusts of lichen on dark rock",
    "concrete": "Stained concrete with pores",
    "marble": "Polished white marble with grey and gold veins",
    "granite": "Polished pink granite",
    "terrazzo": "Stone chips in pale cement",
    "lava": "Black crust with glowing cracks",
    "woven_cloth": "A plain weave of blue and undyed yarn",
    "camouflage": "Woodland print on fabric",
    "cheese": "Cheese with holes",
    "solar_granulation": "The Sun's glowing convection cells",
    "clouds": "Cumulus in a blue sky",
}
#: The number of the operator's default, which scripts may count on.
CLOUDS = list(MATERIALS).index("clouds")

# Blender does not own the strings of a list that a callback gives, so they are kept here.
_items: list[tuple[str, str, str, int, int]] = []
_previews: list[Any] = []


def items(_owner: Any, _context: Any) -> list[tuple[str, str, str, int, int]]:
    """The items of an EnumProperty. The thumbnails are loaded when first asked for."""
    if not _items:
        _previews.append(bpy.utils.previews.new())
        for number, (name, tip) in enumerate(MATERIALS.items()):
            icon = _previews[0].load(name, str(THUMBNAILS / f"{name}.jpg"), "IMAGE").icon_id
            _items.append((name, name.replace("_", " ").title(), tip, icon, number))
    return _items


CHOICE = bpy.props.EnumProperty(name="Material", description="A finished material", items=items)


def release() -> None:
    _items.clear()
    while _previews:
        bpy.utils.previews.remove(_previews.pop())
