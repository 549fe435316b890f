"""The Denoise widget's live side: the noise of the plane in view, and a preview of its result."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from napari.qt.threading import create_worker
from qtpy.QtCore import QObject, QTimer, Signal

from scalecraft import Cancelled, InputError
from scalecraft.base import Array, Runner, Tile
from scalecraft.denoising import Denoiser, NoiseLike, Options

from ..layers import (
    PREVIEW,
    TRANSFORMS,
    appearance,
    full_resolution,
    keeping_selection,
    placement,
    plane_index,
)
from .base import LayerWidget

_PAUSE_MILLISECONDS = 150
_LARGEST_SIDE = 512
# Far less than the full halo, but what lies beyond it changes the result invisibly.
_MARGIN = 32


class _Request(NamedTuple):
    """All that the worker needs, so that it never touches a layer."""

    volume: Any  #: (channel, plane, row, column), perhaps lazy
    plane: int
    noise: NoiseLike
    options: Options
    region: Tile | None


class Preview(QObject):
    """Follows the view and the settings with one worker, dropping work that is out of date."""

    #: The plane's `Denoiser`, or None if its noise cannot be told.
    estimated = Signal(object)
    #: The user deleted the preview's layer.
    dismissed = Signal()

    def __init__(
        self, owner: LayerWidget, settings: Callable[[], tuple[NoiseLike, Options]]
    ) -> None:
        super().__init__(owner)
        self._owner, self._viewer, self._settings = owner, owner.viewer, settings
        self._source: Any = None
        self.layer: Any = None
        self._shown = self._failed = False
        self._worker: Any = None
        self._stop = threading.Event()
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(_PAUSE_MILLISECONDS)
        self._timer.timeout.connect(self._start)
        self._viewer.scene.camera.events.center.connect(self._moved)
        self._viewer.scene.camera.events.zoom.connect(self._moved)
        for name in ("current_step", "order", "ndisplay"):
            getattr(self._viewer.dims.events, name).connect(self._outdated)
        self._viewer.layers.events.removed.connect(self._removed)

    @property
    def busy(self) -> bool:
        """Whether the noise or the preview is still to be brought up to date."""
        return self._worker is not None or self._timer.isActive()

    def follow(self, source: Any) -> None:
        """Work on another layer, or on none."""
        self._remove_layer()
        for layer, action in ((self._source, "disconnect"), (source, "connect")):
            if layer is not None:
                for name in ("data", *TRANSFORMS):
                    getattr(getattr(layer.events, name), action)(self._outdated)
                for name in ("contrast_limits", "gamma", "colormap"):
                    getattr(getattr(layer.events, name), action)(self._restyle)
        self._source = source
        if self._shown:
            self._say("")
        self.refresh()

    def set_shown(self, shown: bool) -> None:
        """Turn the preview on or off. The noise is followed either way."""
        self._shown = shown
        self._remove_layer()
        self._say("")
        self.refresh()

    def refresh(self, _event: object = None) -> None:
        """Start again, once the changes pause."""
        self._stop.set()
        if self._source is None:
            self._timer.stop()
        else:
            self._timer.start()

    def _moved(self, _event: object) -> None:
        if self._shown:
            self.refresh()

    def _outdated(self, _event: object) -> None:
        if self.layer is not None:
            self.layer.visible = False
        self.refresh()

    def _restyle(self, _event: object = None) -> None:
        if self.layer is not None:
            for name in ("contrast_limits", "gamma", "colormap"):
                setattr(self.layer, name, getattr(self._source, name))

    def _removed(self, _event: object) -> None:
        if self.layer is not None and self.layer not in self._viewer.layers:
            self.layer = None
            self.dismissed.emit()

    def _remove_layer(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _say(self, text: str) -> None:
        if not self._owner.busy:
            self._owner.say(text)

    def _start(self) -> None:
        if self._worker is not None:  # it has been told to stop
            self._timer.start()
            return
        try:
            request = self._request()
        except InputError as error:
            self._fail(error)
            return
        stop = self._stop = threading.Event()
        self.destroyed.connect(stop.set)

        def progress(_fraction: float) -> None:
            if stop.is_set():
                raise Cancelled

        def finish(found: tuple[Denoiser, Array | None]) -> None:
            if not stop.is_set():
                self._owner.attempt(lambda: self._show(request, *found))

        if request.region is not None:
            self._say("Updating the preview. The first one also compiles, once.")
        self._worker = create_worker(
            lambda: _compute(request, Runner(progress=progress)),
            _connect={"returned": finish, "errored": self._fail, "finished": self._rest},
            _start_thread=False,
        )
        self._worker.start()

    def _rest(self) -> None:
        self._worker = None

    def _fail(self, error: Exception) -> None:
        def again() -> None:
            raise error

        if not isinstance(error, Cancelled):
            self._failed = True
            self.estimated.emit(None)
            self._remove_layer()
            self._owner.attempt(again)

    def _request(self) -> _Request:
        source, (noise, options) = self._source, self._settings()
        index, data = plane_index(self._viewer, source), full_resolution(source)
        if not isinstance(data, np.ndarray):
            data = da.asarray(data)
        stack = data[index[:-1]] if options.neighbours else data[index][np.newaxis]
        volume = stack.transpose(3, 0, 1, 2) if source.rgb else stack[np.newaxis]
        plane = index[-1] if options.neighbours else 0
        return _Request(volume, plane, noise, options, self._region() if self._shown else None)

    def _region(self) -> Tile:
        """The pixels in view, or the middle of them."""
        source = self._source
        if self._viewer.dims.ndisplay == 3:
            raise InputError("The preview needs the 2D view.")
        factors = np.asarray(source.downsample_factors[source.data_level])[-2:]
        sizes = np.array(full_resolution(source).shape[source.ndim - 2 : source.ndim])
        first, last = np.asarray(source.corner_pixels)[:, -2:]
        start = np.clip(first * factors, 0, sizes - 1).astype(int)
        stop = np.clip((last + 1) * factors, start + 1, sizes).astype(int)
        start += np.maximum(stop - start - _LARGEST_SIDE, 0) // 2
        stop = np.minimum(stop, start + _LARGEST_SIDE)
        return Tile(int(start[0]), int(stop[0]), int(start[1]), int(stop[1]))

    def _show(self, request: _Request, denoiser: Denoiser, values: Array | None) -> None:
        self.estimated.emit(denoiser)
        if self._failed:
            self._failed = False
            self._say("")
        if values is None or request.region is None:
            return
        source, region = self._source, request.region
        data = np.moveaxis(values, 0, -1) if source.rgb else values[0]
        place = placement(source, corner=(region.top, region.left), axes=2)
        if self.layer is None:
            style = appearance(source) | {"blending": "translucent", "metadata": {PREVIEW: True}}
            with keeping_selection(self._viewer):
                self.layer = self._viewer.add_image(data, name="Denoise preview", **place, **style)
        else:
            self.layer.data = data
            for name in TRANSFORMS:
                setattr(self.layer, name, place[name])
            self.layer.visible = True
        rows, columns = region.shape
        self._say(f"The preview covers {rows} x {columns} pixels in the middle of the view.")


def _compute(request: _Request, runner: Runner) -> tuple[Denoiser, Array | None]:
    """The plane's denoiser, and the region's result as (channel, row, column)."""
    volume, region, options = request.volume, request.region, request.options
    denoiser = Denoiser(volume, request.noise, options)
    if region is None:
        return denoiser, None
    window = region.grown(_MARGIN, volume.shape[2:])
    first = max(request.plane - options.neighbours, 0)
    planes = slice(first, request.plane + options.neighbours + 1)
    values = np.asarray(volume[:, planes, *window.slices])
    result = denoiser.window(values, (window.top, window.left), runner)
    return denoiser, result[:, request.plane - first, *region.within(window)]
