"""The Measure widget: make a measure layer from an image, and plot how self-similar it is."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from napari import Viewer
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QHBoxLayout, QTabWidget, QVBoxLayout, QWidget

import scalecraft as sc
from scalecraft import InputError, MeasureImage
from scalecraft.base import Choice, Progress, Runner, declared
from scalecraft.denoising import DenoiseOptions
from scalecraft.fractal import AnalysisOptions, compare_methods
from scalecraft.io import ImageFile
from scalecraft.measures import EnsembleOptions, SimilarityOptions

from ... import layers
from ...described import layout_of
from ...measure_layer import add_measure
from ..base import LayerWidget
from ..controls import Choices
from ..extent import Part
from ..plot import ThemedPlot
from .analysis import paint
from .regions import RegionsWidget

_SOURCES = {
    "errors": Choice("Denoising, with error bars", "The spread is the error against the truth"),
    "blocks": Choice("Similar blocks"),
    "ensemble": Choice("Magnifications"),
    "stack": Choice("An axis of the stack"),
}
# The whole image, which the block methods search by default, is slow if it is large.
_SEARCH = 10
#: How to make the measure from the layer's image, and the arguments of its layer.
Plan = tuple[Callable[..., MeasureImage], dict[str, Any]]


class MeasureWidget(LayerWidget):
    """Makes a layer that has a distribution at every pixel, and opens the Inspector on it."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.add_extent()
        form, plot = self.form, {"group": "Self-similarity plot"}
        form.add("source", "errors", "Where the values come from.", label="From", choices=_SOURCES)
        usual = {"block": None, "h": None, "search": _SEARCH}
        changes = {name: {"default": value, "group": ""} for name, value in usual.items()}
        form.declare(SimilarityOptions, (), "Matching", **changes)
        factors = {"choices": {n: Choice(str(n)) for n in (2, 4, 8)}}
        form.declare(EnsembleOptions, factor=factors)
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
        self.regions = RegionsWidget(napari_viewer)
        self.tabs = _as_first_tab(self, "Pixels")
        self.tabs.addTab(self.regions, "Regions")
        self.method.changed.connect(self._method_changed)
        self.picker.changed.connect(axes.reset_choices)

    def closeEvent(self, event: QEvent) -> None:
        self.regions.cancel()
        super().closeEvent(event)

    def applies(self, name: str) -> bool:
        source, method = self.source.value, self.method.value
        if name in declared(SimilarityOptions):
            return source == "blocks" and DenoiseOptions(method).takes(name)
        if name in declared(EnsembleOptions):
            return bool(source == "ensemble")
        return name != "axis" or source == "stack"

    def make(self) -> None:
        is_stack = self.source.value == "stack" and self.axis.value is not None
        layer, part = self.layer, self.part([self.axis.value] if is_stack else [])
        plans = {"blocks": self._similarity, "ensemble": self._ensemble, "stack": self._stack}
        plans["errors"] = self._errors
        make, options = plans[self.source.value](part)

        def work(progress: Progress) -> MeasureImage:
            measure = make(part.image(), progress=progress)
            measure.mean(progress=progress)
            return measure

        def done(measure: MeasureImage) -> None:
            add_measure(self.viewer, measure, **layers.appearance(layer) | options)
            self.viewer.window.add_plugin_dock_widget("scalecraft", "Inspector", tabify=True)

        self.run(work, done)

    def analyse(self) -> None:
        layer, given = self.layer, self.form.values(AnalysisOptions) | {"method": None}
        options = {name: value for name, value in given.items() if value is not None}
        extent = "region" if self.extent.value == "region" else "plane"
        plane = Part.of(self.viewer, layer, self.image(), extent).described.cut(
            (0,) * (layer.ndim - 2)
        )

        def work(progress: Progress) -> list[Any]:
            return compare_methods(plane, Runner(progress=progress), **options)

        def done(results: list[Any]) -> None:
            self.plot.show()
            self.plot.plot(functools.partial(paint, results))

        self.run(work, done)

    def _errors(self, part: Part) -> Plan:
        if layout_of(part.described).is_processed:
            raise InputError(
                f"{part.source.name} has been processed. Choose the data as they were recorded, or "
                "tick Error bars in the widget that made it."
            )
        metadata = part.metadata(note="Denoised by Scalecraft (ridge).")
        name = f"{part.name} denoised with error bars"
        return sc.denoise_ensemble, {"name": name, "metadata": metadata, **part.placement()}

    def _similarity(self, part: Part) -> Plan:
        make = functools.partial(sc.similarity_measure, **self.form.values(SimilarityOptions))
        name = f"{part.name} {self.method.value} measure"
        return make, {"name": name, "metadata": part.metadata(), **part.placement()}

    def _ensemble(self, part: Part) -> Plan:
        factor, count, given = (
            self.factor.value,
            self.count.value,
            self.form.values(EnsembleOptions),
        )
        gain = layers.value_gain(part.described, given["conserve"], factor)
        note = f"From {count} magnifications by {factor}: the detail is invented, not observed."
        return functools.partial(sc.magnify_ensemble, **given), {
            "name": f"{part.name} x{factor} ensemble (invented detail)",
            "metadata": part.metadata(factor, note, "mean" if gain == 1 else "sum"),
            **part.placement(factor),
            **layers.appearance(part.source, gain),
        }

    def _stack(self, part: Part) -> Plan:
        layer = part.source
        if layer.ndim < 3:
            raise InputError(f"{layer.name} is a single plane: choose a stack, such as a movie.")
        axis = self.axis.value

        def make(image: ImageFile, progress: Progress) -> MeasureImage:
            own = layers.in_memory(image.data).copy()  # the layer may be edited
            return MeasureImage.from_stack(dataclasses.replace(image, data=own), axis)

        options, own = layers.placement(layer, axes=layer.ndim - 1), part.placement()
        kept = [k for k in range(layer.ndim) if k != axis]
        for key in ("scale", "translate", "units", "axis_labels"):
            options[key] = [own[key][k] for k in kept]
        return make, {"name": f"{part.name} measure", **options}

    def _method_changed(self, method: str) -> None:
        if self.search.native.text() in ("", str(_SEARCH)):  # what the user typed stays
            self.search.value = None if method == "nl_means" else _SEARCH

    def _axes(self) -> list[tuple[str, int]]:
        layer = self.picker.layer
        sizes = () if layer is None else layers.full_resolution(layer).shape[: layer.ndim - 2]
        return [(f"{layer.axis_labels[k]} ({size} planes)", k) for k, size in enumerate(sizes)]


def _as_first_tab(widget: QWidget, title: str) -> QTabWidget:
    """Move all that a widget holds onto the first of its tabs."""
    page, tabs = QWidget(), QTabWidget()
    page.setLayout(widget.layout())
    tabs.addTab(page, title)
    layout = QVBoxLayout(widget)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(tabs)
    return tabs
