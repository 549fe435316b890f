"""Open simulated localisations in napari and make their image: density.jpg."""

import sys
import time
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication


def write_localisations(path, count=60_000):
    """Blinking labels along fibres that fan out from a centre, as ThunderSTORM would list them."""
    random = np.random.default_rng(0)
    heading, bend = random.uniform(-1, 1, (2, 36))[:, random.integers(36, size=count)]
    reach = random.uniform(300, 4200, count)
    places = reach * np.exp(1j * (1.2 * heading + bend * reach / 7000)) + 300 + 3000j
    table = np.column_stack([places.real, places.imag]) + random.normal(0, 18, (count, 2))
    table[::8] = random.uniform(0, (4600, 6000), table[::8].shape)
    table = table[(table[:, 1] > 800) & (table[:, 1] < 5200)]
    np.savetxt(path, table, "%.1f", ",", header='"x [nm]","y [nm]"', comments="")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    write_localisations(folder / "fibres.csv")
    viewer = napari.Viewer()
    viewer.window.resize(1400, 800)
    [points] = viewer.open(folder / "fibres.csv", plugin="scalecraft")
    _, widget = viewer.window.add_plugin_dock_widget("scalecraft", "Density")
    widget.pixel_size.value = 10
    widget.button.click()
    while widget.busy:
        QApplication.processEvents()
        time.sleep(0.02)
    points.visible = viewer.grid.enabled = True
    viewer.reset_view()
    QApplication.processEvents()
    picture = viewer.screenshot(canvas_only=False, flash=False)
    Image.fromarray(picture[..., :3]).save(folder / "density.jpg", quality=85)
    viewer.close()
