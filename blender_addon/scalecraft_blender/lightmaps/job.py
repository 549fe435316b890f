"""Lightmaps in jobs."""

from scalecraft import InputError

from ..sections import Section, Stage, Step, Table, flag, names, text
from .options import BakeOptions


def _rules(table: Table) -> None:
    if table.get("output") == "mesh" and "folder" in table:
        raise InputError("folder is for images, and the output is a mesh: leave it out.")


def _bake(step: Step) -> None:
    from .baking import bake_lightmaps
    from .preview import preview_lightmaps

    meshes = [obj for obj in step.objects if obj.type == "MESH"]
    bake_lightmaps(meshes, folder=step.folder, overwrite=True, **step.keywords("preview"))
    if step.table.get("preview"):
        preview_lightmaps(objects=meshes)


_KEYS = {"objects": names, "folder": text, "preview": flag}
SECTIONS = {
    "lightmaps": Section(
        Stage.LIGHT, _KEYS, BakeOptions, repeatable=False, rules=_rules, apply=_bake
    )
}
