"""The Magnify widget."""

from typing import Any

from napari import Viewer

import scalecraft as sc
from scalecraft.base import Choice, Progress, declared, is_lazy, scaled
from scalecraft.fractal import ZoomOptions
from scalecraft.io import ImageFile
from scalecraft.multifractal import MagnifyOptions, ScalingOptions, invented_note

from .. import layers
from .base import LayerWidget
from .extent import warm_up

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
        options, stated = self.form.values(self._kind()), self.form.values(ScalingOptions)
        source, factor = part.source, options["factor"]
        gain = layers.value_gain(part.described, options["conserve"], factor)
        if stated.get("hurst") is not None:
            options["scaling"] = sc.Scaling(**stated)

        def work(progress: Progress) -> list[ImageFile]:
            image = part.image()
            is_wide = is_lazy(image.data) and max(image.data.shape) > _WIDEST / factor
            if factor == _ENDLESS or (is_cascade and is_wide):
                levels = sc.magnify_pyramid(image, **options)
            else:
                function: Any = sc.magnify if is_cascade else sc.fractal_zoom
                levels = [function(image, progress=progress, **options)]
            warm_up(levels[0])
            return levels

        def done(levels: list[ImageFile]) -> None:
            look = layers.appearance(source, gain)
            if len(levels) > 1:
                # All levels share one contrast, so all have the units of the finest.
                step = 1 if gain == 1 else 1 / 4
                look["data"] = [scaled(level.data, step**at) for at, level in enumerate(levels)]
                for level in source.data[1:] if source.multiscale and part.is_whole else ():
                    look["data"].append(level if gain == 1 else layers.sliceable(level) * gain)
            part.add_result(
                self.viewer,
                levels[0],
                f"{factor}x (invented detail)",
                factor=factor,
                multiscale=len(levels) > 1,
                cache=False,  # napari's own cache of tiles would take a quarter of the memory
                **look,
            )
            self.say(invented_note(factor))

        self.run(work, done)

    def _kind(self) -> type:
        is_fractal = self.method.value == "fractal" and self.factor.value != _ENDLESS
        return ZoomOptions if is_fractal else MagnifyOptions
