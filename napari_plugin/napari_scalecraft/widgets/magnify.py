"""The Magnify widget."""

import functools
from typing import Any

import numpy as np
from napari import Viewer

import scalecraft as sc
from scalecraft.base import Choice, Progress, declared
from scalecraft.fractal import ZoomOptions
from scalecraft.multifractal import MagnifyOptions, ScalingOptions, invented_note, survey

from .. import layers
from ..described import image_of
from .base import LayerWidget
from .extent import plane_by_plane, warmed

_ENDLESS = 1024
# A lazy result that is wider gets levels, so that napari makes only what is in view.
_WIDEST = 4096
_FACTORS = {factor: Choice(f"{factor} \u00d7") for factor in (2, 4, 8, 16, 32)}
_FACTORS[_ENDLESS] = Choice("Endless zoom", f"To {_ENDLESS} \u00d7, making only what is in view")
_METHODS = {
    "cascade": Choice("Cascade (random)", "Continues the image's statistics: best for textures"),
    "fractal": Choice("Fractal zoom", "Copies from larger features: sharp edges, nothing random"),
}


class MagnifyWidget(LayerWidget):
    """Adds a layer with more pixels and invented detail, exactly over its source."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.add_extent()
        self.form.add("method", "cascade", "Where the detail comes from.", choices=_METHODS)
        seldom: Any = {name: {"group": "Advanced"} for name in ("scaling", "hurst", "maximum")}
        self.form.declare(MagnifyOptions, ["maximum"], factor={"choices": _FACTORS}, **seldom)
        for owner in (ScalingOptions, MagnifyOptions, ZoomOptions):
            self.form.declare(owner, **seldom)
        self.button = self.add_button("Magnify", "Add the result as a layer.", self.magnify)

    def applies(self, name: str) -> bool:
        if name == "method":
            return bool(self.factor.value != _ENDLESS)
        if name in declared(ScalingOptions):
            return self._kind() is MagnifyOptions and self.scaling.value is None
        return name in ("picker", "extent") or name in declared(self._kind())

    def magnify(self) -> None:
        """Start the work. The layer is added when it is done."""
        part, is_cascade = self.part(), self._kind() is MagnifyOptions
        source, axis = part.source, layers.channel_axis(part.source)
        options, stated = self.form.values(self._kind()), self.form.values(ScalingOptions)
        factor, described = options["factor"], image_of(source)
        if stated.get("hurst") is not None:
            options["scaling"] = sc.Scaling(**stated)
        if is_cascade and options["maximum"] is None and source.rgb and part.data.dtype.kind == "u":
            options["maximum"] = np.iinfo(part.data.dtype).max

        def work(progress: Progress) -> tuple[Any, str, str]:
            image, doubt = part.values(), ""
            conserve = described.conserving(options.pop("conserve", None))
            if is_cascade and options["scaling"] is None:
                options["scaling"], doubt = survey(image, axis)
            is_lazy = not isinstance(image, np.ndarray)
            if factor == _ENDLESS or (
                is_cascade and is_lazy and max(image.shape) > _WIDEST / factor
            ):
                levels = sc.magnify_pyramid(image, channel_axis=axis, **options)
                warmed(levels[0])
                levels += source.data[1:] if source.multiscale and part.is_whole else []
                # All levels share one contrast, so all have the units of the finest.
                gain = factor**-2 if conserve == "sum" else 1
                return (
                    [level if gain == 1 else layers.sliceable(level) * gain for level in levels],
                    conserve,
                    doubt,
                )
            function: Any = sc.magnify if is_cascade else sc.fractal_zoom
            run = functools.partial(function, conserve=conserve, channel_axis=axis, **options)
            if is_lazy and not is_cascade:
                return warmed(plane_by_plane(run, image, source.rgb, factor)), conserve, doubt
            return warmed(run(image, progress=progress)), conserve, doubt

        def done(outcome: tuple[Any, str, str]) -> None:
            result, conserve, doubt = outcome
            part.add_result(
                self.viewer,
                result,
                f"{factor}x (invented detail)",
                factor=factor,
                note=invented_note(factor),
                conserve=conserve,
                multiscale=isinstance(result, list),
                cache=False,  # napari's own cache of tiles would take a quarter of the memory
                **layers.appearance(source, factor**-2 if conserve == "sum" else 1),
            )
            self.say(f"{invented_note(factor)} {doubt}".strip())

        self.run(work, done)

    def _kind(self) -> type:
        is_fractal = self.method.value == "fractal" and self.factor.value != _ENDLESS
        return ZoomOptions if is_fractal else MagnifyOptions
