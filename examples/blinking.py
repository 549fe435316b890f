"""Turn a film of blinking molecules into a sharp image. Usage: blinking.py OUTPUT_FOLDER"""

import sys
from pathlib import Path

import napari
from _waiting import wait
from PIL import Image
from qtpy.QtWidgets import QApplication

from napari_scalecraft import samples
from napari_scalecraft.widgets.blinking import BlinkingWidget


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    viewer = napari.Viewer()
    viewer.window.resize(1500, 860)
    data, options, _ = samples.blinking_filaments()[0]
    film = viewer.add_image(data, **options)
    widget = BlinkingWidget(viewer)
    viewer.window.add_dock_widget(widget, name="Blinking Film")
    widget.emitters.value = True
    widget.button.click()
    wait(lambda: widget.busy)
    print(widget.message.text())

    # One frame with its emitters, the mean frame, and the result, side by side.
    result, width = viewer.layers[2], 1.03 * data.shape[2] * film.scale[2]
    look = {"scale": film.scale[1:], "units": film.units[1:], "colormap": "magma"}
    viewer.add_image(data.mean(axis=0), name="mean frame", translate=(width, 0), **look)
    result.scale = 2.03 * result.scale
    result.translate = (0, width)
    viewer.dims.set_current_step(0, 0)
    QApplication.processEvents()
    viewer.reset_view()
    picture = viewer.screenshot(canvas_only=False, flash=False)
    Image.fromarray(picture).convert("RGB").save(folder / "blinking.jpg", quality=88)
    viewer.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
