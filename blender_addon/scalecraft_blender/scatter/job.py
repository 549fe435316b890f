"""Scattering in jobs."""

from pathlib import Path

from scalecraft import InputError

from ..sections import Finder, Section, Stage, Step, Table, names
from ..untiling import job as untiling
from .options import STEERED, SceneScatterOptions

_PICTURES = (".png", ".jpg", ".jpeg", ".exr", ".tif", ".tiff")


def _find_files(label: str, table: Table, find: Finder) -> None:
    from scalecraft.textures import map_set, map_sets

    key = f"{label}.cutouts"
    table["cutouts"] = [find(key, name, folder=not Path(name).suffix) for name in table["cutouts"]]
    for path in table["cutouts"]:
        try:
            sets = map_sets([path]) if path.is_dir() else [map_set(path)]
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        for file in () if path.is_dir() else sets[0].files.values():
            find(key, str(file))
    for name in (f"{kind}_map" for kind in STEERED):
        if str(table.get(name)).lower().endswith(_PICTURES):
            table[name] = find(f"{label}.{name}", table[name])


def _scatter(step: Step) -> None:
    import bpy

    from .build import add_scatter

    options = step.keywords("cutouts")
    for name, value in options.items():
        if isinstance(value, Path):
            options[name] = bpy.data.images.load(str(value))
            options[name].colorspace_settings.is_data = True
    for obj in {obj.active_material or obj: obj for obj in step.objects[::-1]}.values():
        add_scatter(obj, step.table["cutouts"], **options)


SECTIONS = {
    **untiling.SECTIONS,  # they come first, since stamps go over the material that they make
    "scatter": Section(
        Stage.SURFACES,
        {"objects": names, "cutouts": names},
        SceneScatterOptions,
        required=("objects", "cutouts"),
        find_inputs=_find_files,
        apply=_scatter,
    ),
}
