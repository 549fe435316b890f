"""What the Inspector draws on the canvas: the blocks behind a pixel, and the pins."""

from typing import Any

import numpy as np

from scalecraft._types import Array
from scalecraft.measures.distribution import Distribution

from ..layers import placement

_MOST_BLOCKS = 40
_SQUARE = np.array([[[0, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 1], [0, -1]], [[1, 0], [-1, 0]]])


def heaviest_blocks(distribution: Distribution) -> tuple[Array, Array]:
    """The corners and weights of the blocks that count most, the heaviest last."""
    if distribution.origins is None or distribution.values.size == 0:
        return np.empty((0, 2), int), np.empty(0)
    corners, weights = distribution.origins.corners, distribution.weights
    if len(weights) > 2048:
        best = np.argpartition(weights, -2048)[-2048:]
        corners, weights = corners[best], weights[best]
    keys = corners[:, 0] * 2**32 + corners[:, 1]
    _, first, block = np.unique(keys, return_index=True, return_inverse=True)
    totals = np.bincount(block, weights)
    order = np.argsort(totals, kind="stable")[-_MOST_BLOCKS:]
    return corners[first[order]], totals[order]


class Marks:
    """Two helper layers that lie over a measure's layer, made when first needed."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.blocks: Any = None
        self.pins: Any = None

    def show_blocks(self, source: Any, distribution: Distribution) -> None:
        """Outline the heaviest blocks, the brighter the heavier."""
        if distribution.origins is None:
            return
        corners, weights = heaviest_blocks(distribution)
        size = distribution.origins.size
        sides = np.tile(_SQUARE * float(size), (len(corners), 1, 1))
        sides[:, 0] += corners.repeat(4, axis=0) - 0.5
        share = weights / weights.max(initial=1e-300)
        colours = np.column_stack([share * 0 + 1, 0.35 + 0.6 * share, 0.1 * share, share**0.7])
        if not self._present(self.blocks):
            self.blocks = self._add(
                self._viewer.add_vectors,
                source,
                ndim=2,
                name="Inspector: blocks",
                vector_style="line",
                edge_width=0.6,
                opacity=1,
            )
        self.blocks.data = sides
        if len(sides):
            self.blocks.edge_color = colours.repeat(4, axis=0)

    def show_pins(self, source: Any, places: list[tuple[int, int]], colours: list[str]) -> None:
        self._remove(self.pins)
        self.pins = None
        if places:
            self.pins = self._add(
                self._viewer.add_points,
                source,
                data=np.array(places, float),
                name="Inspector: pins",
                symbol="ring",
                size=3,
                face_color=colours,
                border_width=0,
                canvas_size_limits=(14, 60),
            )
            self.pins.editable = False

    def follow(self, source: Any) -> None:
        """Take over the source's transform."""
        for layer in (self.blocks, self.pins):
            if self._present(layer):
                for name, value in placement(source, axes=2).items():
                    setattr(layer, name, value)

    def hide_blocks(self) -> None:
        self._remove(self.blocks)
        self.blocks = None

    def clear(self) -> None:
        self.hide_blocks()
        self.show_pins(None, [], [])

    def _present(self, layer: Any) -> bool:
        return layer is not None and layer in self._viewer.layers

    def _add(self, add: Any, source: Any, **options: Any) -> Any:
        """Add a layer and leave the selection as it was."""
        selection = self._viewer.layers.selection
        selected = list(selection)
        layer = add(**options, **placement(source, axes=2))
        selection.clear()
        selection.update(selected)
        return layer

    def _remove(self, layer: Any) -> None:
        if self._present(layer):
            self._viewer.layers.remove(layer)
