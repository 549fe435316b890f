"""The Deconvolve widget's live side: the PSF's picture, and the result where the user looks."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image

from scalecraft import InputError, reconstruct
from scalecraft.base import Array, Progress, describe, for_each_channel
from scalecraft.io import ImageFile
from scalecraft.resolution import DeconvolveOptions, Psf, channel_psfs, summary_in_units

from ... import layers
from ...described import as_lazy, layout_of
from ..live import LivePreview
from .psf import PsfWidget

# The most rows and columns that are previewed, of a plane and of a volume.
_SIDES = {2: 256, 3: 64}
_MARGIN = 16


class Preview(LivePreview):
    """``found`` gets the PSF, or the reason why there is none."""

    _owner: PsfWidget

    def __init__(
        self,
        owner: PsfWidget,
        found: Callable[[Psf | str], None],
    ) -> None:
        super().__init__(owner)
        self._found = found
        self._viewer.dims.events.current_step.connect(self._moved)
        owner.picker.follow(("data", *layers.TRANSFORMS), self._begin_anew)
        for signal in (owner.picker.changed, owner.psf_picker.changed, owner.form.changed):
            signal.connect(self._begin_anew)
        self.refresh()

    def _begin_anew(self) -> None:
        self._remove_layer()
        self.refresh()

    def _fail(self, error: Exception) -> None:
        self._remove_layer()
        if isinstance(error, InputError):
            self._found(str(error))
        else:
            self._owner.show_error(error)

    def _start(self, source: Image) -> None:
        image, request, view = as_lazy(self._owner.image()), self._owner.psf_request(), None
        plane = layers.plane_index(self._viewer, source)
        if self._owner.live.value:
            view = plane, layers.visible_box(self._viewer, source)
            self._owner.say("Updating the preview. The first one also compiles, once.")
        settings = self._owner.settings(DeconvolveOptions)

        def work(progress: Progress) -> tuple[Psf, Any]:
            axis, psfs = channel_psfs(describe(image), request)
            if axis is not None and axis != image.channel_axis:
                number = plane[axis]
                count, psfs = len(psfs), [psfs[number]]
                settings["noise"] = for_each_channel("noise", settings["noise"], count)[number]
            return psfs[0], view and _previewed(image, psfs, *view, progress=progress, **settings)

        self._work.start(work, lambda both: self._show(source, settings["factor"], *both))

    def _show(self, source: Image, factor: int, psf: Psf, made: Any) -> None:
        self._found(psf)
        if made is None:
            return
        data, corner, text = made
        self._remove_layer()
        style = layers.appearance(source) | layers.placement(source, factor, corner)
        style |= {"blending": "translucent", "metadata": {layers.PREVIEW: True}}
        with layers.keeping_selection(self._viewer):
            self.layer = self._viewer.add_image(data, name="Deconvolve preview", **style)
        self._say(text)


def _previewed(
    image: ImageFile,
    psfs: list[Psf],
    index: tuple[int, ...],
    view: tuple[slice, slice],
    **settings: Any,
) -> tuple[Array, tuple[int, ...], str]:
    """The middle of the view deconvolved, where that begins, and what to say of it."""
    psf, layout = psfs[0], layout_of(image)
    depth = layout.depth_axis if psf.values.ndim == 3 else None
    box = [slice(0, None) if axis == depth else slice(at, at + 1) for axis, at in enumerate(index)]
    corner, kept, factor = (
        [part.start for part in box],
        [slice(None)] * len(box),
        settings["factor"],
    )
    spans = np.multiply(psf.values.shape, psf.scale)[-2:]
    for part, size, span in zip(view, image.data.shape[len(index) :], spans, strict=False):
        side = min(part.stop - part.start, _SIDES[psf.values.ndim])
        start = (part.start + part.stop - side) // 2
        # The window holds the PSF too, and enough to tell the noise from.
        width = min(max(side + 2 * _MARGIN, int(span) + 2, 96), size)
        first = int(np.clip(start - (width - side) // 2, 0, size - width))
        box.append(slice(first, first + width))
        kept.append(slice((start - first) * factor, (start - first + side) * factor))
        corner.append(start)
    window = image.cut(box)
    window = dataclasses.replace(window, data=layers.in_memory(window.data))
    psfs = [own.for_part(box[-2].start, box[-1].start) for own in psfs]
    found = reconstruct(window, psfs, **settings)
    gain = layers.value_gain(image, settings["conserve"], factor)  # it has its source's contrast
    text = " ".join(
        ["Preview of the view's middle.", summary_in_units(layout, found), *found.warnings]
    )
    return found.image.data[tuple(kept)] / gain, tuple(corner), text
