"""The Density widget: a Points layer as an image that lies over it."""

from typing import Any

import numpy as np
from napari.layers import Points
from qtpy.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QSpinBox

from scalecraft import InputError
from scalecraft.base import Array
from scalecraft.io import grid_header, plain_name

from ..layers import FITS_HEADER, placement
from ..photon_reader import SKY
from .base import LayerWidget

_METHODS = {
    "Adaptive": "adaptive",
    "Pyramid": "pyramid",
    "Histogram": "histogram",
    "Fixed kernel": "kernel",
    "Nearest neighbours": "nearest",
}


class DensityWidget(LayerWidget):
    """Estimates the density of a Points layer in the plane of its last two axes."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, lambda layer: isinstance(layer, Points), "Points")
        self.method = self.add_row(
            "Method",
            QComboBox(),
            "Adaptive keeps edges and thin lines, and needs no settings. Pyramid is quicker. "
            "The others are the classic estimates.",
        )
        self.method.addItems(list(_METHODS))
        self.pixel_size = self.add_row(
            "Pixel size",
            _automatic(QDoubleSpinBox(), decimals=4),
            "A pixel's side, in the layer's units. Automatic suits the number of points.",
        )
        self.bandwidth = self.add_row(
            "Sigma",
            _automatic(QDoubleSpinBox(suffix=" px"), decimals=2),
            "The Gaussian's standard deviation. Automatic is cross-validated.",
        )
        self.neighbours = self.add_row(
            "Neighbours",
            QSpinBox(minimum=2, maximum=4096, value=32, suffix=" points"),
            "How many points to average over. More is smoother.",
        )
        self.weights = self.add_row(
            "Weights", QComboBox(), "The feature that says how much each point counts."
        )
        self.weights.setSizeAdjustPolicy(self.picker.sizeAdjustPolicy())
        self.per_area = self.add_row(
            "Per unit area",
            QCheckBox(),
            "Divide by a pixel's area. Otherwise the pixels add up to the total weight.",
        )
        self.button = self.add_button("Make image", "Add the density as a new layer.", self.start)
        self._watched: Any = None
        self.method.currentIndexChanged.connect(self._show_options)
        self.picker.changed.connect(self._follow_layer)
        self._show_options()
        self._follow_layer()

    def start(self) -> None:
        """Estimate the density in a thread, and add it when done."""
        from scalecraft.density import fitted_grid, photon_density

        layer, method = self.layer, _METHODS[self.method.currentText()]
        shown = np.asarray(layer.shown)
        if not shown.any():
            raise InputError(f"{layer.name} has no points.")
        scale = np.abs(layer.scale[-2:])
        points = np.asarray(layer.data)[shown, -2:] * scale
        feature = self.weights.currentData()
        weights = None if feature is None else layer.features[feature].to_numpy(float)[shown]
        shape, bounds = fitted_grid(points, self.pixel_size.value() or None)
        low, high = np.transpose(bounds)
        sizes = (high - low) / shape
        options: dict[str, Any] = {
            "method": method,
            "bandwidth": (self.bandwidth.value() or None) if method == "kernel" else None,
            "neighbours": self.neighbours.value() if method in ("nearest", "pyramid") else None,
        }
        area = sizes.prod() if self.per_area.isChecked() else 1.0
        name, unit, where = layer.name, _unit(layer), _over(layer, low / scale, sizes / scale)

        def show(image: Array) -> None:
            layer.visible = False
            self.viewer.add_image(
                image / area, name=f"{name} density", **where, **_look(image / area)
            )
            self.say(
                f"{shape[0]} x {shape[1]} pixels of {sizes[0]:.4g} {unit}, with a total weight of "
                f"{image.sum():,.6g}. The points are hidden, not removed."
            )

        self.run(
            lambda progress: photon_density(
                points, shape, bounds, weights, progress=progress, **options
            ),
            show,
        )

    def _show_options(self) -> None:
        method = _METHODS[self.method.currentText()]
        for control, used in (
            (self.bandwidth, method == "kernel"),
            (self.neighbours, method in ("nearest", "pyramid")),
        ):
            control.setVisible(used)
            self.form.labelForField(control).setVisible(used)

    def _follow_layer(self) -> None:
        if self._watched is not None:
            for event in (self._watched.events.features, self._watched.events.units):
                event.disconnect(self._describe_layer)
        self._watched = self.picker.layer
        if self._watched is not None:
            for event in (self._watched.events.features, self._watched.events.units):
                event.connect(self._describe_layer)
        self.pixel_size.setValue(0)
        self.weights.clear()
        self._describe_layer()

    def _describe_layer(self, _event: object = None) -> None:
        """Offer the layer's features of numbers, and show its unit."""
        layer, chosen = self.picker.layer, self.weights.currentText()
        self.weights.clear()
        self.weights.addItem("1 each", None)
        if layer is None:
            return
        self.pixel_size.setSuffix(f" {_unit(layer)}")
        for name in layer.features.select_dtypes("number"):
            self.weights.addItem(str(name), name)
            if str(name) == chosen or (
                not chosen and plain_name(str(name)) in ("weight", "weights")
            ):
                self.weights.setCurrentIndex(self.weights.count() - 1)


def _automatic(box: QDoubleSpinBox, decimals: int) -> QDoubleSpinBox:
    """A box whose lowest value, 0, leaves the choice to the method."""
    box.setDecimals(decimals)
    box.setRange(0, 1e6)
    box.setSpecialValueText("Automatic")
    box.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
    return box


def _unit(layer: Any) -> str:
    unit = f"{layer.units[-1]:~}"
    return "px" if unit in ("", "pixel") else unit


def _over(layer: Any, corner: Array, sizes: Array) -> dict[str, Any]:
    """Layer arguments for pixels of these sizes from an outer corner, both in the points' data."""
    where = placement(layer, corner=tuple(corner + sizes / 2), axes=2)
    where["scale"] = where["scale"] * sizes
    sky = layer.metadata.get(SKY)
    if sky is not None:
        where["metadata"] = {FITS_HEADER: grid_header(sky, "deg", corner, sizes)}
    return where


def _look(image: Array) -> dict[str, Any]:
    """A few bright sources must not leave the rest black."""
    low = min(float(image.min()), 0.0)
    high = float(np.percentile(image[image > low], 99.9)) if image.max() > low else low + 1
    return {"rgb": False, "colormap": "inferno", "contrast_limits": (low, high), "gamma": 0.6}
