"""What the Inspector draws on the canvas: the blocks behind a pixel, and the pins."""

from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer, Points, Vectors

from scalecraft.measures import Distribution, heaviest_blocks

from ...layers import discard, keeping_selection, placement

_MOST_BLOCKS = 40
_SQUARE = np.array([[[0, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 1], [0, -1]], [[1, 0], [-1, 0]]])


class Marks:
    """Two helper layers that lie over a measure's layer, made when first needed."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self.blocks: Vectors = None
        self.pins: Points = None

    @property
    def blocks_deleted(self) -> bool:
        """Whether the user has deleted the outlines, and so does not want them back."""
        return self.blocks is not None and not self._present(self.blocks)

    def show_blocks(self, source: Image, distribution: Distribution) -> None:
        """Outline the heaviest blocks, the brighter the heavier."""
        if distribution.origins is None:
            return
        corners, weights = heaviest_blocks(distribution, _MOST_BLOCKS)
        size = distribution.origins.size
        sides = np.tile(_SQUARE * float(size), (len(corners), 1, 1))
        sides[:, 0] += corners.repeat(4, axis=0) - 0.5
        share = weights / weights.max(initial=1e-300)
        colours = np.column_stack([share * 0 + 1, 0.35 + 0.6 * share, 0.1 * share, share**0.7])
        if not self._present(self.blocks):
            shape = np.array(source.data.shape[source.ndim - 2 : source.ndim])
            frame = _SQUARE * (shape - 1.0)  # for the layer's extent and thumbnail
            self.blocks = self._add(
                self._viewer.add_vectors,
                source,
                data=np.tile(frame, (_MOST_BLOCKS, 1, 1)),
                name="Inspector: blocks",
                vector_style="line",
                edge_width=0.4,
                edge_color="yellow",
                opacity=1,
            )
        # Assigning new data would also redo the thumbnail and the sliders, which is far slower.
        spare = 4 * _MOST_BLOCKS - len(sides)
        self.blocks.data[spare:] = sides
        self.blocks.edge_color[:spare, 3] = 0
        self.blocks.edge_color[spare:] = colours.repeat(4, axis=0)
        self.blocks.refresh(thumbnail=False, extent=False, highlight=False)

    def show_pins(self, source: Image, places: list[tuple[int, int]], colours: list[str]) -> None:
        if not places:
            discard(self._viewer, self.pins)
            self.pins = None
        elif self._present(self.pins):
            self.pins.data = np.array(places, float)
            self.pins.face_color = self.pins.border_color = colours
        else:
            self.pins = self._add(
                self._viewer.add_points,
                source,
                data=np.array(places, float),
                name="Inspector: pins",
                size=1,
                face_color=colours,
                border_color=colours,
                canvas_size_limits=(10, 14),
            )

    def follow(self, source: Image) -> None:
        """Take over the source's transform."""
        for layer in (self.blocks, self.pins):
            if self._present(layer):
                for name, value in placement(source, axes=2).items():
                    own = getattr(layer, name)
                    if not np.array_equal(getattr(own, "affine_matrix", own), value):
                        setattr(layer, name, value)

    def hide_blocks(self) -> None:
        discard(self._viewer, self.blocks)
        self.blocks = None

    def _present(self, layer: Layer) -> bool:
        return layer is not None and layer in self._viewer.layers

    def _add(self, add: Any, source: Image, **options: Any) -> Layer:
        """Add a layer and leave the selection as it was."""
        with keeping_selection(self._viewer):
            return add(**options, **placement(source, axes=2))
