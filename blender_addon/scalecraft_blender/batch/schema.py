"""The keys of a job file, each with the check of its value. Most are declared options."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from scalecraft import InputError
from scalecraft.base import Option, Options, check, declared

from ..options import GENERATED, AddTerrainOptions, BakeOptions, ContourOptions, MaterialOptions

#: Called with the key's full name and its value. Gives the value in its plain form.
Check: TypeAlias = Callable[[str, Any], Any]

VERSION = 1
SHAPES = ("cube", "cylinder", "monkey", "plane", "sphere", "torus")
PICTURES = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".exr": "OPEN_EXR", ".tif": "TIFF"}
MODELS = (".glb", ".ply", ".stl", ".fbx")
_MOST_FRAMES = 100_000


def _whole(minimum: int, maximum: int = 2**31 - 1) -> Check:
    return partial(check.integer, minimum=minimum, maximum=maximum)


def _one_of(*options: str) -> Check:
    return lambda name, value: check.choice(
        name, value.lower() if isinstance(value, str) else value, options
    )


def _of_type(kind: type, spelled: str) -> Check:
    def checked(name: str, value: Any) -> Any:
        if not isinstance(value, kind) or value == "":
            raise InputError(f"{name} must be {spelled}, not {check.shown(value)}.")
        return value

    return checked


def _list_of(count: int, each: Check) -> Check:
    def checked(name: str, value: Any) -> list[Any]:
        if not isinstance(value, list) or len(value) != count:
            raise InputError(f"{name} must be a list of {count} numbers, not {check.shown(value)}.")
        return [each(name, item) for item in value]

    return checked


def _checked_option(spec: Option, name: str, value: Any) -> Any:
    """As the option checks itself, but a choice may be text in any case, and a flag no number."""
    if spec.kind is bool:
        return _flag(name, value)
    if spec.choices and isinstance(value, str):
        value = {str(choice): choice for choice in spec.choices}.get(value.lower(), value)
    try:
        return spec.checked(value, name)
    except InputError as error:
        raise InputError(str(error) if name in str(error) else f"{name}: {error}") from None


def _file(*extensions: str) -> Check:
    def checked(name: str, value: Any) -> str:
        if not _text(name, value).lower().endswith(extensions):
            raise InputError(f"{name} must end in {', '.join(extensions)}, not {value!r}.")
        return str(value)

    return checked


def _names(name: str, value: Any) -> list[str]:
    return [_text(name, item) for item in (value if isinstance(value, list) and value else [value])]


def _frames(name: str, value: Any) -> list[int]:
    """A number, a list of them, or text such as "1-24"."""
    if not isinstance(value, str):
        listed = value if isinstance(value, list) and value else [value]
        return sorted({_whole(0, 1_048_574)(name, item) for item in listed})
    match = re.fullmatch(r"\s*(\d{1,6})\s*-\s*(\d{1,6})\s*", value)
    if not match or not 0 <= int(match[2]) - int(match[1]) < _MOST_FRAMES:
        raise InputError(f'{name} must be a list or a range such as "1-24", not {value!r}.')
    return list(range(int(match[1]), int(match[2]) + 1))


_text = _of_type(str, "text in quotes")
_flag = _of_type(bool, "true or false")

#: The options that a section has as keys, beside its own.
OPTIONS: dict[str, type[Options]] = {
    "terrain": AddTerrainOptions,
    "material": MaterialOptions,
    "contours": ContourOptions,
    "lightmaps": BakeOptions,
}
#: In the order in which they are carried out.
SECTIONS: dict[str, dict[str, Check]] = {
    "object": {
        "shape": _one_of(*SHAPES),
        "name": _text,
        "size": partial(check.number, above=0),
        "location": _list_of(3, check.number),
    },
    "terrain": {"source": _text, "name": _text},
    "material": {
        "objects": _names,
        "texture": _text,
        "seed": _whole(0),
        "parameters": _of_type(dict, "a table such as { hurst = 0.5 }"),
    },
    "contours": {"objects": _names},
    "lightmaps": {"objects": _names, "folder": _text, "preview": _flag},
    "save": {"path": _file(".blend")},
    "export": {"path": _file(*MODELS)},
    "render": {
        "path": _file(*PICTURES),
        "frames": _frames,
        "resolution": _list_of(2, _whole(4, 65536)),
        "samples": _whole(1, 2**24),
        "engine": _one_of("cycles", "eevee"),
        "denoise": _flag,
        "camera": _text,
    },
}
REPEATABLE = ("object", "terrain", "material", "contours", "export")
REQUIRED = ("shape", "source", "objects", "texture", "path")


def checked_section(kind: str, label: str, table: dict[str, Any]) -> dict[str, Any]:
    """One table of the job, with its keys known and its values checked."""
    specs = declared(OPTIONS[kind]) if kind in OPTIONS else {}
    keys = SECTIONS[kind] | {key: partial(_checked_option, spec) for key, spec in specs.items()}
    for key in table:
        check.choice(f"A key of {label}", key, keys)
    for key in REQUIRED:
        if key in keys and key not in table:
            raise InputError(f"{label}.{key} is missing: add it.")
    table = {key: keys[key](f"{label}.{key}", value) for key, value in table.items()}
    try:
        options = OPTIONS[kind].among(table) if specs else None
        if isinstance(options, AddTerrainOptions):
            options.check_source(table["source"] == GENERATED)
        if table.get("output") == "mesh" and "folder" in table:
            raise InputError("folder is for images, and the output is a mesh: leave it out.")
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    return table
