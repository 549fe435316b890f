"""Isolines as DXF (release 12, which all CAD programs read): a layer for each level."""

from typing import TextIO

from ...base import Runner
from ...contours import Isolines
from .source import Source, placed

_COLOURS = (5, 4, 3, 2, 1, 6)


def write(file: TextIO, lines: Isolines, source: Source, runner: Runner) -> None:
    """On a map a line lies at the height of its level. In a picture y runs up."""
    world = source.world if source.world and source.world.on_map else None
    layers = {
        level: f"LEVEL_{level:.8g}".replace(".", "_").replace("+", "").upper()
        for level in lines.levels.tolist()
    }

    def put(*pairs: tuple[int, object]) -> None:
        file.writelines(f"{code}\n{value}\n" for code, value in pairs)

    put((0, "SECTION"), (2, "HEADER"), (9, "$ACADVER"), (1, "AC1009"), (0, "ENDSEC"))
    put((0, "SECTION"), (2, "TABLES"), (0, "TABLE"), (2, "LAYER"), (70, len(layers)))
    for number, name in enumerate(dict.fromkeys(layers.values())):
        put(
            (0, "LAYER"),
            (2, name),
            (70, 0),
            (62, _COLOURS[number % len(_COLOURS)]),
            (6, "CONTINUOUS"),
        )
    put((0, "ENDTAB"), (0, "ENDSEC"), (0, "SECTION"), (2, "ENTITIES"))
    for _, line, points in placed(lines, world, runner):
        layer, height = (8, layers[line.level]), line.level if world or source.is_terrain else 0.0
        put((0, "POLYLINE"), layer, (66, 1), (10, 0), (20, 0), (30, height), (70, int(line.closed)))
        points = points if world else source.upright(points, lines.shape)
        for x, y in points[: -1 if line.closed else None].tolist():
            put((0, "VERTEX"), layer, (10, x), (20, y), (30, height))
        put((0, "SEQEND"), layer)
    put((0, "ENDSEC"), (0, "EOF"))
