"""Save a calibrated stack of two channels as OME-TIFF, and open it in napari: files.jpg."""

import sys
from pathlib import Path

import napari
import tifffile
from PIL import Image
from qtpy.QtWidgets import QApplication

import scalecraft as sc


def write_stack(path):
    """As a microscope's program would save it."""
    stains = [sc.Cascade(hurst=hurst, max_size=64, seed=seed) for seed, hurst in ((1, 1), (2, 0.3))]
    planes = [[stain.render((300, 400), origin=(4 * z, 0)) for stain in stains] for z in range(5)]
    stated = {"axes": "ZCYX", "PhysicalSizeZ": 0.5, "PhysicalSizeY": 0.1, "PhysicalSizeX": 0.1}
    stated["Channel"] = {"Name": ["DNA", "actin"], "Color": [0x0080FFFF, 0x7FFF00FF]}
    tifffile.imwrite(path, planes, metadata=stated)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    write_stack(folder / "stack.ome.tif")
    viewer = napari.Viewer()
    viewer.window.resize(1200, 760)
    viewer.open(folder / "stack.ome.tif", plugin="scalecraft")
    viewer.scale_bar.visible = True
    viewer.reset_view()
    QApplication.processEvents()
    picture = viewer.screenshot(canvas_only=False, flash=False)
    Image.fromarray(picture[..., :3]).save(folder / "files.jpg", quality=80)
    viewer.close()
