"""Inspect the distributions behind a noisy photograph in napari, and save screenshots.

Usage: python examples/measures.py OUTPUT_FOLDER
"""

import sys
import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication
from skimage import data

from napari_scalecraft import add_measure
from napari_scalecraft.widgets.inspector import InspectorWidget
from scalecraft import similarity_measure


def wait_for(condition):
    """Let the interface run until the condition holds, and a moment more for it to be drawn."""
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            sys.exit("The Inspector did not finish.")
        QApplication.processEvents()
        time.sleep(0.01)
    for _ in range(20):
        QApplication.processEvents()
        time.sleep(0.01)


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    noisy = np.random.default_rng(0).normal(data.camera()[70:230, 150:330], 15)
    measure = similarity_measure(noisy, "translation", block=6, h=19, search=20)

    viewer = napari.Viewer()
    viewer.window.resize(1280, 760)
    viewer.add_image(noisy, name="noisy", contrast_limits=(0, 255))
    add_measure(viewer, measure, name="measure", contrast_limits=(0, 255))
    inspector = InspectorWidget(viewer)
    viewer.window.add_dock_widget(inspector, name="Inspector")
    wait_for(lambda: inspector.ready)
    inspector.pin(20, 150)
    inspector.pin(120, 80)
    inspector.inspect(30, 112)
    viewer.fit_to_view()
    wait_for(lambda: True)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
    picture.convert("RGB").save(folder / "measures-inspector.jpg", quality=88)

    inspector.tabs.setCurrentIndex(1)
    inspector.draw_line()
    inspector.shapes.layer.add_lines([[[90, 0], [90, 179]]])
    wait_for(lambda: inspector.line is not None)
    inspector.export(folder / "measures-line.png")
    viewer.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
