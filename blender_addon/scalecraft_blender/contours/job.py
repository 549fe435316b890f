"""Contours in jobs."""

from ..sections import Section, Stage, Step, names
from .options import ContourOptions


def _add(step: Step) -> None:
    from .build import add_contours

    for obj in step.objects:
        if obj.type == "MESH" or obj.name in step.table["objects"]:
            add_contours(obj, **step.keywords())


SECTIONS = {"contours": Section(Stage.SURFACES, {"objects": names}, ContourOptions, apply=_add)}
