"""Denoise a photon-starved picture of cells in napari. Usage: denoise.py OUTPUT_FOLDER"""

import sys
from pathlib import Path

import napari
import numpy as np
from _waiting import wait
from PIL import Image
from skimage import data

from napari_scalecraft.widgets.denoise import DenoiseWidget


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    stain = 1 - data.immunohistochemistry()[:352, :448].mean(axis=-1) / 255
    photons = rng.poisson(40 * stain**2)
    frame = np.rint(100 + 2.5 * photons + rng.normal(0, 2, stain.shape)).astype(np.uint16)

    viewer = napari.Viewer()
    viewer.window.resize(1400, 800)
    viewer.add_image(frame, name="tissue", colormap="magma", contrast_limits=(100, 175))
    widget = DenoiseWidget(viewer)
    viewer.window.add_dock_widget(widget, name="Denoise")
    wait(lambda: widget.preview.busy)
    viewer.reset_view()
    widget.live.value = True
    wait(lambda: widget.preview.busy)
    Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB").save(
        folder / "denoise-widget.jpg", quality=88
    )

    widget.residual.value = True
    widget.button.click()
    wait(lambda: widget.busy or widget.preview.busy)
    panels = []
    for name in ("tissue", "tissue denoised", "tissue residual"):
        layer = viewer.layers[name]
        low, high = layer.contrast_limits
        shades = np.clip((layer.data.astype(float) - low) / (high - low), 0, 1)
        panels.append(layer.colormap.map(shades.ravel()).reshape(*shades.shape, 4)[..., :3])
    picture = np.rint(255 * np.hstack(panels)).astype(np.uint8)
    Image.fromarray(picture).save(folder / "denoise.jpg", quality=90)
    print("Noise found:", widget.noise.text().replace("\n", "; "))
    print("The truth: photons of 2.5 units over an offset of 100, read noise 0.8 photons")
    viewer.close()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
