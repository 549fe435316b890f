"""Labels layers through Scalecraft's writer, as other libraries read them."""

import dask.array as da
import numpy as np
import pytest
import rasterio
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from napari.components import ViewerModel
from npe2 import PluginManager

import scalecraft as sc
from napari_scalecraft.io.labels import write


@pytest.fixture
def viewer():
    PluginManager.instance().discover()
    return ViewerModel()


def labels(top, shape=(12, 16)):
    data = np.zeros(shape, "i8")
    data[..., 2:5, 3:9], data[..., -1, -1] = 1, top
    return data


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr", "a.fits"])
@pytest.mark.parametrize(
    ("top", "dtype"), [(7, "u1"), (300, "u2"), (-1, "i4"), (2**24 + 1, "i4"), (2**32 - 1, "u4")]
)
def test_labels_keep_their_numbers_and_calibration(viewer, tmp_path, name, top, dtype):
    data = labels(top, (2, 12, 16))
    layer = viewer.add_labels(data, scale=(0.5, 0.1, 0.1), units=("um",) * 3, translate=(0, 2, 3))
    assert layer.save(str(tmp_path / name), plugin="scalecraft")
    saved = sc.io.read_image(tmp_path / name)
    np.testing.assert_array_equal(saved.data, data)
    assert saved.data.dtype == dtype
    np.testing.assert_allclose(saved.voxel_size, (0.5, 0.1, 0.1))
    if name == "a.tif":
        with tifffile.TiffFile(tmp_path / name) as file:
            assert file.imagej_metadata["spacing"] == 0.5
            assert file.pages.first.resolution == pytest.approx((10, 10))


def test_lazy_labels_are_saved(viewer, tmp_path):
    data = labels(300, (2, 12, 16))
    viewer.add_labels(da.from_array(data)).save(str(tmp_path / "a.tif"), plugin="scalecraft")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), data)


def test_labels_of_64_bits_are_never_rounded(viewer, tmp_path):
    data = labels(2**53 + 1)
    layer = viewer.add_labels(data)
    with pytest.raises(sc.InputError, match="64 bits"):
        write(str(tmp_path / "a.ome.tif"), *layer.as_layer_data_tuple()[:2])
    layer.save(str(tmp_path / "a.fits"), plugin="scalecraft")
    assert fits.getdata(tmp_path / "a.fits").tolist() == data.tolist()


def test_labels_keep_the_sky_but_not_the_unit_or_errors(viewer, tmp_path):
    sky = WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.crval, sky.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [30, 40], [-1e-4, 1e-4]
    header, ones = sky.to_header(), np.ones((12, 16), "f4")
    header["BUNIT"] = "Jy"
    hdus = [fits.PrimaryHDU(ones, header), fits.ImageHDU(ones, name="ERR")]
    fits.HDUList(hdus).writeto(tmp_path / "a.fits")
    source = viewer.open(tmp_path / "a.fits", plugin="scalecraft")[0]
    layer = viewer.add_labels(labels(5), metadata=source.metadata)
    layer.save(str(tmp_path / "b.fits"), plugin="scalecraft")
    with fits.open(tmp_path / "b.fits") as (saved,):
        assert "BUNIT" not in saved.header
        assert np.allclose(WCS(saved.header).all_pix2world(3, 4, 0), sky.all_pix2world(3, 4, 0))
    assert source.metadata["fits_header"]["BUNIT"] == "Jy"


@pytest.mark.parametrize("count", [1, 3])
def test_labels_keep_the_map_but_not_the_scale_of_values(viewer, tmp_path, count):
    place = {"crs": "EPSG:32632", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 5e6)}
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 16, 12, count, dtype="uint8", nodata=0, **place
    ) as file:
        file.write(np.ones((count, 12, 16), "u1"))
        file.scales = (0.1,) * count
    (source,) = viewer.open(tmp_path / "a.tif", plugin="scalecraft")
    layer = viewer.add_labels(labels(5), metadata=source.metadata)
    layer.save(str(tmp_path / "b.tif"), plugin="scalecraft")
    with rasterio.open(tmp_path / "b.tif") as file:
        assert (file.crs, file.transform) == tuple(place.values())
        assert (file.scales, file.nodata) == ((1,), None)
        np.testing.assert_array_equal(file.read(1), labels(5))
