"""Terrain in jobs."""

from ..sections import Finder, Section, Stage, Step, Table, text
from .options import GENERATED, AddTerrainOptions


def _find_source(label: str, table: Table, find: Finder) -> None:
    if table["source"] != GENERATED:
        table["source"] = find(f"{label}.source", table["source"])


def _add(step: Step) -> None:
    from .build import add_terrain

    add_terrain(**{"name": "Terrain", **step.table})


SECTIONS = {
    "terrain": Section(
        Stage.OBJECTS,
        {"source": text, "name": text},
        AddTerrainOptions,
        required=("source",),
        rules=lambda table: AddTerrainOptions.among(table).check_source(
            table["source"] == GENERATED
        ),
        find_inputs=_find_source,
        apply=_add,
    )
}
