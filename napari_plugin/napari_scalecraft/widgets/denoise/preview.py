"""The Denoise widget's live side: the noise of the plane in view, and a preview of its result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from napari.layers import Image

from scalecraft import InputError
from scalecraft.base import Array, Progress, Runner, Tile
from scalecraft.denoising import (
    DenoiseOptions,
    DenoisePlan,
    NoiseLike,
    denoise_region,
    denoising_volumes,
)

from ... import layers
from ...described import as_lazy
from ..base import LayerWidget
from ..live import LivePreview

_LARGEST_SIDE = 512
_STYLE = ("contrast_limits", "gamma", "colormap")


class Settings(NamedTuple):
    """What the form says."""

    noise: NoiseLike
    options: DenoiseOptions
    #: The layer's axis along which neighbours lie, if the user chose one.
    axis: int | None


class Preview(LivePreview):
    """``estimated`` gets the plane's `DenoisePlan`, or None if its noise cannot be told."""

    def __init__(
        self,
        owner: LayerWidget,
        settings: Callable[[], Settings],
        estimated: Callable[[DenoisePlan | None], None],
    ) -> None:
        super().__init__(owner)
        self._settings, self._estimated = settings, estimated
        self._failed = False
        for name in ("current_step", "order", "ndisplay"):
            getattr(self._viewer.dims.events, name).connect(self._outdated)
        owner.picker.follow(("data", *layers.TRANSFORMS), self._outdated)
        owner.picker.follow(_STYLE, self._restyle)
        owner.picker.changed.connect(self._begin_anew)
        owner.live.changed.connect(self._begin_anew)
        owner.form.changed.connect(self.refresh)
        self.refresh()

    def _begin_anew(self) -> None:
        if self._owner.live.value or self.layer is not None or self._work.busy:
            self._say("")
        self._remove_layer()
        self.refresh()

    def _outdated(self) -> None:
        if self.layer is not None:
            self.layer.visible = False
        self.refresh()

    def _restyle(self) -> None:
        for name in () if self.layer is None else _STYLE:
            setattr(self.layer, name, getattr(self._owner.layer, name))

    def _fail(self, error: Exception) -> None:
        self._failed = True
        self._estimated(None)
        self._remove_layer()
        self._owner.show_error(error)

    def _start(self, source: Image) -> None:
        settings, image = self._settings(), as_lazy(self._owner.image())
        place = layers.plane_index(self._viewer, source)
        region = self._region(source) if self._owner.live.value else None

        def work(progress: Progress) -> tuple[DenoisePlan, Array | None]:
            volumes = denoising_volumes(image, *settings)
            return denoise_region(volumes, place, region, Runner(progress=progress))

        if region is not None:
            self._say("Updating the preview. The first one also compiles, once.")
        self._work.start(work, lambda found: self._show(source, region, *found))

    def _region(self, source: Image) -> Tile:
        """The pixels in view, or the middle of them."""
        if self._viewer.dims.ndisplay == 3:
            raise InputError("The preview needs the 2D view.")
        factors = np.asarray(source.downsample_factors[source.data_level])[-2:]
        sizes = np.array(layers.full_resolution(source).shape[source.ndim - 2 : source.ndim])
        first, last = np.asarray(source.corner_pixels)[:, -2:]
        start = np.clip(first * factors, 0, sizes - 1).astype(int)
        stop = np.clip((last + 1) * factors, start + 1, sizes).astype(int)
        start += np.maximum(stop - start - _LARGEST_SIDE, 0) // 2
        stop = np.minimum(stop, start + _LARGEST_SIDE)
        return Tile(int(start[0]), int(stop[0]), int(start[1]), int(stop[1]))

    def _show(
        self, source: Image, region: Tile | None, plan: DenoisePlan, values: Array | None
    ) -> None:
        self._estimated(plan)
        if self._failed:
            self._failed = False
            self._say("")
        if values is None or region is None:
            return
        data = np.moveaxis(values, 0, -1) if source.rgb else values[0]
        place = layers.placement(source, corner=(region.top, region.left), axes=2)
        if self.layer is None:
            style = layers.appearance(source) | {"blending": "translucent"}
            style["metadata"] = {layers.PREVIEW: True}
            with layers.keeping_selection(self._viewer):
                self.layer = self._viewer.add_image(data, name="Denoise preview", **place, **style)
        else:
            self.layer.data = data
            for name in layers.TRANSFORMS:
                setattr(self.layer, name, place[name])
            self.layer.visible = True
        rows, columns = region.shape
        self._say(f"The preview covers {rows} x {columns} pixels in the middle of the view.")
