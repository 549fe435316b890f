"""Compiling in the background, from when a widget is first opened until napari closes."""

import functools
import os

from qtpy.QtCore import QCoreApplication, QObject, QTimer, Signal
from qtpy.QtWidgets import QLabel

from scalecraft import checkup

_POLL_MILLISECONDS = 500


class Background(QObject):
    """Drives a preparation. ``status`` is a line for the user, or "" once it is over."""

    changed = Signal()

    def __init__(self, names: list[str]) -> None:
        super().__init__()
        self.work = checkup.Preparation(names, max((os.cpu_count() or 1) // 2, 1))
        self.status = self.work.status if names else ""
        self._timer = QTimer(self, interval=_POLL_MILLISECONDS, timeout=self._advance)
        QCoreApplication.instance().aboutToQuit.connect(self.work.close)
        if names:
            self._timer.start()

    def _advance(self) -> None:
        self.status = self.work.status if self.work.advance() else ""
        if not self.status:
            self._timer.stop()
        self.changed.emit()


@functools.cache
def background() -> Background:
    """The one that all widgets share."""
    ours = [name for name, feature in checkup.FEATURES.items() if feature.in_napari]
    return Background(checkup.unprepared(ours) if checkup.is_automatic() else [])


class PreparingLabel(QLabel):
    """Says that the compiling goes on, and is hidden once it is over."""

    def __init__(self) -> None:
        super().__init__(wordWrap=True)
        self.setToolTip("Scalecraft is compiling, once. You can work meanwhile: that goes first.")
        background().changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        self.setText(background().status)
        if self.parent() is not None or not self.text():  # or it would be a window of its own
            self.setVisible(bool(self.text()))
