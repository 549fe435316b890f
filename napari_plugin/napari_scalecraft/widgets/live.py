"""A preview that follows the view and a form, and drops work that is out of date."""

from napari.layers import Image
from qtpy.QtCore import QObject, QTimer

from .. import layers
from .base import LayerWidget
from .work import Work

_PAUSE_MILLISECONDS = 150


class LivePreview(QObject):
    """For a widget with the check box ``live``. Subclasses give `_start` and `_fail`."""

    def __init__(self, owner: LayerWidget) -> None:
        super().__init__(owner)
        self._owner, self._viewer = owner, owner.viewer
        self.layer: Image | None = None
        self._work = Work(self, self._fail)
        self._timer = QTimer(self, singleShot=True, interval=_PAUSE_MILLISECONDS)
        self._timer.timeout.connect(lambda: self._work.attempt(self._paused))
        self._viewer.scene.camera.events.center.connect(self._moved)
        self._viewer.scene.camera.events.zoom.connect(self._moved)
        self._viewer.layers.events.removed.connect(self._removed)

    @property
    def busy(self) -> bool:
        """Whether anything is still to be brought up to date."""
        return self._work.busy or self._timer.isActive()

    def refresh(self) -> None:
        """Start again, once the changes pause."""
        self._work.cancel()
        self._timer.start()

    def _start(self, source: Image) -> None:
        raise NotImplementedError

    def _fail(self, error: Exception) -> None:
        raise NotImplementedError

    def _paused(self) -> None:
        source = self._owner.picker.layer
        if source is not None and self._work.busy:  # it has been told to stop
            self._timer.start()
        elif source is not None:
            self._start(source)

    def _moved(self) -> None:
        if self._owner.live.value:
            self.refresh()

    def _removed(self) -> None:
        if self.layer is not None and self.layer not in self._viewer.layers:
            self._owner.live.value = False

    def _remove_layer(self) -> None:
        layer, self.layer = self.layer, None
        layers.discard(self._viewer, layer)

    def _say(self, text: str) -> None:
        if not self._owner.busy:
            self._owner.say(text)
