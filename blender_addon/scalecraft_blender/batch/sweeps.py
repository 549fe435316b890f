"""A job's [sweep] table, and the {placeholders} that take its values."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

from scalecraft import InputError
from scalecraft.base import check

MOST_TASKS = 100_000
_PLACEHOLDER = re.compile(r"\{(\w+)(?::(0?\d?(?:\.\d)?[dfg]?))?\}")


def combinations(sweep: Any, folder: Path) -> list[dict[str, Any]]:
    """Every way to give each name one of its values. The last name changes fastest."""
    if not isinstance(sweep, dict):
        raise InputError("sweep must be a table: write [sweep], then lines such as seed = [1, 2].")
    if "frame" in sweep:
        raise InputError("sweep.frame is reserved: list the frames in render.frames.")
    values = {name: _values(f"sweep.{name}", value, folder) for name, value in sweep.items()}
    if math.prod(map(len, values.values())) > MOST_TASKS:
        raise InputError(f"sweep has more than {MOST_TASKS} combinations: split the job.")
    combined = itertools.product(*values.values())
    return [dict(zip(values, chosen, strict=True)) for chosen in combined]


def _values(label: str, value: Any, folder: Path) -> Any:
    if isinstance(value, list) and value:
        for item in value:
            if not isinstance(item, bool | int | float | str):
                raise InputError(f"{label} may list numbers and text, not {check.shown(item)}.")
        return value
    if isinstance(value, dict) and set(value) == {"first", "last"}:
        first = check.integer(f"{label}.first", value["first"])
        last = check.integer(
            f"{label}.last", value["last"], minimum=first, maximum=first + MOST_TASKS
        )
        return range(first, last + 1)
    if isinstance(value, dict) and set(value) == {"files"} and isinstance(value["files"], str):
        return _files(f"{label}.files", value["files"], folder)
    raise InputError(
        f'{label} must be a list, {{ first = 1, last = 9 }} or {{ files = "maps/*.tif" }}, '
        f"not {check.shown(value)}."
    )


def _files(label: str, pattern: str, folder: Path) -> list[Path]:
    """The files of a folder, or those that match the pattern in a path's last part, in any case."""
    path = folder / pattern
    home, wanted = (path, "*") if path.is_dir() else (path.parent, path.name.lower())
    names = sorted(entry.name for entry in home.glob("*") if entry.is_file())
    found = [home / name for name in names if Path(name.lower()).match(wanted) and name[0] != "."]
    if not found:
        raise InputError(f"{label} matches no file: there is no {wanted} in {home}.")
    return found


def filled(value: Any, label: str, variables: dict[str, Any], is_output: bool = False) -> Any:
    """A value with its placeholders replaced.

    One that stands alone keeps the variable's type. Within text, a file is its name without the
    extension, and in an output's path a value cannot add folders.
    """
    if isinstance(value, dict):
        return {
            key: filled(item, f"{label}.{key}", variables, key in ("path", "folder"))
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [filled(item, label, variables) for item in value]
    if not isinstance(value, str):
        return value

    def looked_up(name: str) -> Any:
        if not variables:
            raise InputError(f"{label} uses {{{name}}}, and the job has no [sweep] that gives it.")
        return variables[check.choice(f"A placeholder in {label}", name, variables)]

    def spelled(match: re.Match[str]) -> str:
        found = looked_up(match[1])
        try:
            text = format(found.stem if isinstance(found, Path) else found, match[2] or "")
        except ValueError:
            raise InputError(f"{label}: {match[0]} cannot show {check.shown(found)}.") from None
        return re.sub(r'[\\/:*?"<>|\x00-\x1f]|^\.+$', "_", text) if is_output else text

    alone = _PLACEHOLDER.fullmatch(value)
    if alone and not alone[2] and not is_output:
        found = looked_up(alone[1])
        return str(found) if isinstance(found, Path) else found
    return _PLACEHOLDER.sub(spelled, value)
