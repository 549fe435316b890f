"""The Measure widget: make a measure layer from an image, and plot how self-similar it is."""

import functools
from collections.abc import Callable
from typing import Any

from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QHBoxLayout

import scalecraft as sc
from scalecraft import InputError, MeasureImage
from scalecraft.base import Array, Choice, Progress, Runner, declared
from scalecraft.denoising import DenoiseOptions
from scalecraft.fractal import AnalysisOptions, compare_methods
from scalecraft.measures import EnsembleOptions, SimilarityOptions

from ... import layers
from ...measure_layer import add_measure
from ..base import LayerWidget
from ..controls import Choices
from ..plot import ThemedPlot
from .analysis import paint

_SOURCES = {
    "blocks": Choice("Similar blocks"),
    "ensemble": Choice("Magnifications"),
    "stack": Choice("An axis of the stack"),
}
# The whole image, which the block methods search by default, is slow if it is large.
_SEARCH = 10
#: How to make the measure from the layer's data, and the arguments of its layer.
Plan = tuple[Callable[..., MeasureImage], dict[str, Any]]


class MeasureWidget(LayerWidget):
    """Makes a layer that has a distribution at every pixel, and opens the Inspector on it."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        form, plot = self.form, {"group": "Self-similarity plot"}
        form.add("source", "blocks", "Where the values come from.", label="From", choices=_SOURCES)
        usual = {"block": None, "h": None, "search": _SEARCH}
        changes = {name: {"default": value, "group": ""} for name, value in usual.items()}
        form.declare(SimilarityOptions, (), "Matching", **changes)
        form.declare(EnsembleOptions, factor={"choices": {n: Choice(str(n)) for n in (2, 4, 8)}})
        form.declare(AnalysisOptions, bins=plot, max_error=plot)
        axes = Choices(choices=lambda _: self._axes())
        form.add("axis", None, "The axis of repeats, such as exposures.", axes)
        buttons = QHBoxLayout()
        self.add_button("Make measure", "Add the measure's mean as a layer.", self.make, buttons)
        tooltip = "Plot how well the blocks of the plane in view match one another."
        self.add_button("Self-similarity", tooltip, self.analyse, buttons)
        self.body.addLayout(buttons)
        self.plot = ThemedPlot(self.viewer, height=330)
        self.plot.setToolTip("The fits of all pairs of blocks: mean ± deviation, and entropy H.")
        self.plot.hide()
        self.body.addWidget(self.plot)
        self.method.changed.connect(self._method_changed)
        self.picker.changed.connect(axes.reset_choices)

    def applies(self, name: str) -> bool:
        source, method = self.source.value, self.method.value
        if name in declared(SimilarityOptions):
            return source == "blocks" and DenoiseOptions(method).takes(name)
        if name in declared(EnsembleOptions):
            return bool(source == "ensemble")
        return name != "axis" or source == "stack"

    def make(self) -> None:
        layer = self.layer
        plans = {"blocks": self._similarity, "ensemble": self._ensemble, "stack": self._stack}
        make, options = plans[self.source.value](layer)
        data, colours = layers.full_resolution(layer), layers.channel_axis(layer)

        def work(progress: Progress) -> MeasureImage:
            measure = make(layers.in_memory(data), channel_axis=colours, progress=progress)
            measure.mean(progress=progress)
            return measure

        def done(measure: MeasureImage) -> None:
            add_measure(self.viewer, measure, **layers.appearance(layer) | options)
            self.viewer.window.add_plugin_dock_widget("scalecraft", "Inspector", tabify=True)

        self.run(work, done)

    def analyse(self) -> None:
        layer, given = self.layer, self.form.values(AnalysisOptions) | {"method": None}
        options = {name: value for name, value in given.items() if value is not None}
        data, rgb = layers.full_resolution(layer)[layers.plane_index(self.viewer, layer)], layer.rgb

        def work(progress: Progress) -> list[Any]:
            plane = layers.in_memory(data)
            plane = plane[..., :3].mean(axis=-1) if rgb else plane
            return compare_methods(plane, Runner(progress=progress), **options)

        def done(results: list[Any]) -> None:
            self.plot.show()
            self.plot.plot(functools.partial(paint, results))

        self.run(work, done)

    def _similarity(self, layer: Image) -> Plan:
        method = self.method.value
        make = functools.partial(sc.similarity_measure, **self.form.values(SimilarityOptions))
        name, metadata = f"{layer.name} {method} measure", layers.inherited_metadata(layer)
        return make, {"name": name, "metadata": metadata, **layers.placement(layer)}

    def _ensemble(self, layer: Image) -> Plan:
        factor, count = self.factor.value, self.count.value
        make = functools.partial(sc.magnify_ensemble, **self.form.values(EnsembleOptions))
        note = f"From {count} magnifications by {factor}: the detail is invented, not observed."
        return make, {
            "name": f"{layer.name} x{factor} ensemble (invented detail)",
            "metadata": layers.inherited_metadata(layer, factor, note),
            **layers.placement(layer, factor),
            **layers.appearance(layer, factor**-2 if self.conserve.value == "sum" else 1),
        }

    def _stack(self, layer: Image) -> Plan:
        if layer.ndim < 3:
            raise InputError(f"{layer.name} is a single plane: choose a stack, such as a movie.")
        axis = self.axis.value

        def make(data: Array, channel_axis: int | None, progress: Progress) -> MeasureImage:
            return MeasureImage.from_stack(data.copy(), axis, channel_axis=channel_axis)

        options = layers.placement(layer, axes=layer.ndim - 1)
        kept = [k for k in range(layer.ndim) if k != axis]
        for key in ("scale", "translate", "units", "axis_labels"):
            options[key] = [getattr(layer, key)[k] for k in kept]
        return make, {"name": f"{layer.name} measure", **options}

    def _method_changed(self, method: str) -> None:
        if self.search.native.text() in ("", str(_SEARCH)):  # what the user typed stays
            self.search.value = None if method == "nl_means" else _SEARCH

    def _axes(self) -> list[tuple[str, int]]:
        layer = self.picker.layer
        sizes = () if layer is None else layers.full_resolution(layer).shape[: layer.ndim - 2]
        return [(f"{layer.axis_labels[k]} ({size} planes)", k) for k, size in enumerate(sizes)]
