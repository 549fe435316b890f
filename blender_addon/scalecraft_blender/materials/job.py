"""Materials in jobs."""

from pathlib import Path
from typing import Any

from scalecraft import InputError

from ..sections import Finder, Section, Stage, Step, Table, names, of_type, text, whole
from .options import MaterialOptions


def _texture(table: Table) -> Any:
    """The texture or material that a [[material]] table describes."""
    from scalecraft.io import load_texture
    from scalecraft.textures import changed_texture

    parameters = table.get("parameters", {})
    found = load_texture(str(table["texture"]), prefer_material=not parameters)
    seed = {"seed": table["seed"]} if "seed" in table else {}
    return changed_texture(found, {**parameters, **seed}, lambda name: f"parameters.{name}")


def _find_texture(label: str, table: Table, find: Finder) -> None:
    if Path(table["texture"]).suffix:
        table["texture"] = find(f"{label}.texture", table["texture"])
    try:
        _texture(table)
    except InputError as error:
        raise InputError(f"{label}.texture: {error}") from None


def _assign(step: Step) -> None:
    from ..jobs import run_blocking
    from .assign import material_steps

    options = MaterialOptions.among(step.table)
    run_blocking(material_steps(step.objects, _texture(step.table), options))


_KEYS = {
    "objects": names,
    "texture": text,
    "seed": whole(0),
    "parameters": of_type(dict, "a table such as { hurst = 0.5 }"),
}
SECTIONS = {
    "material": Section(
        Stage.SURFACES,
        _KEYS,
        MaterialOptions,
        required=("objects", "texture"),
        find_inputs=_find_texture,
        apply=_assign,
    )
}
