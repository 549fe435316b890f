"""The Magnify widget."""

from typing import Any

import numpy as np
from napari import Viewer

import scalecraft as sc
from scalecraft.base import Choice, Progress, declared
from scalecraft.fractal import ZoomOptions
from scalecraft.multifractal import MagnifyOptions, ScalingOptions, invented_note, survey

from .. import layers
from .base import LayerWidget

_ENDLESS = 1024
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
        self.form.add("method", "cascade", "Where the detail comes from.", choices=_METHODS)
        seldom: Any = {name: {"group": "Advanced"} for name in ("scaling", "hurst", "maximum")}
        self.form.declare(MagnifyOptions, ["maximum"], factor={"choices": _FACTORS}, **seldom)
        for owner in (ScalingOptions, MagnifyOptions, ZoomOptions):
            self.form.declare(owner, **seldom)
        self.button = self.add_button("Magnify", "Add the result as a layer.", self.magnify)

    def applies(self, name: str) -> bool:
        # Sums would make each level of a multiscale layer a quarter as bright as the last.
        if name in ("method", "conserve"):
            return bool(self.factor.value != _ENDLESS)
        if name in declared(ScalingOptions):
            return self._kind() is MagnifyOptions and self.scaling.value is None
        return name == "picker" or name in declared(self._kind())

    def magnify(self) -> None:
        """Start the work. The layer is added when it is done."""
        source, is_cascade = self.layer, self._kind() is MagnifyOptions
        data, axis = layers.full_resolution(source), layers.channel_axis(source)
        options, stated = self.form.values(self._kind()), self.form.values(ScalingOptions)
        factor = options["factor"]
        if stated.get("hurst") is not None:
            options["scaling"] = sc.Scaling(**stated)
        if is_cascade and options["maximum"] is None and source.rgb and data.dtype.kind == "u":
            options["maximum"] = np.iinfo(data.dtype).max

        def work(progress: Progress) -> tuple[Any, str]:
            image, doubt = data if factor == _ENDLESS else layers.in_memory(data), ""
            if is_cascade and options["scaling"] is None:
                options["scaling"], doubt = survey(image, axis)
            if factor != _ENDLESS:
                function = sc.magnify if is_cascade else sc.fractal_zoom
                return function(image, channel_axis=axis, progress=progress, **options), doubt
            levels = sc.magnify_pyramid(image, channel_axis=axis, **options)
            np.asarray(levels[0][(slice(1),) * data.ndim])  # compiles, away from the interface
            return levels, doubt

        def done(outcome: tuple[Any, str]) -> None:
            layers.add_result(
                self.viewer,
                source,
                outcome[0],
                f"{source.name} {factor}x (invented detail)",
                factor=factor,
                note=invented_note(factor),
                multiscale=factor == _ENDLESS,
                cache=False,  # napari's own cache of tiles would take a quarter of the memory
                **layers.appearance(source, factor**-2 if options.get("conserve") == "sum" else 1),
            )
            self.say(f"{invented_note(factor)} {outcome[1]}".strip())

        self.run(work, done)

    def _kind(self) -> type:
        is_fractal = self.method.value == "fractal" and self.factor.value != _ENDLESS
        return ZoomOptions if is_fractal else MagnifyOptions
