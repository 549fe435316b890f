import numpy as np
import optics
import pytest
from astropy.io import fits

import scalecraft as sc
from napari_scalecraft.measure_layer import measure_of
from napari_scalecraft.widgets.resolution import CombineWidget, DeconvolveWidget

pytestmark = pytest.mark.slow

STARS = [(12, 14, 5e4), (30, 33, 8e4), (35, 10.5, 3e4), (9.4, 36.2, 6e4)]
COUNTS = optics.star_field(STARS, (48, 48))
MOVES = [(0, 0), (1.5, 0), (0, -2.5), (-0.5, 3.5)]
FRAMES = [
    optics.star_field(np.add(STARS, (*m, 0)), (48, 48), 2, seed=k) for k, m in enumerate(MOVES)
]


@pytest.fixture
def settle(qtbot):
    return lambda widget: qtbot.waitUntil(
        lambda: not (widget.busy or widget.preview.busy), timeout=300_000
    )


@pytest.fixture
def widget(viewer, settle):
    widget = DeconvolveWidget(viewer)
    viewer.window.add_dock_widget(widget)
    yield widget
    settle(widget)


def brightest(layer):
    return layer.data_to_world(np.unravel_index(np.nanargmax(layer.data), layer.data.shape))


def test_the_files_beam_is_shown_and_undone(viewer, widget, settle):
    cards = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -1e-4, "CDELT2": 1e-4}
    header = fits.Header(cards | {"BMAJ": 3.5e-4, "BMIN": 3.5e-4, "BPA": 0, "BUNIT": "K"})
    source = viewer.add_image(
        COUNTS, name="sky", scale=(2, 2), translate=(5, 7), metadata={"fits_header": header}
    )
    settle(widget)
    assert "FWHM 3.5" in widget.psf_text.text() and widget.plot.figure.axes
    widget.factor.value = 2
    widget.button.click()
    settle(widget)
    result = viewer.layers["sky deconvolved (reconstructed)"]
    assert brightest(result) == pytest.approx(brightest(source), abs=0.51)
    assert "reconstructed" in result.metadata["note"] and "OBMAJ" in result.metadata["fits_header"]
    assert 0.8 < viewer.layers["sky residual (sigmas)"].data.std() < 1.3
    assert "after" in widget.message.text()


def test_the_preview_lies_on_the_plane_in_view_and_goes_again(viewer, widget, settle):
    viewer.add_image(np.array([COUNTS.T, COUNTS]), name="film")
    viewer.dims.set_current_step(0, 1)
    settle(widget)
    assert "no beam or optics" in widget.psf_text.text()
    widget.psf.value, widget.fwhm.value, widget.live.value = "gaussian", 3.5, True
    settle(widget)
    assert brightest(widget.preview.layer) == pytest.approx((1, 30, 33))
    assert widget.preview.layer.data.max() > 2.5 * COUNTS.max()
    widget.live.value = False
    assert len(viewer.layers) == 1


def test_a_layer_is_the_psf_and_the_measure_is_for_the_inspector(viewer, widget, settle):
    viewer.add_image(COUNTS[:26, :26], name="star")
    widget.psf.value, widget.measure.value = "layer", True
    widget.psf_picker.layer = viewer.add_image(sc.model_psf("gaussian", 6), name="psf")
    widget.button.click()
    settle(widget)
    assert "Warning: The PSF does not fit" in widget.message.text()
    assert measure_of(viewer.layers["star noise measure (reconstructed)"]).shape == (26, 26)


@pytest.mark.parametrize("where", ["stack", "selected"])
def test_frames_are_combined_and_their_shifts_plotted(viewer, finish, where):
    for data in [np.array(FRAMES)] if where == "stack" else FRAMES:
        viewer.add_image(data, name="frames", scale=(1, 3, 3)[-data.ndim :])
    viewer.layers.select_all()
    widget = CombineWidget(viewer)
    widget.frames.value = where
    widget.button.click()
    finish(widget)
    result = viewer.layers["frames combined (reconstructed)"]
    assert brightest(result) == pytest.approx((90, 99), abs=0.76)
    plotted = widget.plot.figure.axes[0].lines[1].get_xydata()
    np.testing.assert_allclose(plotted[:, ::-1], MOVES, atol=0.05)


def test_a_single_frame_gets_a_message(viewer, finish):
    viewer.add_image(COUNTS)
    widget = CombineWidget(viewer)
    widget.button.click()
    finish(widget)
    assert "single frame" in widget.message.text() and len(viewer.layers) == 1


def test_a_stack_over_all_frames_lies_in_place_and_lists_them(viewer, finish):
    viewer.add_image(np.array(FRAMES), name="frames", scale=(1, 3, 3))
    widget = CombineWidget(viewer)
    widget.method.value, widget.cover.value = "stack", "all"
    widget.button.click()
    finish(widget)
    result, model = viewer.layers["frames stacked"], widget.table.model()
    assert result.data.shape > (96, 96) and not viewer.layers["frames variance"].visible
    peak = np.unravel_index(np.nanargmax(result.data), result.data.shape)
    assert result.data_to_world(peak) == pytest.approx((90, 99), abs=0.76)
    cells = [model.data(model.index(3, column)) for column in range(model.columnCount())]
    assert float(cells[2]) == pytest.approx(3.5, abs=0.05) and cells[-1] == "used"
