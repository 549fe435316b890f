"""Isolines as DS9 regions: a polygon for each loop, and line segments for an open line."""

import warnings
from itertools import pairwise
from typing import TextIO

from ...base import Runner
from ...contours import Isolines
from .source import Source, placed
from .svg import level_colours


def write(file: TextIO, lines: Isolines, source: Source, runner: Runner) -> None:
    world = source.world if source.world and source.world.sky_frame else None
    if world is None and (source.world or source.unit != "pixel"):
        warnings.warn(
            "The regions are in image coordinates: the image has no equatorial or galactic ones.",
            stacklevel=3,
        )
    file.write(f"# Region file format: DS9 version 4.1\n{world.sky_frame if world else 'image'}\n")
    colours = dict(zip(lines.levels.tolist(), level_colours(len(lines.levels)), strict=True))
    for _, line, points in placed(lines, world, runner):
        style = f"color={colours[line.level]} tag={{level {line.level:.10g}}}"
        # DS9 counts pixels from 1.
        pairs = [f"{x:.12f},{y:.12f}" for x, y in (points if world else points + 1).tolist()]
        if line.closed:
            file.write(f"polygon({','.join(pairs[:-1])}) # {style}\n")
        else:
            file.writelines(f"line({a},{b}) # line=0 0 {style}\n" for a, b in pairwise(pairs))
