import csv

import numpy as np
import optics
import pytest

from napari_scalecraft.measure_layer import measure_of
from napari_scalecraft.widgets.denoise import DenoiseWidget
from napari_scalecraft.widgets.measure import MeasureWidget
from napari_scalecraft.widgets.resolution import CombineWidget, DeconvolveWidget

FILM = np.array([optics.star_field([(20, 30, 4e3 * (k + 1))], (48, 48), seed=k) for k in range(4)])


def test_shapes_are_measured_through_time_and_saved(viewer, finish, tmp_path):
    viewer.add_image(FILM, scale=(2, 0.5, 0.5), units=("s", "um", "um"))
    shapes = viewer.add_shapes(scale=(1, 1), units=("um", "um"))
    shapes.add_ellipses([np.array([(10, 15), (3.5, 3.5)]), np.array([(18, 5), (2, 1)])])
    panel = MeasureWidget(viewer)  # Qt deletes the parts of a widget that nothing holds
    widget = panel.regions
    widget.button.click()
    finish(widget)
    table = widget.table
    assert table["time"][:4].tolist() == [0, 2, 4, 6]
    assert table["area"][[0, 4]] == pytest.approx(np.pi * np.array([3.5**2, 2]), rel=0.01)
    assert (np.abs(table["net"][:4] - 4e3 * np.arange(1, 5)) < 600).all()
    widget.view.clicked.emit(widget.view.model().index(5, 0))
    assert set(shapes.selected_data) == {1} and len(widget.plot.figure.axes[0].containers) == 1
    widget.save(str(tmp_path / "regions.csv"))
    with (tmp_path / "regions.csv").open(encoding="utf-8") as file:
        assert {"time [s]", "area [\N{MICRO SIGN}m^2]", "net_error"} <= set(next(csv.reader(file)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [DenoiseWidget, DeconvolveWidget, CombineWidget])
def test_one_tick_gives_error_bars_that_labels_are_measured_with(viewer, finish, qtbot, kind):
    frames = np.array(
        [optics.star_field([(20 + k / 4, 30, 8e3)], (48, 48), seed=k) for k in range(4)]
    )
    viewer.add_image(frames if kind is CombineWidget else frames[0], name="star")
    widget = kind(viewer)
    if kind is DeconvolveWidget:
        widget.psf.value, widget.fwhm.value = "gaussian", 3.5
    if kind is CombineWidget:
        widget.conserve.value = "sum"
    widget.errors.value = True
    qtbot.waitUntil(lambda: not getattr(widget, "preview", widget).busy, timeout=300_000)
    widget.button.click()
    finish(widget)
    result = viewer.layers[-1]
    measure = measure_of(viewer.layers[f"{result.name} with error bars"])
    np.testing.assert_allclose(measure.mean(), result.data, atol=0.01)
    viewer.add_labels(np.pad(np.ones((13, 13), int), [(14, 21), (24, 11)]))
    panel = MeasureWidget(viewer)
    regions = panel.regions
    regions.picker.layer = result
    regions.button.click()
    finish(regions)
    assert abs(regions.table["net"][0] - 8e3) < 4 * regions.table["net_error"][0] < 2000
