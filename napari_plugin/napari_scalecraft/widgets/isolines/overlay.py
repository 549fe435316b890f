"""Isolines on the canvas: a picture of the lines in view, drawn anew as the camera moves.

napari's Shapes and Vectors layers take seconds to accept many segments, and their width is in
data units. A picture with one pixel for each of the screen's costs the same at any zoom.
"""

import itertools

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QWidget

from scalecraft.base import Array
from scalecraft.contours import Isolines, draw_lines

from ...layers import PREVIEW, discard, keeping_selection, unit_ratios
from .section import Section, to_world

# The share of the view that is drawn beyond each side, so that a short pan needs no redraw.
_MARGIN = 0.06


def _affine(scale: Array, translate: Array) -> Array:
    matrix = np.diag([*scale, 1.0])
    matrix[:-1, -1] = translate
    return matrix


class Overlay(QObject):
    """Keeps one layer showing a set of lines over their source."""

    _moved = Signal()

    def __init__(self, viewer: Viewer, parent: QWidget) -> None:
        super().__init__(parent)
        self._viewer, self._parent = viewer, parent
        self.layer: Image = None
        self._content: tuple[Image, Section, Isolines, Array, float] | None = None
        # The pixel size and the corners of the picture on show, in the world.
        self._drawn: tuple[Array, Array, Array] | None = None
        # A queued call gathers a gesture's several events, and unlike a timer it comes before the
        # canvas is painted, which then happens once.
        self._moved.connect(self._follow, Qt.ConnectionType.QueuedConnection)
        self._due = False
        camera = viewer.scene.camera.events
        for event in (camera.zoom, camera.center, viewer.canvas.events.size):
            event.connect(self._camera_moved)

    def show(
        self, source: Image, section: Section, lines: Isolines, colours: Array, width: float
    ) -> None:
        """Draw the lines of a plane of ``source``, ``width`` screen pixels wide."""
        if self._content is not None and self._content[0] != source:
            self.remove()
        self._content, self._drawn = (source, section, lines, colours, width), None
        if self.layer not in self._viewer.layers:
            self._add_layer(source)
        self.redraw()

    def blank(self) -> None:
        """Show nothing until the next `show`."""
        if self._drawn is not None and self.layer in self._viewer.layers:
            self.layer.data = np.zeros_like(self.layer.data)
        self._drawn = None

    def remove(self) -> None:
        """Take the layer out of the viewer."""
        layer, self.layer, self._content, self._drawn = self.layer, None, None, None
        discard(self._viewer, layer)

    def redraw(self) -> None:
        """Draw what the camera sees, unless the picture on show covers it already."""
        viewer = self._viewer
        if self._content is None or self.layer not in viewer.layers or viewer.dims.ndisplay != 2:
            return
        source, section, lines, colours, width = self._content
        matrix = to_world(source, section)
        pixel, view_low, view_high = self._view(source, section)
        corners = itertools.product(*([-0.5, size - 0.5] for size in lines.shape), [1])
        extent = (matrix @ np.transpose(list(corners)))[:2]
        # Whole screen pixels within the image, so that the scene's extent does not grow.
        first = view_low + pixel * np.ceil((extent.min(axis=1) - view_low) / pixel)
        last = view_low + pixel * np.floor((extent.max(axis=1) - view_low) / pixel)
        if self._drawn is not None and np.array_equal(self._drawn[0], pixel):
            needed = np.clip([view_low, view_high], first, last)
            if np.all((needed[0] > self._drawn[1] - pixel) & (needed[1] < self._drawn[2] + pixel)):
                return
        margin = pixel * np.round(_MARGIN * (view_high - view_low) / pixel)
        low, high = np.clip([view_low - margin, view_high + margin], first, last)
        rows, columns = np.maximum(np.round((high - low) / pixel), 1).astype(int)

        origin = low + pixel / 2
        to_picture = np.diag([*1 / pixel, 1]) @ matrix
        to_picture[:2, 2] -= origin / pixel
        width *= self._parent.devicePixelRatioF()
        self._put(draw_lines(lines, to_picture, (rows, columns), colours, width), origin, pixel)
        self._drawn = (pixel, low, high)

    def centre_on(self, source: Image, section: Section, point: tuple[float, float]) -> None:
        """Move the camera to a (row, column) of a plane."""
        world = (to_world(source, section) @ (*point, 1))[:2]
        world /= unit_ratios(self._viewer, source)[list(section.axes)]
        self._viewer.scene.camera.center = tuple(world[np.argsort(self._viewer.dims.displayed)])

    def _camera_moved(self) -> None:
        if not self._due:
            self._due = True
            self._moved.emit()

    def _follow(self) -> None:
        self._due = False
        if self._drawn is not None:
            self.redraw()

    def _view(self, source: Image, section: Section) -> tuple[Array, Array, Array]:
        """A screen pixel's size, and the view's two corners, along the section's axes."""
        viewer = self._viewer
        order = np.argsort(viewer.dims.displayed)
        ratios = unit_ratios(viewer, source)[list(section.axes)]
        point = ratios / viewer.scene.camera.zoom
        centre = np.array(viewer.scene.camera.center[-2:])[order] * ratios
        half = np.array(viewer.canvas.viewbox_size(viewer.layers))[order] * point / 2
        return point / self._parent.devicePixelRatioF(), centre - half, centre + half

    def _put(self, picture: Array, origin: Array, pixel: Array) -> None:
        """Give the layer a picture. It is one plane thick, in the place of the source's plane."""
        assert self._content is not None
        source, section = self._content[:2]
        axes = list(section.axes)
        shape = np.ones(source.ndim, int)
        scale, translate = source.extent.step.copy(), np.array(source.data_to_world(section.corner))
        shape[axes], scale[axes], translate[axes] = picture.shape[:2], pixel, origin
        if self.layer.units != source.units:
            self.layer.units = source.units
        # Told of a new extent, the viewer would slice every layer again, which takes several times
        # as long as the drawing. The picture stays within its source, so the viewer need not know.
        events = self.layer.events
        with events.affine.blocker(), events.data.blocker():
            with events.set_data.blocker(), events.thumbnail.blocker():
                self.layer.affine = _affine(scale, translate)
            self.layer.data = picture.reshape(*shape, 4)

    def _add_layer(self, source: Image) -> None:
        with keeping_selection(self._viewer):
            self.layer = self._viewer.add_image(
                np.zeros((1,) * source.ndim + (4,), np.uint8),
                rgb=True,
                name=f"{source.name} isolines",
                affine=_affine(source.extent.step, source.extent.world[0]),
                units=source.units,
                axis_labels=source.axis_labels,
                blending="translucent_no_depth",
                metadata={PREVIEW: True},
            )
