"""The Isolines widget in a real viewer."""

import dask.array as da
import numpy as np
import pytest
from astropy.wcs import WCS
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLineEdit

from napari_scalecraft.layers import FITS_HEADER
from napari_scalecraft.widgets.isolines import IsolinesWidget

pytestmark = pytest.mark.slow

RADIUS = np.hypot(*(np.indices((101, 121)) - np.array([50, 60])[:, None, None]))


@pytest.fixture
def settle(qtbot):
    def wait(widget):
        qtbot.waitUntil(lambda: widget.settled, timeout=300_000)
        qtbot.wait(10)

    return wait


@pytest.fixture
def opened(viewer, settle):
    """Add an image, dock the widget, and ask for one level."""

    def open_(data, level=20.0, **options):
        viewer.add_image(data, name="cone", **options)
        widget = IsolinesWidget(viewer)
        viewer.window.add_dock_widget(widget)
        settle(widget)
        widget.count.set_value(1)
        widget.lowest.set_value(level)
        settle(widget)
        return widget

    return open_


def ink(widget):
    """Each drawn pixel's place in the source's data, and its cover."""
    layer = widget.overlay.layer
    alpha = np.asarray(layer.data)[..., 3]
    matrix = np.asarray(layer.affine.affine_matrix)
    world = np.argwhere(alpha) @ matrix[:-1, :-1].T + matrix[:-1, -1]
    corners = np.eye(layer.ndim + 1, layer.ndim, -1)
    origin, *units = (np.array(widget.layer.world_to_data(at)) for at in corners)
    return (origin + world @ (np.array(units) - origin)).round(9), alpha[alpha > 0] / 255


def radii(widget):
    return np.hypot(*(ink(widget)[0][:, -2:] - (50, 60)).T)


def test_lines_follow_the_level_slider(viewer, opened, settle):
    widget = opened(RADIUS)
    assert np.abs(radii(widget) - 20).max() < 0.4
    widget.lowest.slider.value = widget.lowest.slider.value + 100
    settle(widget)
    assert widget.lowest.value > 22
    assert np.abs(radii(widget) - widget.lowest.value).max() < 0.4
    assert f"{widget.lowest.value:.5g}" in widget.legend.text()
    assert [layer.name for layer in viewer.layers.selection] == ["cone"]
    assert (len(viewer.layers), widget.picker.count()) == (2, 1)
    controls = widget.findChildren((QAbstractButton, QComboBox, QLineEdit))
    controls = [control for control in controls if control.isVisibleTo(widget)]
    assert all(control.toolTip() or control.parent().toolTip() for control in controls)


def test_lines_follow_the_zoom_with_a_constant_width(viewer, opened, settle):
    widget = opened(RADIUS)
    camera = viewer.scene.camera
    camera.zoom = 2
    settle(widget)
    assert ink(widget)[1].sum() / (2 * np.pi * 20 * 2) == pytest.approx(1.5, rel=0.05)
    camera.center, camera.zoom = (50, 80), 400
    settle(widget)
    rows, columns = widget.overlay.layer.data.shape[:2]
    assert columns < 1.2 * viewer.canvas.size[1]
    assert ink(widget)[1].sum() / rows == pytest.approx(1.5, rel=0.05)
    assert np.abs(radii(widget) - 20).max() < 0.01

    viewer.window.resize(1100, 600)
    viewer.window.show()
    for camera.center, camera.zoom in (((50, 60), 3), ((36, 74), 25)):
        settle(widget)
        canvas = np.asarray(viewer.screenshot(flash=False))[..., :3].astype(int)
        middle = (np.array(canvas.shape[:2]) - 1) / 2
        seen = (np.argwhere(np.ptp(canvas, axis=2) > 100) - middle) / camera.zoom
        distances = np.hypot(*(seen + camera.center[-2:] - (50, 60)).T)
        assert len(seen) > 300
        assert np.abs(distances - 20).max() < 1.5 / camera.zoom


def test_lines_follow_the_transform_and_other_layers_units(viewer, opened, settle):
    widget = opened(RADIUS, scale=(2, 0.5), rotate=30, translate=(100, -40), units=("um", "um"))
    assert np.abs(radii(widget) - 20).max() < 1.5
    widget.layer.affine = [[1, 0.3, 7], [0, 1, 9], [0, 0, 1]]
    viewer.add_points([[1e5, 0]], units=("nm", "nm"))
    viewer.reset_view()
    settle(widget)
    assert np.abs(radii(widget) - 20).max() < 1.5
    assert np.ptp(ink(widget)[0], axis=0) == pytest.approx([40, 40], abs=3)


def test_lines_follow_the_slice_of_a_lazy_stack(viewer, opened, settle):
    stack = RADIUS + np.arange(5)[:, None, None]
    widget = opened(da.from_array(stack, (1, -1, -1)), scale=(3, 1, 1))
    viewer.dims.set_current_step(0, 4)
    settle(widget)
    assert np.abs(radii(widget) - 16).max() < 0.4
    assert (set(ink(widget)[0][:, 0]), viewer.dims.nsteps[0]) == ({4}, 5)
    viewer.dims.order = (1, 0, 2)
    viewer.dims.set_point(1, 50)
    settle(widget)
    plane, row, column = ink(widget)[0].T
    assert np.abs(plane + abs(column - 60) - 20).max() < 0.5
    assert set(row) == {50}
    viewer.dims.ndisplay = 3
    settle(widget)
    assert "2D" in widget.message.text()


def test_colours_rise_with_the_level_and_match_the_legend(opened, settle):
    widget = opened(RADIUS, level=10)
    widget.count.set_value(3)
    widget.highest.set_value(40)
    settle(widget)
    picture = np.asarray(widget.overlay.layer.data)
    colours = picture[picture[..., 3] > 0][:, :3]
    for level in (10, 25, 40):
        (colour,) = np.unique(colours[np.abs(radii(widget) - level) < 1], axis=0)
        assert f'#{bytes(colour).hex()}" width="18"></td><td>{level}&' in widget.legend.text()


def test_smoothing_and_typed_levels(opened, settle):
    widget = opened(RADIUS + np.random.default_rng(0).normal(0, 0.5, RADIUS.shape))
    lengths = []
    for amount in (0, 3):
        widget.smoothing.set_value(amount)
        settle(widget)
        lengths.append(max(line.length for line in widget.traced.lines))
    assert lengths[0] > 1.1 * lengths[1] > 2 * np.pi * 20
    for mode in ("Noise multiples", "Percentiles", "Listed values", "Fixed interval", "Log steps"):
        widget.mode.native.setCurrentText(mode)
        settle(widget)
        assert len(widget.traced.lines) > 0
        assert "lines." in widget.message.text()
    widget.mode.native.setCurrentText("Listed values")
    for text, message in (("9000", "outside the data"), ("<b>x", "must be numbers")):
        widget.values.value = text
        settle(widget)
        assert message in widget.message.text()


def test_shapes_labels_table_and_export(viewer, opened, settle, tmp_path):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.crpix = ["GLON-TAN", "GLAT-TAN"], [30, 2], [61, 51]
    wcs.wcs.cdelt = [-0.01, 0.01]
    options = {
        "scale": (1, 2, 2),
        "translate": (0, 5, 5),
        "metadata": {FITS_HEADER: wcs.to_header()},
    }
    widget = opened(np.stack([-RADIUS] * 3), -20.2, **options)
    for action in (widget.to_shapes, widget.to_labels, widget.measure):
        action()
        settle(widget)
    shapes, labels = viewer.layers["cone shapes"], viewer.layers["cone labels"]
    assert shapes.shape_type == ["polygon"]
    assert np.hypot(*(shapes.data[0][:, 1:] - (50, 60)).T) == pytest.approx(20.2, abs=0.06)
    assert shapes.data_to_world(shapes.data[0][0]) == widget.layer.data_to_world(shapes.data[0][0])
    np.testing.assert_array_equal(labels.data[0], RADIUS < 20.2)
    assert labels.data_to_world((0, 3, 4)) == widget.layer.data_to_world((1, 3, 4))

    model = widget.table.view.model()
    row = {
        model.headerData(i, Qt.Orientation.Horizontal, Qt.ItemDataRole.DisplayRole): model.data(
            model.index(0, i)
        )
        for i in range(model.columnCount())
    }
    assert float(row["length [pixel]"]) == pytest.approx(4 * np.pi * 20.2, rel=1e-3)
    assert float(row["flux"]) == pytest.approx(-2 / 3 * np.pi * 20.2**3, rel=1e-3)
    assert float(row["glon"]) == pytest.approx(30, abs=1e-4)
    viewer.scene.camera.center = (0, 0)
    widget.table.view.clicked.emit(model.index(0, 0))
    assert viewer.scene.camera.center[-2:] == pytest.approx((105, 125), abs=0.01)

    widget.export(tmp_path / "lines.reg")
    settle(widget)
    assert "galactic\npolygon(" in (tmp_path / "lines.reg").read_text()


def test_changing_layers_and_data_and_closing_the_dock(viewer, opened, settle):
    colour = np.repeat(RADIUS[..., None], 3, axis=-1) / 100
    widget = opened([colour, colour[::2, ::2]], 0.2, rgb=True)
    assert np.abs(radii(widget) - 20).max() < 0.4
    viewer.layers.remove("cone")
    settle(widget)
    assert len(viewer.layers) == 0
    layer = viewer.add_image(RADIUS)
    settle(widget)
    before = widget.traced.lines[0].area
    layer.data = 2 * RADIUS
    settle(widget)
    assert widget.traced.lines[0].area == pytest.approx(before / 4, rel=0.01)

    for value, reason in ((3.0, "flat"), (np.nan, "no data")):
        layer.data = np.full((20, 20), value)
        settle(widget)
        assert reason in widget.message.text()
        widget.attempt(widget.to_shapes)
        assert "no lines" in widget.message.text()

    viewer.window.remove_dock_widget(widget)
    viewer.dims.order = (1, 0)
    settle(widget)
    assert [each.name for each in viewer.layers] == [layer.name]
