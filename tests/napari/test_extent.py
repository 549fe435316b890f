"""Working on a part of a layer, on lazy layers, and in a layer's own units."""

import dask.array as da
import numpy as np
import pytest
from astropy.wcs import WCS
from imaging import shrink
from skimage import data as pictures

import scalecraft as sc
from napari_scalecraft import add_measure
from napari_scalecraft.layers import FITS_HEADER, visible_box
from napari_scalecraft.widgets.inspector import InspectorWidget
from napari_scalecraft.widgets.isolines import IsolinesWidget
from napari_scalecraft.widgets.magnify import MagnifyWidget
from napari_scalecraft.widgets.measure import MeasureWidget
from napari_scalecraft.widgets.scaling import ScalingWidget

pytestmark = pytest.mark.slow

RADIUS = np.hypot(*(np.indices((201, 241)) - np.array([100, 120])[:, None, None]))


@pytest.fixture
def stack():
    return np.stack([sc.Cascade(hurst=0.4, seed=n).render((96, 128)) for n in range(3)])


@pytest.fixture
def press(finish):
    def press_(widget, **values):
        for name, value in values.items():
            widget.form[name].value = value
        widget.button.click()
        finish(widget)
        return widget.viewer.layers[-1]

    return press_


@pytest.fixture
def isolines(viewer, qtbot):
    def open_(widget=None):
        widget = widget or IsolinesWidget(viewer)
        qtbot.wait(10)
        qtbot.waitUntil(lambda: widget.settled, timeout=40_000)
        return widget

    return open_


def look_at(viewer, centre, width):
    viewer.scene.camera.center = centre
    viewer.scene.camera.zoom = max(viewer.canvas.viewbox_size(viewer.layers)) / width


def test_the_plane_in_view_gives_a_result_on_that_plane(viewer, press, stack):
    source = viewer.add_image(stack, scale=(5, 1, 1))
    viewer.dims.set_current_step(0, 2)
    result = press(MagnifyWidget(viewer), extent="plane", factor=2)
    np.testing.assert_array_equal(result.data, sc.magnify(stack[2:], 2))
    assert result.data_to_world((0, -0.5, -0.5)) == source.data_to_world((2, -0.5, -0.5))


def test_the_visible_region_keeps_its_place_on_the_sky(viewer, press, stack):
    sky = WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [-1e-3, 1e-3]
    source = viewer.add_image(stack[0], scale=(2, 2), metadata={FITS_HEADER: sky.to_header()})
    look_at(viewer, (100, 140), 60)
    rows, columns = visible_box(viewer, source)
    assert max(rows.stop - rows.start, columns.stop - columns.start) in (30, 31)
    assert (rows.start + rows.stop - 1, columns.start + columns.stop - 1) == (100, 140)
    result = press(MagnifyWidget(viewer), extent="region", factor=2)
    np.testing.assert_allclose(shrink(result.data, 2), stack[0][rows, columns], rtol=1e-5)
    np.testing.assert_allclose(
        WCS(result.metadata[FITS_HEADER]).pixel_to_world_values(0.5, 0.5),
        sky.pixel_to_world_values(columns.start, rows.start),
    )


def test_a_region_out_of_view_gets_a_message(viewer, press, stack):
    viewer.add_image(stack[0])
    look_at(viewer, (5000, 5000), 60)
    widget = MagnifyWidget(viewer)
    press(widget, extent="region")
    assert "in view" in widget.message.text() and len(viewer.layers) == 1


@pytest.mark.parametrize(
    ("method", "function"), [("cascade", sc.magnify), ("fractal", sc.fractal_zoom)]
)
def test_a_lazy_layer_gives_a_lazy_result(viewer, press, stack, method, function):
    viewer.add_image(da.from_array(stack, (1, 50, 50)))
    result = press(MagnifyWidget(viewer), method=method, factor=2)
    assert isinstance(result.data, da.Array)
    np.testing.assert_array_equal(result.data[1], function(stack, 2)[1])


def test_a_layer_beyond_memory_is_magnified_and_traced_in_view(viewer, press, isolines):
    levels = sc.render_pyramid(sc.Cascade(hurst=0.5), (256, 256), 1024, pixel_size=64)
    source = viewer.add_image(levels, multiscale=True, contrast_limits=(0, 2))
    look_at(viewer, (9000, 70_000), 100)
    result = press(MagnifyWidget(viewer), extent="region", factor=2)
    box = visible_box(viewer, source)
    np.testing.assert_allclose(shrink(result.data, 2), levels[0][box], rtol=1e-5)
    viewer.layers.remove(result)
    widget = isolines()
    assert "visible region" in widget.message.text()
    widget.extent.value = "region"
    assert len(isolines(widget).traced.lines)
    assert widget.traced.section.corner == (box[0].start, box[1].start)


def test_the_unit_of_a_layer_decides_what_is_conserved(viewer, press, stack):
    header = WCS(naxis=2).to_header()
    header["BUNIT"] = "electron"
    viewer.add_image(stack[0], metadata={FITS_HEADER: header})
    result = press(MagnifyWidget(viewer), factor=2)
    assert result.data.sum() == pytest.approx(stack[0].sum(), rel=1e-5)


def test_a_choice_against_the_unit_is_said_in_the_dock(viewer, press, stack):
    header = WCS(naxis=2).to_header()
    header["BUNIT"] = "electron"
    viewer.add_image(stack[0], metadata={FITS_HEADER: header})
    widget = MagnifyWidget(viewer)
    press(widget, factor=2, conserve="mean")
    assert "electron" in widget.message.text()


def test_a_magnified_colour_layer_has_a_true_thumbnail(viewer, press):
    photo = np.full((32, 32, 3), (200, 90, 20), "u1")
    viewer.add_image(photo, rgb=True)
    result = press(MagnifyWidget(viewer), factor=2)
    result.refresh()
    np.testing.assert_allclose(result.thumbnail[16, 16], (200, 90, 20, 255), atol=1)


def test_scaling_and_measures_take_the_visible_region(viewer, press, finish, stack):
    source = viewer.add_image(stack, scale=(1, 0.5, 0.5), units="um")
    look_at(viewer, (24, 30), 44)
    box, widget = visible_box(viewer, source), ScalingWidget(viewer)
    press(widget, extent="region")
    assert widget.scaling.hurst == sc.estimate_scaling(stack[1][box]).hurst
    assert widget.plot.figure.axes[0].child_axes[0].get_xlabel()[-2] == "m"
    widget = MeasureWidget(viewer)
    widget.extent.value, widget.source.value = "region", "stack"
    widget.make()
    finish(widget)
    np.testing.assert_allclose(viewer.layers[1].data, stack.mean(axis=0)[box], rtol=1e-5)
    assert list(viewer.layers[1].translate) == [part.start / 2 for part in box]


def test_the_least_area_is_in_the_layers_units(viewer, isolines):
    viewer.add_image(RADIUS, scale=(0.1, 0.1), units="um")
    widget = isolines()
    assert widget.min_area.label.endswith("m²)")
    widget.count.value, widget.lowest.value = 1, 20  # a circle of 2 um, around 12.57 um^2
    for area, count in ((12.4, 1), (12.7, 0)):
        widget.min_area.value = area
        assert len(isolines(widget).traced.lines) == count


def test_lines_of_a_region_lie_on_the_image(viewer, isolines, finish):
    viewer.add_image(RADIUS)
    look_at(viewer, (100, 130), 90)
    widget = isolines()
    widget.extent.value = "region"
    isolines(widget)
    widget.count.value, widget.lowest.value = 1, 20
    isolines(widget).to_shapes()
    finish(widget)
    radii = np.hypot(*(viewer.layers[-1].data[0] - (100, 120)).T)
    np.testing.assert_allclose(radii, 20, atol=0.1)


def test_a_profile_is_in_the_layers_units(viewer, qtbot, stack):
    add_measure(viewer, sc.MeasureImage.from_stack(stack), scale=(0.5, 0.25), units="um")
    widget = InspectorWidget(viewer)
    viewer.window.add_dock_widget(widget)
    viewer.show()
    widget.shapes.layer = viewer.add_shapes([[[2, 2], [8, 10]]], shape_type="line", units="um")
    widget.tabs.setCurrentIndex(1)
    qtbot.waitUntil(lambda: widget.line is not None, timeout=40_000)
    assert widget.line.distance[-1] == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize("photons", [3, 30])
def test_the_first_lines_of_a_noisy_image_are_few_and_true(viewer, isolines, photons):
    clean = pictures.cell() / 255 * photons
    viewer.add_image(np.random.default_rng(0).poisson(clean))
    lines = isolines().traced.lines
    assert 0 < len(lines) <= 250
    longest = max(lines, key=lambda line: line.length)
    along = clean[tuple(np.rint(longest.points).astype(int).T)]
    assert np.median(abs(along - longest.level)) < 0.06 * photons


def test_pure_noise_has_hardly_a_line_at_first(viewer, isolines):
    viewer.add_image(np.random.default_rng(0).normal(100, 5, (512, 512)))
    assert len(isolines().traced.lines) < 10


def test_the_lines_of_an_all_sky_map_stay_on_the_sky(viewer, isolines):
    sky = WCS(naxis=2)
    sky.wcs.ctype, sky.wcs.cdelt, sky.wcs.crpix = ["GLON-AIT", "GLAT-AIT"], [-1.5, 1.5], [121, 101]
    viewer.add_image(RADIUS, metadata={FITS_HEADER: sky.to_header()})
    rows, columns = np.concatenate([line.points for line in isolines().traced.lines]).T
    assert np.isfinite(sky.pixel_to_world_values(columns, rows)).all()
