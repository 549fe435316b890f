"""The keys of a job file, each with the check of its value. Most are declared options."""

import importlib
from functools import partial
from pathlib import Path
from typing import Any

from scalecraft import InputError
from scalecraft.base import Option, check, declared

from ..sections import Check, Section, Stage, Table, file_name, flag, list_of, one_of, text, whole
from .frames import frame_list

VERSION = 1
SHAPES = ("cube", "cylinder", "monkey", "plane", "sphere", "torus")
PICTURES = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".exr": "OPEN_EXR", ".tif": "TIFF"}
MODELS = (".glb", ".ply", ".stl", ".fbx")
# Fingerprints of jobs depend on this order. Other features follow by name.
_FIRST_FEATURES = ("terrain", "materials", "contours", "lightmaps")


def _checked_option(spec: Option, name: str, value: Any) -> Any:
    """As the option checks itself, but a choice may be text in any case, and a flag no number."""
    if spec.kind is bool:
        return flag(name, value)
    if spec.choices and isinstance(value, str):
        value = {str(choice): choice for choice in spec.choices}.get(value.lower(), value)
    try:
        return spec.checked(value, name)
    except InputError as error:
        raise InputError(str(error) if name in str(error) else f"{name}: {error}") from None


def _feature_sections() -> dict[str, Section]:
    """The ``SECTIONS`` of every feature package's ``job.py``."""
    batch = Path(__file__).parent
    found = sorted(path.parent.name for path in batch.parent.glob("*/job.py"))
    sections: dict[str, Section] = {}
    for name in dict.fromkeys([*_FIRST_FEATURES, *found]):
        if name != batch.name:
            sections |= importlib.import_module(f"..{name}.job", __package__).SECTIONS
    return sections


_OBJECT: dict[str, Check] = {
    "shape": one_of(*SHAPES),
    "name": text,
    "size": partial(check.number, above=0),
    "location": list_of(3, check.number),
}
_RENDER = {
    "path": file_name(*PICTURES),
    "frames": frame_list,
    "resolution": list_of(2, whole(4, 65536)),
    "samples": whole(1, 2**24),
    "engine": one_of("cycles", "eevee"),
    "denoise": flag,
    "camera": text,
    "view_layer": text,
    "device": one_of("cpu", "gpu", "cuda", "optix", "hip", "oneapi", "metal"),
    "allow_missing": flag,
}
_output = partial(Section, Stage.OUTPUT, required=("path",), repeatable=False)
#: Within a stage, they are carried out in this order.
SECTIONS: dict[str, Section] = {
    "object": Section(Stage.OBJECTS, _OBJECT, required=("shape",)),
    **_feature_sections(),
    "save": _output({"path": file_name(".blend")}),
    "export": _output({"path": file_name(*MODELS)}, repeatable=True),
    "render": _output(_RENDER),
}


def checked_section(kind: str, label: str, table: Table) -> Table:
    """One table of the job, with its keys known and its values checked."""
    section = SECTIONS[kind]
    specs = declared(section.options) if section.options else {}
    keys = dict(section.keys)
    keys |= {key: partial(_checked_option, spec) for key, spec in specs.items()}
    for key in table:
        check.choice(f"A key of {label}", key, keys)
    for key in section.required:
        if key not in table:
            raise InputError(f"{label}.{key} is missing: add it.")
    table = {key: keys[key](f"{label}.{key}", value) for key, value in table.items()}
    try:
        if section.options:
            section.options.among(table)
        section.rules(table)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    return table
