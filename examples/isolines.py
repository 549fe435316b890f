"""Draw the isolines of a micrograph in napari, and save a screenshot and the lines as SVG.

Usage: python examples/isolines.py OUTPUT_FOLDER
"""

import sys
import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication
from skimage import data

from napari_scalecraft.widgets.isolines import IsolinesWidget


def settle(widget):
    """Let the interface run until the widget has been at rest for a moment."""
    deadline, quiet = time.monotonic() + 180, 0
    while quiet < 10:
        if time.monotonic() > deadline:
            sys.exit("The Isolines widget did not finish.")
        QApplication.processEvents()
        time.sleep(0.01)
        quiet = quiet + 1 if widget.settled else 0


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    noisy = np.random.default_rng(0).normal(data.cell()[260:500, 300:550], 4)
    viewer = napari.Viewer()
    viewer.window.resize(1280, 720)
    viewer.add_image(noisy, name="cell", scale=(0.107, 0.107), units=("um", "um"))
    widget = IsolinesWidget(viewer)
    viewer.window.add_dock_widget(widget, name="Isolines")
    settle(widget)
    widget.lowest.set_value(40)
    widget.highest.set_value(200)
    widget.smoothing.set_value(3)
    widget.min_area.set_value(30)
    viewer.reset_view()
    viewer.scene.camera.zoom *= 1.3
    settle(widget)
    widget.export(folder / "isolines.svg", overwrite=True)
    settle(widget)
    widget.smoothing.set_value(3.5)
    settle(widget)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
    picture.convert("RGB").save(folder / "isolines.jpg", quality=88)
    viewer.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
