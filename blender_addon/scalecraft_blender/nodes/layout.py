"""Placing nodes so that a tree reads from left to right, one frame after another."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

_COLUMN_GAP, _ROW_GAP, _SECTION_GAP = 50, 25, 70
# Blender knows a node's height only once it has drawn it, so these are estimates.
_HEADER, _ROW = 40, 22
_CONTROLS = {"VALTORGB": 6, "TEX_IMAGE": 9, "MIX": 4, "MAP_RANGE": 3, "MATH": 2, "TEX_COORD": 2}


class Section(NamedTuple):
    """Nodes in the order in which they were made. With a label, they get a frame."""

    label: str
    nodes: list[Any]


def arrange(tree: Any, sections: Sequence[Section]) -> None:
    """Put each node in the column just before the first that needs it."""
    readers = defaultdict(list)
    for link in tree.links:
        readers[link.from_node.name].append(link.to_node.name)
    left = 0.0
    for section in sections:
        frame = tree.nodes.new("NodeFrame") if section.label else None
        if frame is not None:
            frame.label = section.label
        for column in _columns(section.nodes, readers):
            heights = [_tidied_height(node) + _ROW_GAP for node in column]
            top = sum(heights) / 2
            for node, height in zip(column, heights, strict=True):
                node.parent, node.location = frame, (left, top)
                top -= height
            left += max(node.width for node in column) + _COLUMN_GAP
        left += _SECTION_GAP
    for node in tree.nodes:
        node.select = False


def _columns(nodes: Sequence[Any], readers: dict[str, list[str]]) -> list[list[Any]]:
    names = {node.name for node in nodes}
    depths: dict[str, int] = {}

    def depth(name: str) -> int:
        if name not in depths:
            depths[name] = max((depth(to) + 1 for to in readers[name] if to in names), default=0)
        return depths[name]

    columns = defaultdict(list)
    for node in nodes:
        columns[depth(node.name)].append(node)
    # Nodes follow the order of those that read them, which keeps links from crossing.
    places: dict[str, float] = {}
    for _, column in sorted(columns.items()):
        column.sort(
            key=lambda node: _mean([places[to] for to in readers[node.name] if to in names])
        )
        places.update({node.name: row - len(column) / 2 for row, node in enumerate(column)})
    return [column for _, column in sorted(columns.items(), reverse=True)]


def _mean(values: Sequence[float]) -> float:
    return sum(values) / len(values) if values else 0.0


def _tidied_height(node: Any) -> float:
    """Hide the outputs of a source that nothing reads, and give the node's height."""
    if node.type in ("GROUP_INPUT", "TEX_COORD"):
        for socket in node.outputs:
            socket.hide = not socket.is_linked
    rows = _CONTROLS.get(node.type, 1) + sum(s.enabled and not s.hide for s in node.outputs)
    for socket in (socket for socket in node.inputs if socket.enabled):
        rows += 4 if socket.type == "VECTOR" and not (socket.is_linked or socket.hide_value) else 1
    return float(_HEADER + _ROW * rows)
