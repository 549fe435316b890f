"""The Inspector's buttons that add a measure's statistics as layers."""

from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np
from magicgui.widgets import FloatSpinBox
from napari.layers import Image
from qtpy.QtWidgets import QGridLayout, QWidget

from scalecraft import InputError
from scalecraft.base import Array, Progress, Runner, check
from scalecraft.measures import MeasureImage, ProbabilityVolume

from ...described import image_of
from ...layers import FITS_HEADER, add_result, full_resolution, in_memory, placement, plane_index
from ...measure_layer import as_shown, measure_of
from ..base import LayerWidget
from ..controls import LayerChoice, Typed

Make = Callable[[MeasureImage, Progress], Array]


class MapButtons(QWidget):
    """Works on the layer of ``dock``, an `InspectorWidget`, and in its worker."""

    def __init__(self, dock: LayerWidget) -> None:
        super().__init__()
        self._dock = dock
        self.percent = FloatSpinBox(value=95, max=100, step=1)
        self.percent.native.setSuffix(" %")
        self.percent.tooltip = "The probability of a value at or below the quantile."
        self.threshold = Typed(unset="threshold", label="The threshold")
        self.threshold.tooltip = "The value to pass, in the image's units."
        self.other = LayerChoice(dock.viewer, Image)
        self.other.setToolTip("The measure, or the plain image, to compare with.")
        buttons = {
            (0, 0): ("Deviation", "The standard deviation of each pixel.", self.deviation),
            (0, 1): ("Entropy", "In nats, of 256 bins over the contrast limits.", self.entropy),
            (1, 0): ("Quantile", "The value that a pixel stays below this often.", self.quantile),
            (2, 0): ("Probability above", "The chance of passing the threshold.", self.above),
            (3, 0): ("Distance to", "The Monge-Kantorovich distance at each pixel.", self.distance),
            (4, 0): ("Mode", "The most likely value of each pixel.", self.mode),
            (4, 1): ("Volume", "All probabilities, with a slider for the value.", self.volume),
        }
        grid = QGridLayout(self)
        for place, (text, tooltip, action) in buttons.items():
            grid.addWidget(dock.add_button(text, f"Add a layer. {tooltip}", action, grid), *place)
        for row, control in enumerate((self.percent.native, self.threshold.native, self.other), 1):
            grid.addWidget(control, row, 1)
        grid.setColumnStretch(0, 1)
        grid.setColumnStretch(1, 1)
        grid.setRowStretch(5, 1)

    def deviation(self) -> None:
        self._add("deviation", lambda measure, progress: measure.variance(progress=progress) ** 0.5)

    def entropy(self) -> None:
        low, high = self._dock.layer.contrast_limits
        self._add(
            "entropy", lambda m, progress: m.entropy(256, (low, high), progress=progress), "nat"
        )

    def mode(self) -> None:
        self._add("mode", lambda measure, progress: measure.mode(progress=progress), like=True)

    def quantile(self) -> None:
        p = self.percent.value / 100
        self._add(f"{100 * p:g}% quantile", lambda m, bar: m.quantile(p, progress=bar), like=True)

    def above(self) -> None:
        level = check.number("The threshold", self.threshold.value)
        self._add(f"P(> {level:g})", lambda m, bar: m.probability_above(level, progress=bar), "")

    def distance(self) -> None:
        layer, other = self._dock.layer, self.other.layer
        if other is layer:
            raise InputError("Choose another layer to measure the distance to.")
        theirs, data = measure_of(other), full_resolution(other)

        def make(measure: MeasureImage, progress: Progress) -> Array:
            if theirs is not None:
                return measure.distance_map(theirs, progress=progress)
            image = in_memory(data)
            if measure.channel_axis is not None and not layer.rgb:
                image = np.moveaxis(image, -3, measure.channel_axis)
            return measure.distance_map(image, progress=progress)

        if tuple(data.shape) != layer.data.shape:
            raise InputError(f"{other.name} has the shape {data.shape}, not {layer.data.shape}.")
        self._add(
            f"distance to {other.name}", make, remark="Its mean, the distance d_Y, is {:.4g}."
        )

    def volume(self) -> None:
        dock = self._dock
        layer, viewer = dock.layer, dock.viewer
        low, high = layer.contrast_limits
        channel = (dock.channel.value,) if layer.rgb else ()
        volume = ProbabilityVolume(
            dock.measure, layer.data.shape[: layer.ndim], channel, (low, high)
        )
        plane, bins = plane_index(viewer, layer), volume.shape[0]
        width, meta = (high - low) / bins, np.empty(0, volume.dtype)

        def done(_: None) -> None:
            added = viewer.add_image(
                da.from_array(volume, volume.blocks, name=False, fancy=False, meta=meta),
                name=f"{layer.name} probabilities",
                rgb=False,
                contrast_limits=(0, 1),
                gamma=0.5,
                colormap="inferno",
                metadata={"bin_edges": np.linspace(low, high, bins + 1)},
                **_volume_placement(layer, volume.shape),
            )
            middle = added.data_to_world([bins // 2] + [0] * layer.ndim)[0]
            viewer.dims.set_point(viewer.dims.ndim - added.ndim, middle)
            dock.say(f"Bin k of the new slider begins at the value {low:.6g} + {width:.6g} k.")

        dock.run(lambda progress: volume.prepare(plane, Runner(progress=progress)), done)

    def _add(
        self, title: str, make: Make, unit: str | None = None, like: bool = False, remark: str = ""
    ) -> None:
        """Add a map, shown ``like`` the measure or in false colour, maybe in another ``unit``."""
        dock = self._dock
        layer, measure = dock.layer, dock.measure

        def work(progress: Progress) -> tuple[Array, float, float]:
            result = as_shown(measure, make(measure, progress))
            known = result[np.isfinite(result)]
            if known.size == 0:
                return result, 1.0, np.nan
            top = 1.0 if unit == "" else float(np.percentile(known, 99.7) or known.max() or 1)
            return result, top, float(known.mean(dtype=np.float64))

        def done(found: tuple[Array, float, float]) -> None:
            result, top, mean = found
            look: dict[str, Any] = {"contrast_limits": (0, top), "gamma": 1}
            look |= {} if layer.rgb else {"colormap": "magma"}
            name = f"{layer.name} {title}"
            image = image_of(layer).with_data(result)
            new = add_result(dock.viewer, layer, image, name, **({} if like else look))
            if unit is not None and FITS_HEADER in new.metadata:
                new.metadata[FITS_HEADER]["BUNIT"] = unit
            dock.say(remark.format(mean))

        dock.run(work, done)


def _volume_placement(source: Image, shape: tuple[int, ...]) -> dict[str, Any]:
    """Over ``source``, with the bins spaced so that the volume is a good shape in 3D."""
    options = placement(source)
    depth = abs(source.scale[-1]) * max(shape[-2:]) / 4 / shape[0]
    for name in ("rotate", "affine"):
        options[name] = _widened(options[name])
    shear = np.asarray(options["shear"])
    options["shear"] = (
        np.append(np.zeros(source.ndim), shear) if shear.ndim < 2 else _widened(shear)
    )
    firsts = {"scale": depth, "translate": 0, "units": source.units[-1], "axis_labels": "value bin"}
    return options | {name: (first, *options[name]) for name, first in firsts.items()}


def _widened(matrix: Array) -> Array:
    wide = np.eye(len(matrix) + 1)
    wide[1:, 1:] = matrix
    return wide
