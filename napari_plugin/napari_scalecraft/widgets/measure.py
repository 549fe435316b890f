"""The Measure widget: make a measure layer from an image, and plot how self-similar it is."""

import functools
from collections.abc import Callable
from typing import Any

from napari.layers import Image
from qtpy.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QLineEdit, QSpinBox

from scalecraft import InputError
from scalecraft.base import Array, Progress
from scalecraft.measures import MeasureImage

from .. import layers
from ..measure_layer import add_measure
from . import measure_analysis
from .base import LayerWidget
from .controls import optional_number
from .plot import ThemedPlot

_METHODS = {
    "Affine": "affine",
    "Shift": "shift",
    "Translation": "translation",
    "Cross-scale": "cross_scale",
    "Non-local means": "nl_means",
}
#: How to make the measure from the layer's data, and the arguments of its layer.
Plan = tuple[Callable[..., MeasureImage], dict[str, Any]]


class MeasureWidget(LayerWidget):
    """Makes a layer that has a distribution at every pixel, and opens the Inspector on it."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, lambda layer: isinstance(layer, Image))
        self.source = self.add_row("From", QComboBox(), "Where each pixel's values come from.")
        self.source.addItems(["Similar blocks", "Magnifications", "An axis of the stack"])
        self.method = self.add_row(
            "Match",
            QComboBox(),
            "How a block may be changed to match another: in contrast and level (affine), in level "
            "(shift), not at all (translation), or shrunk by two as well (cross-scale). Non-local "
            "means compares the patch around each pixel.",
        )
        self.method.addItems(list(_METHODS))
        self.block = self.add_row(
            "Block", QSpinBox(minimum=2, maximum=32, value=8, suffix=" px"), "The side of a block."
        )
        self.search = self.add_row(
            "Search",
            QSpinBox(minimum=0, maximum=64, value=10, suffix=" px", specialValueText="whole image"),
            "How far to look for matches. 0 searches the whole image, which is slow on large ones.",
        )
        self.h = self.add_row(
            "Tolerance h",
            QLineEdit(placeholderText="from the noise"),
            "The RMS error, in the image's units, at which a match's weight falls to 1/e.",
        )
        self.isometries = self.add_row(
            "Turn and mirror", QCheckBox(), "Also try each block in its eight orientations."
        )
        self.factor = self.add_row("Factor", QComboBox(), "How many times finer the result is.")
        self.factor.addItems(["2", "4", "8"])
        self.factor.setCurrentText("4")
        self.count = self.add_row(
            "Count",
            QSpinBox(minimum=2, maximum=1024, value=32, suffix=" images"),
            "How many magnifications to make, each with other invented detail.",
        )
        self.axis = self.add_row("Axis", QComboBox(), "The axis of repeats, such as exposures.")
        buttons = QHBoxLayout()
        self.add_button("Make measure", "Add the measure's mean as a layer.", self.make, buttons)
        self.add_button(
            "Self-similarity",
            "Plot how well the blocks of the plane in view match one another.",
            self.analyse,
            buttons,
        )
        self.body.addLayout(buttons)
        self.plot = ThemedPlot(self.viewer, height=330)
        self.plot.setToolTip("The fits of all pairs of blocks: mean ± deviation, and entropy H.")
        self.plot.hide()
        self.body.addWidget(self.plot)
        self.source.currentIndexChanged.connect(self._show_rows)
        self.method.currentIndexChanged.connect(self._method_changed)
        self.picker.changed.connect(self._list_axes)
        self._show_rows()
        self._list_axes()

    def make(self) -> None:
        layer = self.layer
        plan = (self._similarity, self._ensemble, self._stack)[self.source.currentIndex()]
        make, options = plan(layer)
        data = layers.full_resolution(layer)

        def work(progress: Progress) -> MeasureImage:
            measure = make(layers.in_memory(data), progress=progress)
            measure.mean(progress=progress)
            return measure

        def done(measure: MeasureImage) -> None:
            add_measure(self.viewer, measure, **layers.appearance(layer), **options)
            self.viewer.window.add_plugin_dock_widget("scalecraft", "Inspector", tabify=True)

        self.run(work, done)

    def analyse(self) -> None:
        layer, block = self.layer, self.block.value()
        data, rgb = layers.full_resolution(layer)[layers.plane_index(self.viewer, layer)], layer.rgb

        def done(results: list[Any]) -> None:
            self.plot.show()
            self.plot.plot(functools.partial(measure_analysis.paint, results))

        self.run(functools.partial(measure_analysis.work_out, data, rgb, block), done)

    def _similarity(self, layer: Any) -> Plan:
        from scalecraft.measures import similarity_measure

        method = _METHODS[self.method.currentText()]
        if method == "nl_means" and not self.search.value():
            raise InputError("Non-local means needs a search window: set Search above 0.")
        make = functools.partial(
            similarity_measure,
            method=method,
            block=self.block.value(),
            h=optional_number("The tolerance h", self.h),
            search=self.search.value() or None,
            isometries=None if method == "nl_means" else self.isometries.isChecked(),
            channel_axis=layers.channel_axis(layer),
        )
        name, metadata = f"{layer.name} {method} measure", layers.inherited_metadata(layer)
        return make, {"name": name, "metadata": metadata, **layers.placement(layer)}

    def _ensemble(self, layer: Any) -> Plan:
        from scalecraft.measures import magnify_ensemble

        factor, count = int(self.factor.currentText()), self.count.value()
        make = functools.partial(
            magnify_ensemble, factor=factor, count=count, channel_axis=layers.channel_axis(layer)
        )
        note = f"From {count} magnifications by {factor}: the detail is invented, not observed."
        return make, {
            "name": f"{layer.name} x{factor} ensemble (invented detail)",
            "metadata": layers.inherited_metadata(layer, factor, note),
            **layers.placement(layer, factor),
        }

    def _stack(self, layer: Any) -> Plan:
        if layer.ndim < 3:
            raise InputError(f"{layer.name} is a single plane: choose a stack, such as a movie.")
        axis, colour = self.axis.currentIndex(), layers.channel_axis(layer)

        def make(data: Array, progress: Progress) -> MeasureImage:
            return MeasureImage.from_stack(data.copy(), axis, channel_axis=colour)

        options = layers.placement(layer, axes=layer.ndim - 1)
        kept = [k for k in range(layer.ndim) if k != axis]
        for key in ("scale", "translate", "units", "axis_labels"):
            options[key] = [getattr(layer, key)[k] for k in kept]
        return make, {"name": f"{layer.name} measure", **options}

    def _show_rows(self) -> None:
        groups = (
            (self.method, self.block, self.search, self.h, self.isometries),
            (self.factor, self.count),
            (self.axis,),
        )
        for number, controls in enumerate(groups):
            for control in controls:
                self.form.setRowVisible(control, number == self.source.currentIndex())

    def _method_changed(self) -> None:
        method = _METHODS[self.method.currentText()]
        self.isometries.setChecked(method == "cross_scale")
        if self.isometries.isEnabled() == (method == "nl_means"):  # its usual sizes differ
            self.block.setValue(5 if method == "nl_means" else 8)
            self.search.setValue(5 if method == "nl_means" else 10)
        self.isometries.setEnabled(method != "nl_means")

    def _list_axes(self) -> None:
        self.axis.clear()
        layer = self.picker.layer
        for axis in range(0 if layer is None else layer.ndim - 2):
            size = layers.full_resolution(layer).shape[axis]
            self.axis.addItem(f"{layer.axis_labels[axis]} ({size} planes)")
