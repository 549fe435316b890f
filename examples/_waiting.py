"""Keeping a viewer alive while its widget works."""

import time

from qtpy.QtWidgets import QApplication


def wait(busy):
    QApplication.processEvents()
    while busy():
        QApplication.processEvents()
        time.sleep(0.02)
    QApplication.processEvents()
