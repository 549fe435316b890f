import numpy as np
import pytest
from skimage import data

from napari_scalecraft.measure_layer import measure_of
from napari_scalecraft.widgets.measure import MeasureWidget
from scalecraft.denoising.removal import denoise

pytestmark = pytest.mark.slow

STACK = np.random.default_rng(0).normal(data.camera()[150:182, 200:240], 8, (3, 32, 40))


def test_each_source_makes_a_layer_over_its_image(viewer, qtbot, finish):
    source = viewer.add_image(STACK, scale=(4, 2, 0.5), translate=(0, 5, 9))
    widget = MeasureWidget(viewer)
    qtbot.addWidget(widget)

    def made(kind):
        widget.source.native.setCurrentIndex(kind + 1)
        widget.make()
        finish(widget)
        assert widget.message.text() == ""
        return viewer.layers[-1]

    similar = made(0)
    np.testing.assert_allclose(similar.data, denoise(STACK, method="affine", search=10), atol=1e-4)
    np.testing.assert_allclose(similar.extent.world, source.extent.world)
    widget.count.value = 3
    finer = made(1)
    assert measure_of(finer).at(0, 0, 0).values.size == 3
    assert "invented" in finer.name
    np.testing.assert_allclose(finer.data_to_world((1, 1.5, 1.5)), source.data_to_world((1, 0, 0)))
    repeats = made(2)
    np.testing.assert_allclose(repeats.data, STACK.mean(0))
    np.testing.assert_allclose(repeats.extent.world, source.extent.world[:, 1:])
    (inspector,) = viewer.window.dock_widgets.values()
    assert inspector.layer == repeats

    widget.analyse()
    finish(widget)
    assert [len(axes.patches) for axes in widget.plot.figure.axes] == [4, 2]

    count = len(viewer.layers)
    widget.source.native.setCurrentIndex(1)
    widget.h.value = "-1"
    widget.make()
    finish(widget)
    assert "h must be at least 0" in widget.message.text()
    widget.h.value = "5"
    widget.make()
    widget.cancel()
    finish(widget)
    finish(inspector)
    assert len(viewer.layers) == count
