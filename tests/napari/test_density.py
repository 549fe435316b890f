import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS

from napari_scalecraft.io.photons import get_reader
from napari_scalecraft.layers import FITS_HEADER
from napari_scalecraft.widgets.density import DensityWidget

pytestmark = pytest.mark.slow

BLOB = np.random.default_rng(0).normal((300, -120), (20, 30), (4000, 2))


def opened(viewer, path):
    [(points, options, kind)] = get_reader(str(path))(str(path))
    assert kind == "points"
    return viewer.add_points(points, **options)


def centroid(image):
    places = np.indices(image.data.shape).reshape(2, -1)
    return image.data_to_world(np.average(places, axis=1, weights=np.ravel(image.data)))


def test_a_storm_table_becomes_an_image_in_nanometres(viewer, finish, tmp_path):
    table = np.column_stack([BLOB[:, ::-1], np.full(len(BLOB), 3)])
    np.savetxt(
        tmp_path / "cell.csv", table, delimiter=",", header="x [nm],y [nm],photons", comments=""
    )
    widget = DensityWidget(viewer)
    points = opened(viewer, tmp_path / "cell.csv")
    assert widget.pixel_size.label == "Pixel size (nm)"
    widget.pixel_size.value = 5
    widget.weights.native.setCurrentText("photons")
    widget.per_area.value = True
    widget.button.click()
    finish(widget)
    image = viewer.layers["cell density"]
    assert (image.units, tuple(image.scale)) == (points.units, (5, 5))
    assert np.sum(image.data) * 25 == pytest.approx(12_000)
    np.testing.assert_allclose(centroid(image), BLOB.mean(axis=0), atol=0.5)


@pytest.mark.parametrize("method", ["Histogram", "Fixed kernel", "Nearest neighbours", "Pyramid"])
def test_the_image_lies_over_a_turned_and_stretched_layer(viewer, finish, method):
    points = viewer.add_points(BLOB, scale=(2, 0.5), rotate=30, translate=(7, 9))
    widget = DensityWidget(viewer)
    widget.method.native.setCurrentText(method)
    widget.button.click()
    finish(widget)
    expected = points.data_to_world(BLOB.mean(axis=0))
    np.testing.assert_allclose(centroid(viewer.layers[-1]), expected, atol=1)


def test_events_keep_their_sky_coordinates(viewer, finish, tmp_path):
    Table({"L": [359.0, 0.52, 0.52], "B": [-1.0, 1.02, 1.02]}).write(tmp_path / "events.fits")
    opened(viewer, tmp_path / "events.fits")
    widget = DensityWidget(viewer)
    widget.method.native.setCurrentText("Histogram")
    widget.button.click()
    finish(widget)
    image = viewer.layers[-1]
    row, column = np.unravel_index(np.argmax(image.data), image.data.shape)
    place = WCS(image.metadata[FITS_HEADER]).wcs_pix2world(column, row, 0)
    np.testing.assert_allclose(place, (0.52, 1.02), atol=0.02)


def test_no_points_or_a_cancel_leave_the_viewer_as_it_was(viewer, finish):
    widget = DensityWidget(viewer)
    points = viewer.add_points(ndim=3, name="Clicks")
    widget.button.click()
    assert widget.message.text() == "Clicks has no points."
    points.data = np.insert(BLOB, 0, 0, axis=1)
    widget.button.click()
    widget.cancel()
    finish(widget)
    assert (len(viewer.layers), points.visible) == (1, True)
    widget.method.native.setCurrentText("Histogram")
    widget.button.click()
    finish(widget)
    np.testing.assert_allclose(centroid(viewer.layers[-1]), BLOB.mean(axis=0), atol=0.5)


def test_other_files_are_declined(tmp_path):
    (tmp_path / "napari.csv").write_text("index,axis-0,axis-1\n0,1,2\n")
    (tmp_path / "ages.csv").write_text("name,age\nA,2\n")
    (tmp_path / "damaged.fits").write_text("SIMPLE")
    np.save(tmp_path / "image.npy", np.zeros((8, 8)))
    fits.writeto(tmp_path / "image.fits", np.zeros((8, 8)))
    assert [get_reader(str(path)) for path in tmp_path.iterdir()] == [None] * 5
