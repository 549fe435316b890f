import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from napari.components import ViewerModel
from npe2 import PluginManager

import scalecraft as sc
from napari_scalecraft.described import FITS_HEADER, image_of
from napari_scalecraft.io import images
from napari_scalecraft.widgets.density import DensityWidget

pytestmark = pytest.mark.slow

CELLS = np.random.default_rng(0).integers(0, 4000, (3, 2, 8, 12)).astype("u2")
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRPIX1": 6.0, "CRPIX2": 4.0}
SKY |= {"CDELT1": -1e-3, "CDELT2": 1e-3}


@pytest.fixture
def model():
    PluginManager.instance().discover()
    return ViewerModel()


@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif", "b.zarr"])
def test_channels_and_voxels_come_in_and_go_out(model, tmp_path, name):
    stated = {"axes": "ZCYX", "PhysicalSizeZ": 0.5, "PhysicalSizeY": 0.2, "PhysicalSizeX": 0.25}
    stated["Channel"] = {"Name": ["DNA", "actin"], "Color": [0x0000FFFF, 0x7F4000FF]}
    tifffile.imwrite(tmp_path / "a.ome.tif", CELLS, metadata=stated)
    dna, actin = model.open(tmp_path / "a.ome.tif", plugin="scalecraft")
    assert (dna.name, dna.colormap.name, dna.axis_labels) == ("a DNA", "blue", ("z", "y", "x"))
    assert (tuple(actin.scale), str(actin.units[0])) == ((0.5, 0.2, 0.25), "micrometer")
    actin.name, dna.colormap = "fibres", "cyan"
    assert model.layers.save(str(tmp_path / name), plugin="scalecraft")
    saved = sc.io.read_image(tmp_path / name)
    np.testing.assert_array_equal(saved.data, CELLS)
    assert (saved.axes, saved.voxel_size) == ("ZCYX", (0.5, 0.2, 0.25))
    assert [channel[:2] for channel in saved.channels] == [
        ("DNA", "#00ffff"),
        ("fibres", "#7f4000"),
    ]


def test_a_layers_own_labels_and_units_are_saved(model, tmp_path):
    look = {"scale": (2, 5, 5), "units": ("ms", "nm", "nm"), "axis_labels": ("time", "y", "x")}
    layer = model.add_image(CELLS[:, 0] / 7, rotate=10, **look)
    with pytest.warns(UserWarning, match="rotation"):
        layer.save(str(tmp_path / "a.tif"), plugin="scalecraft")
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        stated = file.imagej_metadata
        assert (stated["finterval"], stated["tunit"], stated["unit"]) == (2, "ms", "nm")
        assert (file.series[0].axes, file.series[0].dtype) == ("TYX", "f4")


@pytest.mark.parametrize("axes", ["CYX", "YXS"])
def test_a_large_store_opens_lazily_with_its_pyramid(model, tmp_path, monkeypatch, axes):
    monkeypatch.setattr(images, "LAZY_BYTES", 0)
    data = np.random.default_rng(0).integers(0, 255, (3, 8, 1100), "u1")
    sc.io.write_image(
        tmp_path / "a.zarr",
        sc.io.ImageFile(np.moveaxis(data, 0, axes.find("S") if "S" in axes else 0), axes),
    )
    layer = model.open(tmp_path / "a.zarr", plugin="scalecraft")[-1]
    assert [level.shape[:2] for level in layer.data] == [(8, 1100), (4, 550), (2, 275)]
    assert hasattr(layer.data[0], "dask") and layer.rgb == ("S" in axes)
    layer.save(str(tmp_path / "b.tif"), plugin="scalecraft")
    saved = tifffile.imread(tmp_path / "b.tif")
    np.testing.assert_array_equal(saved[..., 2] if layer.rgb else saved, data[2])


def test_planes_lie_over_their_image_and_are_saved_with_it(model, tmp_path):
    science = fits.ImageHDU(CELLS[:, 0], fits.Header(SKY | {"CTYPE3": "RGB"}), "SCI")
    primary = fits.PrimaryHDU(header=fits.Header({"FILTER": "V"}))
    fits.HDUList([primary, science, fits.ImageHDU(CELLS[0, 1], name="ERR")]).writeto(
        tmp_path / "a.fits"
    )
    image, error = model.open(tmp_path / "a.fits", plugin="scalecraft")
    assert image.rgb and (image.units, image.ndim) == (error.units, 2)
    np.testing.assert_allclose([image.scale, error.scale], 3.6)
    np.testing.assert_array_equal(image_of(image).variance[..., 1], CELLS[0, 1] ** 2.0)
    image.save(str(tmp_path / "a.fits"), plugin="scalecraft")
    with fits.open(tmp_path / "a.fits") as hdus:
        assert hdus[0].header["FILTER"] == "V"
        np.testing.assert_array_equal(hdus["SCI"].data, CELLS[:, 0])
        np.testing.assert_array_equal(hdus["ERR"].data, CELLS[0, 1])


def test_the_widget_selects_events_and_divides_by_exposure(viewer, model, finish, tmp_path):
    columns = {"RA": [0.001, 0.001, 0.003], "DEC": [0.001, 0.001, -0.002], "ENERGY": [1, 5, 9]}
    Table(columns, meta={"OBJECT": "Crab"}).write(tmp_path / "events.fits")
    fits.writeto(tmp_path / "map.fits", np.full((8, 12), 4.0), fits.Header(SKY))
    (exposure,) = viewer.open(tmp_path / "map.fits", plugin="scalecraft")
    viewer.open(tmp_path / "events.fits", plugin="scalecraft")
    widget = DensityWidget(viewer)
    widget.method.value, widget.exposure_map.layer = "histogram", exposure
    widget.select.value, widget.pixel_size.value = "energy>2", '1,8"'
    widget.button.click()
    finish(widget)
    result = viewer.layers["events density"]
    header = result.metadata[FITS_HEADER]
    assert (np.nansum(result.data), header["OBJECT"]) == (0.5, "Crab")
    assert WCS(header).proj_plane_pixel_scales()[0].to_value("arcsec") == pytest.approx(1.8)


def test_localisations_keep_their_depth_and_make_a_volume(viewer, model, finish, tmp_path):
    points = np.random.default_rng(0).normal((-40, 300, 900), 30, (500, 3))
    np.savetxt(tmp_path / "a.csv", points, delimiter=",", header="z [nm],y [nm],x [nm]")
    (layer,) = viewer.open(tmp_path / "a.csv", plugin="scalecraft")
    np.testing.assert_allclose(layer.data, points)
    widget = DensityWidget(viewer)
    widget.pixel_size.value = 10
    widget.button.click()
    finish(widget)
    volume = viewer.layers["a density"]
    centre = np.average(np.indices(volume.data.shape).reshape(3, -1), 1, np.ravel(volume.data))
    np.testing.assert_allclose(volume.data_to_world(centre), points.mean(axis=0), atol=2)
    assert image_of(volume).voxel_size == (0.02, 0.01, 0.01)
