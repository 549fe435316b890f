"""The Deconvolve widget's live side: the PSF's picture, and the result where the user looks."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image

from scalecraft import InputError, resolution
from scalecraft.base import Array, Progress
from scalecraft.resolution import Psf

from ... import layers
from ...described import image_of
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
        settings: Callable[[], dict[str, Any]],
        found: Callable[[Psf | str], None],
    ) -> None:
        super().__init__(owner)
        self._settings, self._found = settings, found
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
        image, make, view = image_of(source), self._owner.psf_maker(), None
        assert make is not None
        if self._owner.live.value:
            view = (
                layers.plane_index(self._viewer, source),
                layers.visible_box(self._viewer, source),
            )
            self._owner.say("Updating the preview. The first one also compiles, once.")
        settings = self._settings()

        def work(progress: Progress) -> tuple[Psf, Any]:
            psf = make(image)
            return psf, view and _previewed(image, psf, *view, progress=progress, **settings)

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
    image: Any, psf: Psf, index: tuple[int, ...], view: tuple[slice, slice], **settings: Any
) -> tuple[Array, tuple[int, ...], str]:
    """The middle of the view deconvolved, where that begins, and what to say of it."""
    depth = resolution.depth_axis(image) if psf.values.ndim == 3 else None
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
    found = resolution.deconvolved(window, psf, **settings)
    text = " ".join(
        ["Preview of the view's middle.", resolution.summary_for(image, found), *found.warnings]
    )
    return found.image[tuple(kept)], tuple(corner), text
