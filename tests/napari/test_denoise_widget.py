import re

import dask.array as da
import numpy as np
import pytest
from astropy.io import fits
from qtpy.QtWidgets import QPushButton
from skimage import data

import scalecraft as sc
from napari_scalecraft.widgets.denoise import DenoiseWidget

pytestmark = pytest.mark.slow

RNG = np.random.default_rng(0)
IMAGE = (data.camera()[100:164, 200:280] + RNG.normal(0, 20, (64, 80))).astype(np.float32)


@pytest.fixture
def settle(qtbot):
    return lambda widget: qtbot.waitUntil(
        lambda: not (widget.busy or widget.preview.busy), timeout=300_000
    )


@pytest.fixture
def widget(viewer, settle):
    widget = DenoiseWidget(viewer)
    viewer.window.add_dock_widget(widget)
    yield widget
    settle(widget)


def names(viewer):
    return [layer.name for layer in viewer.layers]


def test_one_button_denoises_the_layer_in_place(viewer, widget, settle):
    source = viewer.add_image(IMAGE, name="cells", scale=(2, 3), translate=(5, 7), colormap="green")
    settle(widget)
    assert float(widget.noise.text().split()[1].rstrip(",")) == pytest.approx(20, rel=0.1)
    widget.residual.value = True
    widget.strength.value = 1.5
    widget.button.click()
    settle(widget)
    result = viewer.layers["cells denoised"]
    np.testing.assert_array_equal(result.data, sc.denoise(IMAGE, strength=1.5))
    np.testing.assert_array_equal(viewer.layers["cells residual"].data, IMAGE - result.data)
    np.testing.assert_allclose(result.extent.world, source.extent.world)
    assert result.colormap.name == "green"
    assert widget.layer.name == "cells"


@pytest.mark.parametrize("lazy", [False, True])
def test_the_preview_follows_the_view_the_plane_and_the_strength(viewer, widget, settle, lazy):
    stack = np.array([IMAGE, IMAGE[::-1]])
    levels = [da.from_array(stack), da.from_array(stack[:, ::2, ::2])]
    source = viewer.add_image(levels if lazy else stack, name="cells", scale=(1, 2, 2))
    widget.live.value = True
    for plane, strength, (top, left) in [(0, 1.0, (8, 40)), (1, 2.0, (20, 6))]:
        viewer.dims.set_current_step(0, plane)
        widget.strength.value = strength
        if lazy:
            source.data_level = 0
        source.corner_pixels = np.array([[0, top, left], [0, top + 19, left + 29]])
        settle(widget)
        preview = viewer.layers["Denoise preview"]
        expected = sc.denoise(stack[plane], strength=strength)[top : top + 20, left : left + 30]
        np.testing.assert_allclose(preview.data, expected, atol=1)
        np.testing.assert_allclose(preview.data_to_world((0, 0)), (2 * top, 2 * left))
    assert widget.picker.count() == 1
    widget.live.value = False
    assert names(viewer) == ["cells"]


def test_deleting_either_layer_ends_the_preview(viewer, widget, settle):
    viewer.add_image(IMAGE, name="cells")
    for doomed in ("Denoise preview", "cells"):
        widget.live.value = True
        settle(widget)
        viewer.layers.remove(doomed)
        settle(widget)
        assert "Denoise preview" not in names(viewer)
    widget.button.click()
    assert "no layer" in widget.message.text()


def test_cancelling_leaves_the_viewer_as_it_was(viewer, widget, settle):
    viewer.add_image(np.tile(IMAGE, (20, 4, 4)), name="movie")
    widget.button.click()
    widget.cancel_button.click()
    settle(widget)
    assert names(viewer) == ["movie"]


def test_advanced_options_reach_the_core(viewer, widget, settle):
    movie = RNG.poisson(40, (3, 24, 24, 3)).astype(np.uint8)
    viewer.add_image(movie, name="movie", rgb=True)
    widget.method.value = "nl_means"
    widget.neighbours.value = 1
    widget.gain.value = "1,5"
    widget.live.value = True
    settle(widget)
    expected = sc.denoise(movie, sc.Noise(1.5), "nl_means", neighbours=1, channel_axis=-1)
    np.testing.assert_array_equal(viewer.layers["Denoise preview"].data, expected[1])
    widget.button.click()
    settle(widget)
    assert names(viewer) == ["movie", "movie denoised"]
    np.testing.assert_array_equal(viewer.layers[-1].data, expected)


def test_trouble_is_a_message(viewer, widget, settle):
    viewer.add_image(np.eye(5))
    settle(widget)
    assert "Give the noise yourself" in widget.message.text()
    widget.variance.value = "much"
    widget.button.click()
    assert "Variance must be a number" in widget.message.text()


def test_every_control_has_a_tooltip(widget):
    assert len(widget.form) > 12
    assert all(control.tooltip for control in widget.form)
    assert all(button.toolTip() for button in widget.findChildren(QPushButton))


def test_neighbours_follow_the_labels_and_never_blend_stains(viewer, widget, settle):
    stack = RNG.poisson(40, (3, 2, 20, 20)).astype(np.uint16)
    viewer.add_image(stack, name="cells", axis_labels=("z", "c", "y", "x"))
    widget.neighbours.value = 1
    widget.button.click()
    settle(widget)
    expected = sc.denoise(stack[:, 1], neighbours=1)
    np.testing.assert_array_equal(viewer.layers["cells denoised"].data[:, 1], expected)
    widget.axis.value = 1
    widget.button.click()
    assert "Channels are never blended" in widget.message.text()


def test_a_lazy_layer_stays_lazy_and_a_plane_is_done_alone(viewer, widget, settle):
    stack = np.array([IMAGE, IMAGE[::-1]])
    viewer.add_image(da.from_array(stack, (1, 64, 80)), name="cells")
    widget.residual.value = True
    widget.button.click()
    settle(widget)
    assert all(isinstance(layer.data, da.Array) for layer in viewer.layers)
    np.testing.assert_array_equal(viewer.layers["cells denoised"].data, sc.denoise(stack))
    viewer.dims.set_current_step(0, 1)
    widget.extent.value = "plane"
    widget.button.click()
    settle(widget)
    np.testing.assert_array_equal(viewer.layers[-1].data, [sc.denoise(stack[1])])
    assert viewer.layers[-1].translate[0] == 1


def test_the_noise_is_told_in_photons(viewer, widget, settle):
    photons = np.maximum(np.linspace(-60, 200, 192), 0) * np.ones((128, 1))
    viewer.add_image(20000 + 60 * RNG.poisson(photons) + RNG.normal(0, 120, photons.shape))
    settle(widget)
    found = re.search(r"photons of (\S+) units over an offset of (\d+), read", widget.noise.text())
    assert float(found[1]) == pytest.approx(60, rel=0.1)
    assert float(found[2]) == pytest.approx(20000, abs=100)
    assert "-" not in widget.noise.text()


def test_a_files_errors_serve_the_visible_region(viewer, widget, settle, tmp_path):
    sigma = np.where(np.arange(96) < 48, 1, 6) * np.ones((64, 1), "f4")
    image = (50 + sigma * RNG.normal(size=sigma.shape)).astype("f4")
    planes = [fits.ImageHDU(image, name="SCI"), fits.ImageHDU(sigma, name="ERR")]
    fits.HDUList([fits.PrimaryHDU(), *planes]).writeto(tmp_path / "sky.fits")
    viewer.open(tmp_path / "sky.fits", plugin="scalecraft")
    viewer.scene.camera.zoom *= 1.5
    settle(widget)
    assert "variance map" in widget.noise.text()
    widget.extent.value = "region"
    widget.button.click()
    settle(widget)
    result = viewer.layers[-1].data
    assert 0 < result.size < image.size
    assert result.std() < 1
