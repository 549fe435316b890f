import threading

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from npe2 import PluginManifest
from qtpy.QtCore import QTimer

from napari_scalecraft.waiting import with_a_word
from napari_scalecraft.widgets.magnify import MagnifyWidget


@pytest.fixture(autouse=True)
def plugin(viewer):
    from npe2 import PluginManager

    PluginManager.instance().discover()


def test_every_contribution_can_be_imported():
    manifest = PluginManifest.from_distribution("scalecraft")
    manifest.validate_imports()
    assert {"Magnify", "Scaling"} <= {w.display_name for w in manifest.contributions.widgets}


@pytest.mark.parametrize("key", ["quiet_sun", "clouds", "deep_field"])
def test_samples_open(viewer, key):
    (layer,) = viewer.open_sample("scalecraft", key)
    assert layer.data.std() > 0


def test_a_fits_file_keeps_its_sky_through_opening_magnifying_and_saving(viewer, finish, tmp_path):
    sky = WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [-1e-3, 1e-3]
    sky.wcs.crval, sky.wcs.crpix = [10, 40], [3, 9]
    data = np.random.default_rng(0).random((20, 3)).astype(">f4")
    images = [fits.ImageHDU(data, sky.to_header(), name=name) for name in ("SCI", "ERR")]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto(tmp_path / "m31.FITS")

    science, error = viewer.open(tmp_path / "m31.FITS", plugin="scalecraft")
    assert (science.name, science.visible, error.visible) == ("m31 [1 SCI]", True, False)
    np.testing.assert_allclose(science.scale, 3.6)
    widget = MagnifyWidget(viewer)
    widget.picker.layer = science
    widget.button.click()
    finish(widget)
    viewer.layers[-1].save(str(tmp_path / "out.fits"), plugin="scalecraft")

    saved, header = fits.getdata(tmp_path / "out.fits", header=True)
    np.testing.assert_array_equal(saved, viewer.layers[-1].data)
    np.testing.assert_allclose(
        WCS(header).all_pix2world(9.5, 21.5, 0), sky.all_pix2world(2, 5, 0), rtol=1e-12
    )
    assert "invented" in str(header["HISTORY"])


def test_a_layer_without_a_header_is_saved_with_its_scale(viewer, tmp_path):
    layer = viewer.add_image(np.eye(4), scale=(0.5, 0.25), units=["um", "um"])
    layer.save(str(tmp_path / "out.fits"), plugin="scalecraft")
    header = fits.getheader(tmp_path / "out.fits")
    assert (header["CDELT1"], header["CDELT2"], header["CUNIT1"]) == (0.25, 0.5, "um")


def test_slow_work_for_napari_keeps_the_window_alive(viewer):
    drawn = threading.Event()
    QTimer.singleShot(0, drawn.set)
    assert with_a_word("Working", lambda: drawn.wait(60))
    with pytest.raises(ZeroDivisionError):
        with_a_word("Working", lambda: 1 / 0)
