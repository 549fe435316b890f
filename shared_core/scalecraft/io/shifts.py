"""Tables of where frames lie, as people type them and spreadsheets save them."""

import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from ..base import Array, InputError
from .files import reading
from .images.formats import stem_of
from .points.text import TextTable

_HEADINGS = {
    "down": r"down|d?(y|rows?)|(y|row)(shift|offset)|(shift|offset|delta)(y|row)",
    "across": r"across|d?(x|cols?|columns?)|(x|col)(shift|offset)|(shift|offset|delta)(x|col)",
    "degrees": r"degrees?|deg|turn|angle|rotation|rot|theta",
}


def read_shifts(path: Path, names: Sequence[str]) -> Array:
    """(down, across, degrees) for each of the frames whose files have these names.

    The columns go by their headings, or else in that order. If one holds the files' names, the
    rows may come in any order.
    """
    with reading(path, "text"):
        table = TextTable(path, lambda cells: {"down", "across"} <= set(_roles(cells)), True)
    cells = {name: table.texts(name) for name in table.names if name}
    labels = next((name for name, own in cells.items() if _are_names(own)), None)
    roles = _roles(table.names)
    if not {"down", "across"} <= set(roles):
        numbers = [name for name, own in cells.items() if name != labels and any(own)]
        if len(numbers) not in (2, 3):
            raise InputError(
                f"{path} has {len(numbers)} columns of numbers: give down, across and perhaps "
                "degrees, or put those headings over them."
            )
        roles = dict(zip(_HEADINGS, numbers, strict=False))
    columns = table.read(list(roles.values()))
    moves = np.column_stack([columns[roles[role]] for role in _HEADINGS if role in roles])
    if labels is not None:
        moves = moves[_rows_of(path, cells[labels], names)]
    if len(moves) != len(names):
        raise InputError(
            f"{path} has {len(moves)} rows of shifts, and there are {len(names)} frames."
        )
    if (gaps := np.flatnonzero(~np.isfinite(moves).all(axis=1))).size:
        raise InputError(f"{path} lacks a number for frame {gaps[0]} ({names[gaps[0]]}).")
    return moves


def _roles(headings: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for heading in reversed(headings):
        word = re.sub(r"[\[(].*|[^a-z]|(?<=[_ ])(px|pix(els?)?|deg)$", "", heading.lower())
        found |= {role: heading for role, words in _HEADINGS.items() if re.fullmatch(words, word)}
    return found


def _are_names(cells: Sequence[str]) -> bool:
    return bool(cells) and all(re.search(r"[^\W\deE]", cell) for cell in cells)


def _rows_of(path: Path, labels: Sequence[str], names: Sequence[str]) -> list[int]:
    """For each frame its row. The frames of one file take that file's rows in order."""
    left, rows = {k: PureWindowsPath(label).name.casefold() for k, label in enumerate(labels)}, []
    for name in names:
        spellings = name.casefold(), stem_of(Path(name)).casefold()
        row = next((k for k, label in left.items() if label in spellings), None)
        if row is None:
            raise InputError(f"{path} names its frames, and has no row for {name}.")
        rows.append(row)
        del left[row]
    return rows
