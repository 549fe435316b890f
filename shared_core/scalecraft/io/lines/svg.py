"""Isolines as SVG: cubic Bezier paths in a group for each level, one unit a pixel."""

from typing import TextIO

import numpy as np

from ...base import Array, Runner
from ...contours import Isolines, as_pairs, packed_lines
from .source import Source


def write(file: TextIO, lines: Isolines, source: Source, runner: Runner) -> None:
    rows, columns = lines.shape[-2:]
    command = "C" if lines.smoothing > 0 else "L"
    paths, ranks, _ = packed_lines(lines, runner.part(0.0, 0.7) if command == "C" else None)
    stretch = source.spacing[0] / source.spacing[1]
    points = as_pairs(paths.points)[:, ::-1] + 0.5
    points[:, 1] = stretch * (rows - points[:, 1] if source.rows_up else points[:, 1])

    size = (
        f'width="{columns}" height="{rows * stretch:g}" viewBox="0 0 {columns} {rows * stretch:g}"'
    )
    stroke = f'stroke-width="{max(rows, columns) / 1000:.3g}" stroke-linejoin="round"'
    file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
    file.write(f'<svg xmlns="http://www.w3.org/2000/svg" {size} fill="none" {stroke}>\n')
    colours = level_colours(len(lines.levels))
    for rank in np.unique(ranks):
        level = float(lines.levels[rank])
        file.write(f'<g id="level-{rank + 1}" stroke="{colours[rank]}" data-level="{level!r}">\n')
        file.write(f"<title>{level:g}</title>\n")
        for count, line in enumerate(np.flatnonzero(ranks == rank)):
            start, stop = paths.offsets[line : line + 2]
            if count % 256 == 0:
                runner.report(0.7 + 0.3 * start / len(points))
            first, rest = _numbers(points[start : start + 1]), _numbers(points[start + 1 : stop])
            file.write(f'<path d="M{first}{command}{rest}{"Z" if paths.closed[line] else ""}"/>\n')
        file.write("</g>\n")
    file.write("</svg>\n")


def level_colours(count: int) -> list[str]:
    """A colour for each level, from a part of viridis that shows on both white and black."""
    from matplotlib import colormaps, colors

    return [colors.to_hex(rgba) for rgba in colormaps["viridis"](np.linspace(0.2, 0.9, count))]


def _numbers(points: Array) -> str:
    return " ".join(map(repr, points.round(5).ravel().tolist()))
