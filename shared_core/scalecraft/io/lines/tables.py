"""Isolines as CSV: a row for each point, or a table with a row for each line."""

import csv
import math
from typing import TextIO

import numpy as np

from ...base import Array, PathLike, Runner
from ...contours import Isolines, packed_lines
from ..files import writing
from .source import Source, placed


def write(file: TextIO, lines: Isolines, source: Source, runner: Runner) -> None:
    stack, planes = len(lines.shape) > 2, packed_lines(lines).plane_of
    names = ["line", *["plane"] * stack, "level", "closed", "row", "column"]
    writer = csv.writer(file)
    writer.writerow([*names, *(source.world.names if source.world else ())])
    for index, line, points in placed(lines, source.world, runner):
        facts = [index + 1, *[int(planes[index])] * stack, line.level, line.closed]
        numbers = np.hstack([line.points, points]) if source.world else line.points
        writer.writerows([*facts, *point] for point in numbers.tolist())


def with_units(table: dict[str, Array], unit: str) -> dict[str, Array]:
    """A table of measurements with the units in its column names."""
    titles = {"length": f"length [{unit}]", "area": f"area [{unit}^2]"}
    return {titles.get(name, name): column for name, column in table.items()}


def write_table(path: PathLike, table: dict[str, Array], overwrite: bool = False) -> None:
    """Write columns of numbers, with empty cells for NaN."""
    with (
        writing(path, overwrite) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(table)
        for row in zip(*(column.tolist() for column in table.values()), strict=True):
            writer.writerow("" if math.isnan(value) else value for value in row)
