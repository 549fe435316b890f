"""GeoTIFFs through the viewer, as rasterio sees them afterwards."""

import numpy as np
import rasterio
from napari.components import ViewerModel
from npe2 import PluginManager

PLACE = {"crs": "EPSG:32632", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}


def opened(viewer, path, scales, **profile):
    PluginManager.instance().discover()
    count = len(scales)
    with rasterio.open(
        path, "w", "GTiff", 16, 12, count, dtype="uint8", **PLACE, **profile
    ) as file:
        file.write(np.arange(count * 192).reshape(count, 12, 16).astype("u1"))
        file.scales = scales
    return viewer.open(path, plugin="scalecraft")[0]


def test_a_fourth_band_is_not_shown_as_opacity_and_is_saved_again(tmp_path):
    profile = {"photometric": "RGB", "alpha": "UNSPECIFIED"}
    layer = opened(ViewerModel(), tmp_path / "a.tif", (1, 2, 3, 4), **profile)
    assert not layer.rgb
    layer.save(str(tmp_path / "b.tif"), plugin="scalecraft")
    with rasterio.open(tmp_path / "a.tif") as before, rasterio.open(tmp_path / "b.tif") as file:
        for name in ("crs", "transform", "scales", "colorinterp"):
            assert getattr(file, name) == getattr(before, name)
        np.testing.assert_array_equal(file.read(), before.read())


def test_layers_become_bands_with_their_own_scales(tmp_path):
    viewer = ViewerModel()
    for name, scale in (("a.tif", 0.1), ("b.tif", 3)):
        opened(viewer, tmp_path / name, (scale,))
    viewer.layers.save(str(tmp_path / "c.tif"), plugin="scalecraft")
    with rasterio.open(tmp_path / "c.tif") as file:
        assert (file.transform, file.scales) == (PLACE["transform"], (0.1, 3))
        assert file.descriptions == ("a", "b")
