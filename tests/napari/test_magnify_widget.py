import numpy as np
import pytest
from imaging import model_image, shrink
from qtpy.QtCore import QThreadPool

import scalecraft as sc
from napari_scalecraft.widgets.magnify import MagnifyWidget
from napari_scalecraft.widgets.scaling import ScalingWidget


@pytest.fixture
def dock(viewer):
    return lambda name: viewer.window.add_plugin_dock_widget("scalecraft", name)[1]


@pytest.fixture
def image():
    return sc.Cascade(hurst=0.4, max_size=16).render((24, 32))


def test_the_result_lies_exactly_over_its_source(viewer, dock, finish, image):
    affine = np.eye(4)
    affine[1:3, 1:] = [[1, 0.2, 5], [0, 2, -3]]
    source = viewer.add_image(
        np.stack([image, image**2]),
        scale=(3, 0.5, 0.25),
        translate=(1, 20, -7),
        rotate=30,
        shear=[0, 0, 0.3],
        affine=affine,
        units=["um"] * 3,
        axis_labels=["z", "y", "x"],
    )
    widget = dock("Magnify")
    widget.button.click()
    finish(widget)
    result = viewer.layers[-1]
    np.testing.assert_array_equal(result.data, sc.magnify(source.data, 4))
    for plane, row, column in ((0, 0, 0), (1, 24, 0), (1, 24, 32)):
        corner = result.data_to_world((plane, 4 * row - 0.5, 4 * column - 0.5))
        np.testing.assert_allclose(corner, source.data_to_world((plane, row - 0.5, column - 0.5)))
    assert (result.units, result.axis_labels) == (source.units, source.axis_labels)
    assert "invented" in result.name


@pytest.mark.parametrize("method", [0, 1])
def test_colour_and_multiscale_layers_are_magnified_from_their_finest_level(
    viewer, finish, image, method
):
    photo = (np.clip(image[..., None] * [200, 120, 60], 0, 255)).astype("u1")
    viewer.add_image([photo, photo[::2, ::2]], rgb=True, multiscale=True)
    widget = MagnifyWidget(viewer)
    widget.method.native.setCurrentIndex(method)
    widget.button.click()
    finish(widget)
    assert viewer.layers[-1].rgb
    blocks = shrink(np.moveaxis(viewer.layers[-1].data, -1, 0), 4)
    np.testing.assert_allclose(np.moveaxis(blocks, 0, -1), photo, atol=1e-3)


def test_cancelling_and_bad_input_leave_the_viewer_as_it_was(viewer, qtbot, image):
    widget = MagnifyWidget(viewer)
    widget.button.click()
    assert "no layer" in widget.message.text()
    viewer.add_image(np.tile(image, (20, 20)))
    widget.factor.value = 32
    widget.button.click()
    qtbot.waitUntil(lambda: widget.bar.value() > 0, timeout=300_000)
    widget.cancel_button.click()
    assert widget.button.isEnabled() and not widget.busy
    qtbot.waitUntil(lambda: QThreadPool.globalInstance().activeThreadCount() == 0, timeout=300_000)
    qtbot.wait(10)
    assert (len(viewer.layers), widget.message.text()) == (1, "Cancelled.")


def test_scaling_of_the_plane_in_view_and_of_a_region(viewer, dock, finish):
    rough, smooth = model_image(0.2, 0, 256), model_image(0.8, 0, 256)
    viewer.add_image(np.stack([rough, smooth]), scale=(1, 2, 2))
    viewer.dims.set_current_step(0, 1)
    widget = dock("Scaling")
    widget.button.click()
    finish(widget)
    assert widget.scaling.hurst == sc.estimate_scaling(smooth).hurst
    assert f"H = {widget.scaling.hurst:.2f}" in widget.message.text()
    spectrum, tau = widget.plot.figure.axes
    frequency, power = spectrum.lines[0].get_data()
    slope = np.polyfit(np.log(frequency[8:]), np.log(power[8:]), 1)[0]
    assert slope == pytest.approx(-3.4, abs=0.3)
    assert tau.lines[1].get_ydata()[20] == pytest.approx(widget.scaling.tau(2))

    widget.region.layer = viewer.add_shapes([[[-1, 99], [399, 600]]], shape_type="rectangle")
    widget.button.click()
    finish(widget)
    assert widget.scaling.hurst == pytest.approx(sc.estimate_scaling(smooth[:200, 50:]).hurst)


def test_a_flat_layer_gets_a_message(viewer, finish):
    viewer.add_image(np.ones((64, 64)))
    widget = ScalingWidget(viewer)
    widget.button.click()
    finish(widget)
    assert "no detail" in widget.message.text()
