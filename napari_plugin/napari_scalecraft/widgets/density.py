"""The Density widget: a Points layer as an image that lies over it."""

import dataclasses
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer, Points

from scalecraft import InputError, io
from scalecraft.base import Array, Progress
from scalecraft.density import (
    DensityOptions,
    VolumeOptions,
    fitted_grid,
    fitted_volume,
    photon_density,
)

from ..described import FITS_HEADER, image_of, metadata_of, unit_name
from ..io.photons import LIST, SKY
from ..layers import placement
from .base import LayerWidget
from .controls import Choices, LayerChoice, Typed

_ONLY_FOR = {"bandwidth": ("kernel",), "neighbours": ("nearest", "pyramid")}
_SIDE = "A pixel's side. It may have a unit of its own, as in 20 nm or 1.5 arcsec."


class DensityWidget(LayerWidget):
    """Estimates the density of a Points layer along its last two axes, or its last three."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, Points, "Points")
        side = Typed(str, "suited to their number")
        self.form.declare(DensityOptions, pixel_size={"control": side, "help": _SIDE})
        self.form.declare(VolumeOptions, depth_size={"control": Typed(str, "twice its side")})
        self.form.declare(io.PhotonListOptions, without=("columns", "weights", "hdu"))
        features = Choices("1 each", choices=lambda _: self._features())
        features.native.setSizeAdjustPolicy(self.picker.sizeAdjustPolicy())
        self.form.add("weights", None, "The feature that says how much a point counts.", features)
        self.exposure_map = LayerChoice(napari_viewer, _is_sky_image, "None")
        self.add_row("Exposure", self.exposure_map, "A map to divide by, for an image of the flux.")
        tooltip = "Divide by a pixel's area. Otherwise the pixels add up to the total weight."
        self.form.add("per_area", False, tooltip, label="Per unit area")
        self.button = self.add_button("Make image", "Add the density as a new layer.", self.start)
        self.picker.follow(("features", "units"), self._describe_layer)
        self.picker.changed.connect(self._layer_changed)
        self._layer_changed()

    def applies(self, name: str) -> bool:
        layer = self.picker.layer
        match name:
            case "volume":
                return layer is not None and layer.ndim > 2
            case "depth_size":
                return self.applies("volume") and self.volume.value
            case "select":
                return bool(self._features())
            case "exposure":
                return layer is not None and layer.metadata.get(SKY) is not None
        return name not in _ONLY_FOR or self.method.value in _ONLY_FOR[name]

    def start(self) -> None:
        """Estimate the density in a thread, and add it when done."""
        layer, options = self.layer, self.form.values(DensityOptions)
        count = 3 if self.applies("depth_size") else 2
        whole, scale = self._photons(layer, count), np.abs(layer.scale[-count:])
        sizes = options.pop("pixel_size"), self.depth_size.value
        where = self.select.value if self.applies("select") else None
        chosen = self.exposure_map.layer if self.applies("exposure") else None
        exposure, per_area = None if chosen is None else image_of(chosen), self.per_area.value

        def work(progress: Progress) -> tuple[io.ImageFile, Array, str]:
            photons = whole.selected(where) if where else whole
            photons = photons if exposure is None else photons.exposed(exposure)
            points, shape, bounds = _grid(photons, *sizes)
            values = photon_density(
                points, shape, bounds, photons.weights, progress=progress, **options
            )
            image = photons.image(values, bounds)
            said = _summary(image, len(points))
            return _per_area(image) if per_area else image, np.transpose(bounds) / scale, said

        def show(result: tuple[io.ImageFile, Array, str]) -> None:
            image, (low, high), said = result
            steps = (high - low) / image.data.shape
            place = placement(layer, corner=tuple(low + steps / 2), axes=count)
            place.update(scale=place["scale"] * steps, metadata=metadata_of(image))
            layer.visible = False
            self.viewer.add_image(
                image.data, name=f"{layer.name} density", **place, **_look(image.data)
            )
            self.say(f"{said} The points are hidden, not removed.")

        self.run(work, show)

    def _photons(self, layer: Points, count: int) -> io.PhotonList:
        """The points that are shown, in the layer's units, with what their file said."""
        shown = np.asarray(layer.shown)
        if not shown.any():
            raise InputError(f"{layer.name} has no points.")
        scale = np.abs(layer.scale[-count:])
        points = np.asarray(layer.data)[shown, -count:] * scale
        columns = {str(n): layer.features[n].to_numpy(float)[shown] for n in self._features()}
        known = layer.metadata.get(LIST) or io.PhotonList(points, points[:, 0])
        sky = layer.metadata.get(SKY)
        known = dataclasses.replace(
            known,
            unit=unit_name(layer.units[-1]),
            depth_unit=unit_name(layer.units[-count]),
            sky=sky and sky.stretched(scale[-1], scale[-2]),
        )
        feature = self.weights.value
        return io.with_rows(known, points, columns, None if feature is None else str(feature))

    def _features(self) -> list[Any]:
        layer = self.picker.layer
        return [] if layer is None else list(layer.features.select_dtypes("number"))

    def _layer_changed(self) -> None:
        self._describe_layer()
        names = self._features()
        named = (one for one in names if io.plain_name(str(one)) in ("weight", "weights"))
        self.weights.value = next(named, None)
        self.pixel_size.value = self.depth_size.value = self.select.value = None
        layer = self.picker.layer
        self.volume.value = layer is not None and layer.ndim > 2 and layer.axis_labels[-3] == "z"

    def _describe_layer(self) -> None:
        self.weights.reset_choices()
        if (layer := self.picker.layer) is not None:
            units = [unit_name(unit).replace("pixel", "px") for unit in layer.units[-3:]]
            self.pixel_size.label = f"Pixel size ({units[-1]})"
            self.depth_size.label = f"Depth size ({units[0]})"
            names = ", ".join(map(str, self._features()[:24]))
            self.select.tooltip = f"{self.select.tooltip.splitlines()[0]}\nColumns: {names}."
        self.form.refresh()


def _is_sky_image(layer: Layer) -> bool:
    return isinstance(layer, Image) and FITS_HEADER in layer.metadata


def _grid(
    photons: io.PhotonList, side: str | None, depth: str | None
) -> tuple[Array, tuple[int, ...], Any]:
    """The points, and the shape and the bounds of their image."""
    size = None if side is None else io.length_in_plane(photons, "Pixel size", side)
    if photons.depth is None:
        shape, bounds = fitted_grid(photons.points, size)
        return photons.points, shape, bounds
    points = np.column_stack([photons.depth, photons.points])
    step = None if depth is None else io.length_in_plane(photons, "Depth size", depth, True)
    shape, bounds = fitted_volume(points, size, step, None, photons.depth_unit == photons.unit)
    return points, shape, bounds


def _summary(image: io.ImageFile, count: int) -> str:
    return (
        f"{' x '.join(map(str, image.data.shape))} pixels of {image.scale[-1]:.4g} "
        f"{image.units[-1].replace('pixel', 'px')}, with a total weight of "
        f"{np.nansum(image.data):,.6g} from {count:,} points."
    )


def _per_area(image: io.ImageFile) -> io.ImageFile:
    header = image.header.copy()
    if image.value_unit:
        units = [unit.replace("\u00b5", "u") for unit in image.units]
        area = " ".join(f"{unit}{units.count(unit)}".rstrip("1") for unit in dict.fromkeys(units))
        header["BUNIT"] = f"{image.value_unit}/({area})"
    return dataclasses.replace(image, data=image.data / np.prod(image.scale), header=header)


def _look(image: Array) -> dict[str, Any]:
    """A few bright sources must not leave the rest black."""
    values = image[np.isfinite(image)]
    low = float(values.min(initial=0))
    above = values[values > low]
    high = float(np.percentile(above, 99.9)) if above.size else low + 1
    return {"rgb": False, "colormap": "inferno", "contrast_limits": (low, high), "gamma": 0.6}
