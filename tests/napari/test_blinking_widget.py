import blinking_films as films
import numpy as np
import pytest

import scalecraft as sc
from napari_scalecraft.widgets.blinking import BlinkingWidget

pytestmark = pytest.mark.slow

FILM = films.blinking(24, 32, on=0.01, seed=11).frames


def finished(viewer, qtbot, **values):
    widget = BlinkingWidget(viewer)
    viewer.window.add_dock_widget(widget)
    for name, value in values.items():
        widget.form[name].value = value
    widget.button.click()
    qtbot.waitUntil(lambda: not widget.busy, timeout=300_000)
    return widget


def test_the_image_and_the_emitters_lie_over_the_film(viewer, qtbot, tmp_path):
    place = {"scale": (1, 0.1, 0.1), "translate": (0, 5, 7), "units": ("pixel", "um", "um")}
    film, added = viewer.add_image(FILM, name="film", **place), []
    viewer.layers.events.inserted.connect(lambda event: added.append(event.value.name))
    widget = finished(viewer, qtbot, emitters=True)
    assert added[0] == "film so far", widget.message.text()
    assert [layer.name for layer in viewer.layers] == ["film", *added[1:]]
    image, points = viewer.layers["film super-resolved"], viewer.layers["film emitters"]
    np.testing.assert_array_equal(image.data, sc.combine_blinking(FILM))
    np.testing.assert_allclose(image.data_to_world((1.5, 1.5)), film.data_to_world((0, 0, 0))[1:])
    table = sc.localize(FILM)
    first = [table[name][0] for name in ("frame", "row", "column")]
    np.testing.assert_allclose(points.data_to_world(points.data[0]), film.data_to_world(first))
    assert widget.table.model().rowCount() == len(points.features["photons"]) == len(table["row"])
    assert " nm " in widget.message.text()
    widget.save(str(tmp_path / "emitters.csv"))
    assert "x [nm]" in (tmp_path / "emitters.csv").read_text()


def test_a_files_channels_and_windows(viewer, qtbot, tmp_path):
    frames = np.stack([FILM, FILM[:, ::-1]], axis=1)
    sc.io.write_image(tmp_path / "two.ome.tif", sc.io.ImageFile(frames, "TCYX"))
    viewer.open(tmp_path / "two.ome.tif", plugin="scalecraft")
    widget = finished(viewer, qtbot, window=12, emitters=True)
    images = [layer for layer in viewer.layers if layer.name.endswith("super-resolved")]
    assert [layer.data.shape for layer in images] == [(2, 128, 128)] * 2, widget.message.text()
    assert films.correlation(images[0].data, images[1].data[:, ::-1]) > 0.95
    assert images[0].data_to_world((1, 0, 0))[0] == 17.5


def test_cancelling_leaves_the_viewer_as_it_was(viewer, qtbot):
    viewer.add_image(np.tile(FILM, (40, 1, 1)), name="film")
    widget = BlinkingWidget(viewer)
    widget.correct_drift.value = False
    widget.button.click()
    qtbot.waitUntil(lambda: widget.preview is not None, timeout=300_000)
    widget.cancel()
    qtbot.waitUntil(lambda: not widget.busy, timeout=300_000)
    assert [layer.name for layer in viewer.layers] == ["film"]
