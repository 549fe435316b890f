"""A texture from what a user typed: a name or a recipe's path, and changes to its fields."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...base import InputError, check
from ..cascade.multipliers import LogNormal, PowerUniform
from . import presets
from .material import Material, Texture, reseeded

NAMES = tuple(dict.fromkeys([*presets.TEXTURES, *presets.MATERIALS]))
_LAWS = {"power": PowerUniform, "sigma": LogNormal}


def described(source: str, prefer_material: bool = False) -> Texture | Material:
    """The recipe at a path, or else the preset of a name, of which some are both kinds."""
    if Path(source).suffix:
        from ...io import read_recipe

        return read_recipe(source)
    name = check.choice("The texture", source.lower().replace("-", "_").replace(" ", "_"), NAMES)
    if name in presets.MATERIALS and (prefer_material or name not in presets.TEXTURES):
        return presets.preset_material(name)
    return presets.preset(name)


def changed(
    source: Texture | Material, options: Mapping[str, Any], spell: Callable[[str], str] = str
) -> Texture | Material:
    """With the options that are not None: its fields, "seed", and a cascade's "power" or "sigma".

    ``spell`` gives an option's name as the user typed it, for messages.
    """
    given = {name: value for name, value in options.items() if value is not None}
    seed = given.pop("seed", None)
    fields = [field.name for field in dataclasses.fields(source)]
    changes: dict[str, Any] = {}
    for name, value in given.items():
        field = "multiplier" if name in _LAWS else name
        if field not in fields:
            raise InputError(
                f"{spell(name)} does not apply to a {type(source).__name__}: "
                "save its recipe as .json to see what can be changed."
            )
        changes[field] = _LAWS[name](value) if name in _LAWS else value
    result = dataclasses.replace(source, **changes)
    return result if seed is None else reseeded(result, seed)
