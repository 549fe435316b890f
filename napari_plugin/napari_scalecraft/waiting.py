"""Work that napari asks for on its main thread, such as a sample, which may have to compile."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

Result = TypeVar("Result")

_UNNOTICED_SECONDS = 0.5


def with_a_word(title: str, work: Callable[[], Result]) -> Result:
    """``work()``, in a thread. If it takes long, a dialog says why and the window stays drawn."""
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        if not wait([future], _UNNOTICED_SECONDS).done:
            _show_until(future.done, f"{title}. The first run also compiles, once.")
        return future.result()


def _show_until(is_done: Callable[[], bool], text: str) -> None:
    try:
        from qtpy.QtCore import QEventLoop, QThread, QTimer
        from qtpy.QtWidgets import QApplication, QProgressDialog
    except ImportError:  # a script, with no window
        return
    application = QApplication.instance()
    if not isinstance(application, QApplication) or application.thread() != QThread.currentThread():
        return
    dialog = QProgressDialog(text, None, 0, 0, application.activeWindow())
    dialog.setWindowTitle("Scalecraft")
    dialog.show()
    loop = QEventLoop()
    timer = QTimer(dialog, timeout=lambda: is_done() and loop.quit())
    timer.start(50)
    loop.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
    timer.stop()
    dialog.hide()
    dialog.deleteLater()
