"""The Density widget: a Points layer as an image that lies over it."""

from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Points

from scalecraft import InputError
from scalecraft.base import Array, Progress
from scalecraft.density import DensityOptions, fitted_grid, photon_density
from scalecraft.io import grid_header, plain_name

from ..io.photons import SKY
from ..layers import FITS_HEADER, placement
from .base import LayerWidget
from .controls import Choices

_ONLY_FOR = {"bandwidth": ("kernel",), "neighbours": ("nearest", "pyramid")}


class DensityWidget(LayerWidget):
    """Estimates the density of a Points layer in the plane of its last two axes."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, Points, "Points")
        self.form.declare(DensityOptions)
        features = Choices("1 each", choices=lambda _: self._features())
        features.native.setSizeAdjustPolicy(self.picker.sizeAdjustPolicy())
        self.form.add("weights", None, "The feature that says how much a point counts.", features)
        tooltip = "Divide by a pixel's area. Otherwise the pixels add up to the total weight."
        self.form.add("per_area", False, tooltip, label="Per unit area")
        self.button = self.add_button("Make image", "Add the density as a new layer.", self.start)
        self.picker.follow(("features", "units"), self._describe_layer)
        self.picker.changed.connect(self._layer_changed)
        self._layer_changed()

    def applies(self, name: str) -> bool:
        return name not in _ONLY_FOR or self.method.value in _ONLY_FOR[name]

    def start(self) -> None:
        """Estimate the density in a thread, and add it when done."""
        layer, options, feature = self.layer, self.form.values(DensityOptions), self.weights.value
        shown = np.asarray(layer.shown)
        if not shown.any():
            raise InputError(f"{layer.name} has no points.")
        scale = np.abs(layer.scale[-2:])
        points = np.asarray(layer.data)[shown, -2:] * scale
        weights = None if feature is None else layer.features[feature].to_numpy(float)[shown]
        shape, bounds = fitted_grid(points, options.pop("pixel_size"))
        low, high = np.transpose(bounds)
        sizes = (high - low) / shape
        area = sizes.prod() if self.per_area.value else 1.0
        name, unit, where = layer.name, _unit(layer), _over(layer, low / scale, sizes / scale)

        def work(progress: Progress) -> Array:
            return photon_density(points, shape, bounds, weights, progress=progress, **options)

        def show(image: Array) -> None:
            layer.visible = False
            self.viewer.add_image(
                image / area, name=f"{name} density", **where, **_look(image / area)
            )
            self.say(
                f"{shape[0]} x {shape[1]} pixels of {sizes[0]:.4g} {unit}, with a total weight of "
                f"{image.sum():,.6g}. The points are hidden, not removed."
            )

        self.run(work, show)

    def _features(self) -> list[Any]:
        layer = self.picker.layer
        return [] if layer is None else list(layer.features.select_dtypes("number"))

    def _layer_changed(self) -> None:
        self._describe_layer()
        named = (one for one in self._features() if plain_name(str(one)) in ("weight", "weights"))
        self.pixel_size.value, self.weights.value = None, next(named, None)

    def _describe_layer(self) -> None:
        self.weights.reset_choices()
        if self.picker.layer is not None:
            self.pixel_size.label = f"Pixel size ({_unit(self.layer)})"
            self.form.refresh()


def _unit(layer: Points) -> str:
    unit = f"{layer.units[-1]:~}"
    return "px" if unit in ("", "pixel") else unit


def _over(layer: Points, corner: Array, sizes: Array) -> dict[str, Any]:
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
