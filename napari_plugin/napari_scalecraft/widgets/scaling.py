"""The Scaling widget."""

import dataclasses
import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from napari import Viewer
from napari.layers import Image, Shapes

from scalecraft import InputError
from scalecraft.base import Array, DescribedImage, Progress, Runner, describe
from scalecraft.multifractal import (
    Scaling,
    plot_scaling,
    power_spectrum,
    quiet_estimate,
    scaling_planes,
)

from .. import layers
from .base import LayerWidget
from .controls import LayerChoice
from .extent import EXTENTS
from .plot import ThemedPlot


class ScalingWidget(LayerWidget):
    """Plots the spectrum and tau(q) of the plane in view, or of a region of it."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        extents = {name: EXTENTS[name] for name in ("plane", "region")}
        self.form.add("extent", "plane", "What to measure.", label="Work on", choices=extents)
        self.add_planes_switch()
        self.region = self.add_row(
            "Shapes",
            LayerChoice(napari_viewer, Shapes, "None"),
            "A Shapes layer. Its selected shapes are used, or all of them if none is selected.",
        )
        self.button = self.add_button(
            "Measure", "Estimate H and tau(q) of this plane.", self.measure
        )
        self.plot = ThemedPlot(napari_viewer, height=380)
        self.body.addWidget(self.plot)
        #: The last result, for scripts.
        self.scaling: Scaling | None = None

    def measure(self) -> None:
        """Start the work. The plot and the figures appear when it is done."""
        source = self.layer
        part, (steps, unit) = self.part(), layers.pixel_steps(source)
        drawn = [] if self.region.layer is None else _outlines(self.region.layer, source)
        outlines = [outline - part.corner[-2:] for outline in drawn]
        pixel = float(np.sqrt(abs(np.linalg.det(steps))))

        def work(progress: Progress) -> Any:
            plane = describe(part.described.cut((0,) * (source.ndim - 2)))
            planes = scaling_planes(_inside(plane, outlines) if outlines else plane)
            return quiet_estimate(planes, Runner(1, progress)), power_spectrum(planes)

        def done(outcome: Any) -> None:
            scaling, spectrum = outcome
            self.scaling = scaling
            self.plot.plot(functools.partial(_paint, scaling, spectrum, pixel, unit))
            self.say(f"{scaling.summary()}\n{scaling.warning}".strip())

        self.run(work, done)


def _paint(scaling: Scaling, spectrum: Any, pixel: float, unit: str, figure: Figure) -> None:
    axes = figure.subplots(2)
    plot_scaling(axes, scaling, spectrum)
    if unit != "px":

        def reciprocal(values: Array) -> Array:
            return np.asarray(pixel / np.maximum(values, np.finfo("f4").tiny))

        top = axes[0].secondary_xaxis("top", functions=(reciprocal, reciprocal))
        top.set_xlabel(f"wavelength ({unit})")


def _outlines(shapes: Shapes, image: Image) -> list[Array]:
    """The chosen shapes as polygons in the image's (row, column)."""
    outlines = []
    for index in shapes.selected_data or range(len(shapes.data)):
        points, kind = np.asarray(shapes.data[index]), shapes.shape_type[index]
        if kind == "ellipse":  # it is stored as the corners of its box
            turn = np.linspace(0, 2 * np.pi, 64)[:, np.newaxis]
            axes = np.cos(turn) * (points[1] - points[0]) + np.sin(turn) * (points[3] - points[0])
            points = points.mean(axis=0) + axes / 2
        if kind not in ("line", "path"):
            world = [shapes.data_to_world(point) for point in points]
            padded = [(0,) * (image.ndim - len(point)) + tuple(point) for point in world]
            outlines.append(np.array([image.world_to_data(point)[-2:] for point in padded]))
    if not outlines:
        raise InputError(f"{shapes.name} has no area: draw a rectangle, an ellipse or a polygon.")
    return outlines


def _inside(plane: DescribedImage, outlines: list[Array]) -> DescribedImage:
    """The box around the outlines, masked outside them."""
    from skimage.draw import polygon2mask

    points = np.concatenate(outlines)
    top, left = np.clip(np.ceil(points.min(axis=0)), 0, None).astype(int)
    bottom, right = np.clip(np.floor(points.max(axis=0)) + 1, 0, None).astype(int)
    if min(bottom, plane.plane_shape[0]) <= top or min(right, plane.plane_shape[1]) <= left:
        raise InputError("The region lies outside the image: move it.")
    box = plane.part([slice(top, bottom), slice(left, right)]).in_memory()
    masks = [polygon2mask(box.plane_shape, outline - (top, left)) for outline in outlines]
    return describe(
        dataclasses.replace(box, data=box.values, mask=None), mask=~np.any(masks, axis=0)
    )
