"""The keys of a job file, each with the check of its value."""

import functools
import re
from collections.abc import Callable
from typing import Any, TypeAlias

from scalecraft import InputError
from scalecraft.base import check, checked_spacing
from scalecraft.io import ENCODINGS, checked_range

#: Called with the key's full name and its value. Gives the value in its plain form.
Check: TypeAlias = Callable[[str, Any], Any]

VERSION = 1
SHAPES = ("cube", "cylinder", "monkey", "plane", "sphere", "torus")
PICTURES = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".exr": "OPEN_EXR", ".tif": "TIFF"}
MODELS = (".glb", ".ply", ".stl", ".fbx")
_MOST_FRAMES = 100_000


def _whole(minimum: int, maximum: int = 2**31 - 1) -> Check:
    return functools.partial(check.integer, minimum=minimum, maximum=maximum)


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


def _named(check_value: Callable[[Any], Any]) -> Check:
    """A check of the core's, with the key in front of its message."""

    def checked(name: str, value: Any) -> Any:
        try:
            return check_value(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    return checked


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


def _detail(name: str, value: Any) -> int:
    return int(check.choice(name, str(value), ("1", "2", "4", "8")))


_text = _of_type(str, "text in quotes")
_flag = _of_type(bool, "true or false")
_positive: Check = functools.partial(check.number, above=0)

#: In the order in which they are carried out.
SECTIONS: dict[str, dict[str, Check]] = {
    "object": {
        "shape": _one_of(*SHAPES),
        "name": _text,
        "size": _positive,
        "location": _list_of(3, check.number),
    },
    "terrain": {
        "source": _text,
        "name": _text,
        "max_error": functools.partial(check.number, minimum=0),
        "max_triangles": _whole(2),
        "method": _one_of("refined", "cells", "nodes"),
        "spacing": _named(checked_spacing),
        "height_range": _named(checked_range),
        "encoding": _one_of(*ENCODINGS),
        "columns": _whole(2),
        "exaggeration": _positive,
        "fill": _flag,
        "detail": _detail,
        "seed": _whole(0),
        "normal_map": _flag,
        "material": _flag,
    },
    "material": {
        "objects": _names,
        "texture": _text,
        "seed": _whole(0),
        "parameters": _of_type(dict, "a table such as { hurst = 0.5 }"),
        "baked": _flag,
        "resolution": _whole(16, 8192),
        "mapping": _one_of("auto", "uv", "object"),
    },
    "lightmaps": {
        "objects": _names,
        "resolution": _whole(16, 8192),
        "photons": _whole(1, 2**53),
        "seconds": _positive,
        "seed": _whole(0),
        "atlas": _flag,
        "folder": _text,
        "preview": _flag,
    },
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
REPEATABLE = ("object", "terrain", "material", "export")
REQUIRED = ("shape", "source", "objects", "texture", "path")


def checked_section(kind: str, label: str, table: Any) -> dict[str, Any]:
    """One table of the job, with its keys known and its values checked."""
    keys = SECTIONS[kind]
    for key in table:
        check.choice(f"A key of {label}", key, keys)
    for key in REQUIRED:
        if key in keys and key not in table:
            raise InputError(f"{label}.{key} is missing: add it.")
    if {"max_error", "max_triangles"} <= set(table):
        raise InputError(f"{label} has both max_error and max_triangles: keep one.")
    return {key: keys[key](f"{label}.{key}", value) for key, value in table.items()}
