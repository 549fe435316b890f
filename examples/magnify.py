"""Magnify a real photograph in napari, and measure a model of the Sun. Usage: magnify.py FOLDER"""

import sys
import time
from pathlib import Path

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication
from skimage import data


def press(widget):
    widget.button.click()
    while widget.busy:
        QApplication.processEvents()
        time.sleep(0.01)


def screenshot(viewer, path):
    for _ in range(5):
        QApplication.processEvents()
    picture = viewer.screenshot(canvas_only=False, flash=False)
    Image.fromarray(picture[..., :3]).save(path, quality=88)


output = Path(sys.argv[1])
viewer = napari.Viewer()
viewer.window.resize(1400, 760)
# Stained colon tissue, from the Center for Microscopy and Molecular Imaging; no copyright.
viewer.add_image(data.immunohistochemistry()[60:156, 130:202], name="Tissue", rgb=True)
dock, widget = viewer.window.add_plugin_dock_widget("scalecraft", "Magnify")
widget.factor.value = 8
press(widget)
assert len(viewer.layers) == 2, widget.message.text()
viewer.layers[1].translate += (0, 75)  # side by side: it comes exactly over its source
QApplication.processEvents()
viewer.reset_view()
screenshot(viewer, output / "magnify.jpg")

viewer.window.remove_dock_widget(dock)
viewer.layers.clear()
viewer.open_sample("scalecraft", "quiet_sun")
_, widget = viewer.window.add_plugin_dock_widget("scalecraft", "Scaling")
press(widget)
viewer.reset_view()
screenshot(viewer, output / "scaling.jpg")
viewer.close()
