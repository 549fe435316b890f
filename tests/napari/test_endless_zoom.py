import numpy as np
import pytest

import scalecraft as sc
from napari_scalecraft.widgets.magnify import MagnifyWidget
from scalecraft.multifractal import lazy as magnification

pytestmark = pytest.mark.slow


def test_only_the_view_is_made_and_it_lies_over_the_source(
    make_napari_viewer_proxy, finish, monkeypatch
):
    viewer = make_napari_viewer_proxy(show=True)
    image = sc.Cascade(hurst=0.4, max_size=32).render((96, 128))
    source = viewer.add_image(image, scale=(2, 2), translate=(10, -30))
    widget = MagnifyWidget(viewer)
    widget.factor.native.setCurrentText("Endless zoom")
    widget.button.click()
    finish(widget)
    layer = viewer.layers[-1]
    assert [level.shape for level in layer.data] == [(96 << n, 128 << n) for n in range(10, -1, -1)]
    np.testing.assert_allclose(
        layer.data_to_world((-0.5, -0.5)), source.data_to_world((-0.5, -0.5))
    )

    made, step = [], magnification.magnify_tile
    monkeypatch.setattr(magnification, "magnify_tile", lambda *a: made.append(a[3]) or step(*a))
    viewer.scene.camera.center, viewer.scene.camera.zoom = source.data_to_world((40, 70)), 512
    viewer.screenshot(flash=False)
    assert layer.data_level == 0
    assert 0 < sum(np.prod(tile.shape) for tile in made) < 4e6  # of 4e9 in the whole
    block = np.asarray(layer.data[0][40 * 1024 : 41 * 1024, 70 * 1024 : 71 * 1024])
    assert block.mean(dtype=float) == pytest.approx(image[40, 70], rel=1e-5)


def test_a_recipe_opens_as_an_endless_layer(viewer, finish, tmp_path):
    cascade = sc.Cascade(kernel="bell", seed=9)
    sc.io.write_recipe(tmp_path / "mine.json", cascade)
    widget = viewer.window.add_plugin_dock_widget("scalecraft", "Texture")[1]
    widget.add_recipe(str(tmp_path / "mine.json"))
    widget.button.click()
    finish(widget)
    (layer,) = viewer.layers
    assert layer.name == "mine"
    np.testing.assert_allclose(
        layer.data[0][2048:2056, :8], cascade.render((8, 8), (2, 0), 1 / 1024)
    )
