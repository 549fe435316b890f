"""The Inspector and the measure layer, in a real viewer."""

import csv

import numpy as np
import pytest
from napari.utils._test_utils import read_only_mouse_event
from napari.utils.interactions import mouse_press_callbacks
from PIL import Image
from scipy import stats

from napari_scalecraft.measure_layer import add_measure, measure_of
from napari_scalecraft.widgets.inspector import InspectorWidget
from scalecraft.measures.image import MeasureImage
from scalecraft.measures.similarity import similarity_measure

pytestmark = pytest.mark.slow

FRAMES = np.random.default_rng(0).normal(
    np.arange(70) + np.c_[[0, 100]][..., None], 3, (30, 2, 20, 70)
)
PLACEMENT = {"scale": (5, 2, 0.5), "translate": (0, -7, 30), "rotate": 25}


@pytest.fixture
def settle(qtbot):
    """Wait until a dock has caught up with the viewer."""

    def wait(dock):
        timers = (dock._sync_timer, dock._hover_timer)
        qtbot.waitUntil(
            lambda: not (dock.busy or any(t.isActive() for t in timers)), timeout=300_000
        )

    return wait


@pytest.fixture
def dock(viewer, qtbot, settle):
    add_measure(viewer, MeasureImage.from_stack(FRAMES), name="frames", **PLACEMENT)
    viewer.dims.set_current_step(0, 0)
    widget = InspectorWidget(viewer)
    qtbot.addWidget(widget)
    widget.show()
    settle(widget)
    return widget


def point_at(dock, settle, *index):
    sliders = dock.viewer.dims.point[: -len(index)]
    dock.viewer.cursor.position = (*sliders, *dock.layer.data_to_world(index))
    settle(dock)


def test_hovering_follows_transforms_and_the_slider(viewer, dock, settle):
    point_at(dock, settle, 0, 4.3, 8.6)
    np.testing.assert_array_equal(dock.hovered.distribution.values, FRAMES[:, 0, 4, 9])
    assert dock.hovered.interval == tuple(np.sort(FRAMES[:, 0, 4, 9])[[1, 28]])
    assert f"{FRAMES[:, 0, 4, 9].mean():.3g}" in dock.readout.text()
    viewer.dims.set_current_step(0, 1)
    settle(dock)
    np.testing.assert_array_equal(dock.hovered.distribution.values, FRAMES[:, 1, 4, 9])
    dock.layer.affine = np.array([[1, 0, 0, 0], [0, 0, 2, 9], [0, -1, 0, 4], [0, 0, 0, 1]])
    point_at(dock, settle, 1, 19, 0)
    point_at(dock, settle, 1, 25, 0)  # off the image
    np.testing.assert_array_equal(dock.hovered.distribution.values, FRAMES[:, 1, 19, 0])


def test_shift_click_pins_and_pins_outlive_their_layer(viewer, dock, settle):
    layer = dock.layer
    for column, modifiers in [(1, []), *((k, ["Shift"]) for k in range(2, 9))]:
        position = layer.data_to_world((0, 3, column))
        event = read_only_mouse_event(type="mouse_press", position=position, modifiers=modifiers)
        mouse_press_callbacks(viewer, event)
    assert [pin.label for pin in dock.pins] == [f"0, 3, {column}" for column in range(4, 9)]
    assert len({pin.colour for pin in dock.pins}) == 5
    layer.translate = (0, 11, 12)
    settle(dock)
    marks = viewer.layers["Inspector: pins"]
    np.testing.assert_allclose(
        marks.data_to_world(marks.data[0]), layer.data_to_world((0, 3, 4))[1:]
    )
    assert viewer.layers.selection.active == layer
    viewer.layers.remove(layer)
    viewer.cursor.position = (1, 1)
    settle(dock)
    assert len(viewer.layers) == 0
    assert len(dock.histogram.pixels) == 5
    dock.attempt(dock.maps.deviation)
    assert "no layer" in dock.message.text()


def test_blocks_are_drawn_where_the_weight_is(viewer, dock, settle):
    image = np.random.default_rng(0).random((32, 40))
    image[24:32, 8:16] = image[8:16, 16:24] + 0.01
    layer = add_measure(viewer, similarity_measure(image, "translation", h=0.02), scale=(2, 3))
    settle(dock)
    point_at(dock, settle, 10, 20)
    blocks = viewer.layers["Inspector: blocks"]
    sides = blocks.data[blocks.edge_color[:, 3] > 0]
    np.testing.assert_array_equal(sides[::4, 0], [[23.5, 7.5], [7.5, 15.5]])
    np.testing.assert_array_equal(np.abs(sides[:, 1]).sum(1), 8)
    assert blocks.edge_color[-5, 3] < blocks.edge_color[-1, 3] == 1
    np.testing.assert_array_equal(blocks.scale, layer.scale)
    assert dock.hovered.distribution.observed == image[10, 20]
    viewer.layers.remove(blocks)
    point_at(dock, settle, 0, 0)
    assert not dock.show_blocks.value
    assert "Inspector: blocks" not in viewer.layers


def test_a_drawn_line_gives_the_density_and_both_plots_export(viewer, dock, settle, tmp_path):
    dock.attempt(lambda: dock.export(tmp_path / "none.png"))
    assert "no plot" in dock.message.text()
    dock.draw_line()
    dock.shapes.layer.add_lines([[[5, -10], [5, 69]]])
    settle(dock)
    profile = dock.line.profile
    np.testing.assert_allclose(profile.mean, FRAMES[:, 0, 5].mean(0))
    counts = np.histogram(FRAMES[:, 0, 5, 30], profile.edges)[0]
    np.testing.assert_allclose(profile.density[:, 30], counts / 30)
    viewer.dims.set_current_step(0, 1)
    point_at(dock, settle, 1, 2, 3)
    for tab, theme in enumerate(["dark", "light"]):
        viewer.theme = theme
        dock.tabs.setCurrentIndex(tab)
        dock.export(tmp_path / f"{tab}.csv")
        dock.export(tmp_path / f"{tab}.PNG")
        picture = np.asarray(Image.open(tmp_path / f"{tab}.PNG").convert("L"))
        assert (picture[0, 0] > 128) == (theme == "light")
        assert picture.std() > 10
    low, high, shares = np.loadtxt(tmp_path / "0.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(shares, np.histogram(FRAMES[:, 1, 2, 3], [*low, high[-1]])[0] / 30)
    with (tmp_path / "1.csv").open() as file:
        means = [float(row["mean"]) for row in csv.DictReader(file)]
    np.testing.assert_allclose(means, FRAMES[:, 1, 5].mean(0))
    viewer.layers.remove(dock.shapes.layer)
    settle(dock)
    assert dock.line is None


def test_buttons_add_layers_over_the_measure(viewer, dock, settle):
    source, maps = dock.layer, dock.maps
    maps.other.layer = viewer.add_image(FRAMES[0], rgb=False)
    maps.threshold.value = "30,5"
    low, high = source.contrast_limits
    counts = np.apply_along_axis(lambda v: np.histogram(v, 256, (low, high))[0], 0, FRAMES)
    for action, expected in [
        (maps.deviation, FRAMES.std(0)),
        (maps.entropy, stats.entropy(counts)),
        (maps.quantile, np.sort(FRAMES, 0)[28]),
        (maps.above, (FRAMES > 30.5).mean(0)),
        (maps.mode, dock.measure.mode()),
        (maps.distance, np.abs(FRAMES - FRAMES[0]).mean(0)),
    ]:
        action()
        settle(dock)
        np.testing.assert_allclose(viewer.layers[-1].data, expected, atol=1e-9)
        np.testing.assert_allclose(viewer.layers[-1].extent.world, source.extent.world)
    assert f"{expected.mean():.4g}" in dock.message.text()
    maps.volume()
    settle(dock)
    volume = viewer.layers[-1]
    assert hasattr(volume.data, "dask")
    np.testing.assert_allclose(volume.data, counts.reshape(64, 4, 2, 20, 70).sum(1) / 30, atol=1e-3)
    np.testing.assert_allclose(
        volume.data_to_world((9, 1, 2, 3))[1:], source.data_to_world((1, 2, 3))
    )
    viewer.cursor.position = tuple(volume.data_to_world((9, 0, 2, 3)))
    settle(dock)
    assert dock.hovered.label == "0, 2, 3"
    maps.threshold.value = "high"
    dock.attempt(maps.above)
    assert "must be a number" in dock.message.text()


def test_colour_and_missing_pixels(viewer, dock, settle):
    frames = np.random.default_rng(1).random((9, 8, 8, 3))
    frames[:, 0, 0] = np.nan
    layer = add_measure(viewer, MeasureImage.from_stack(frames, channel_axis=-1))
    dock.channel.native.setCurrentIndex(2)
    settle(dock)
    point_at(dock, settle, 4, 5)
    assert layer.rgb
    np.testing.assert_array_equal(dock.hovered.distribution.values, frames[:, 4, 5, 2])
    point_at(dock, settle, 0, 0)
    assert dock.histogram.pixels == []
    assert dock.message.text() == ""


def test_napari_saves_and_opens_a_measure_in_place(viewer, tmp_path):
    units = ("s", "um", "um")
    layer = add_measure(viewer, MeasureImage.from_stack(FRAMES), units=units, **PLACEMENT)
    layer.save(str(tmp_path / "a.measure"))
    (back,) = viewer.open(tmp_path / "a.measure", plugin="scalecraft")
    np.testing.assert_array_equal(measure_of(back).at(1, 2, 1).values, FRAMES[:, 1, 1, 2])
    np.testing.assert_allclose(back.data, FRAMES.mean(0))
    np.testing.assert_allclose(back.data_to_world((1, 2, 3)), layer.data_to_world((1, 2, 3)))
    assert back.units == layer.units
