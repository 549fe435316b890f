"""Smoothing, views and measurements, against shapely, scipy and formulas."""

import numpy as np
import pytest
import shapely
from scipy import ndimage
from scipy.interpolate import BSpline
from skimage import data

import scalecraft as sc
from scalecraft import isolines
from scalecraft.base.runner import Runner
from scalecraft.contours import filling, painting
from scalecraft.contours.paths import Paths
from scalecraft.contours.wavelets import project

METHODS = ["least_squares", "main", "auxiliary"]
RADIUS = np.hypot(*(np.indices((256, 256)) - 127.5))


def together(lines):
    return shapely.MultiLineString([line.points for line in lines])


def noisy_cone(sigma=0.7):
    return RADIUS + np.random.default_rng(0).normal(0, sigma, RADIUS.shape)


def photo():
    image = data.camera()[120:220, 200:320].astype(float)
    image[RADIUS[90:190, 60:180] < 12] = np.nan
    return image


def distance_to_circle(smoothing, method="least_squares"):
    lines = isolines(noisy_cone(), [100.0], smoothing, method=method)
    ring = shapely.LineString(max(lines, key=lambda line: line.length).points)
    even = shapely.line_interpolate_point(ring, np.linspace(0, 1, 2000), normalized=True)
    return np.sqrt(np.mean((np.hypot(*(shapely.get_coordinates(even) - 127.5).T) - 100) ** 2))


def test_smoothing_halves_the_distance_to_the_true_line():
    distances = [distance_to_circle(amount) for amount in (0, 1, 1.5, 2, 2.5, 3, 4)]
    assert distances == sorted(distances, reverse=True)
    assert distances[-1] < distances[0] / 2
    assert distance_to_circle(2, "auxiliary") < distances[0] < distance_to_circle(2, "main") * 1.2


def test_the_default_is_the_least_squares_spline():
    steps = np.exp(1j * np.random.default_rng(0).normal(0, 0.6, 64))
    points = np.concatenate([[0], np.cumsum(steps)])
    ours, _ = project(
        Paths(points, np.array([0, 65]), np.array([False])), 8.0, METHODS[0], Runner()
    )

    def basis(spans, at):
        """Splines on [0, 1] whose control points are mirrored through zero ends."""
        full = BSpline.design_matrix(at, np.arange(-3, spans + 4) / spans, 3).toarray()
        full[:, 2] -= full[:, 0]
        full[:, -3] -= full[:, -1]
        return full[:, 2:-2]

    dense, knots = (np.arange(6400) + 0.5) / 6400, np.linspace(0, 1, 65)
    fine = basis(64, dense) @ (points - knots * points[-1])[1:-1]
    best = np.linalg.lstsq(basis(8, dense), fine, rcond=None)[0]
    np.testing.assert_allclose(ours, basis(8, knots) @ best + knots * points[-1], atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("smoothing", [0.4, 2, 3.5])
def test_clean_circles_and_arcs_stay_in_place(method, smoothing):
    lines = isolines(RADIUS, [60.0, 140.0], smoothing, method=method)
    assert [line.closed for line in lines] == [True] + [False] * 4
    for line in lines:
        assert np.abs(np.hypot(*(line.points - 127.5).T) - line.level).max() < 0.1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("smoothing", [0.3, 1, 2, 3.3, 7])
def test_lines_never_cross_and_keep_to_the_data(method, smoothing):
    image = photo()
    raw, lines = (
        isolines(image, 40, by="interval"),
        isolines(image, 40, smoothing, by="interval", method=method),
    )
    assert together(lines).is_simple
    assert together(lines).length < together(raw).length
    for before, after in zip(raw, lines, strict=True):
        assert after.closed == before.closed == np.array_equal(after.points[0], after.points[-1])
        if not after.closed:
            np.testing.assert_array_equal(after.points[[0, -1]], before.points[[0, -1]])
    points = np.concatenate([line.points for line in lines])
    assert points.min() >= 0
    assert np.all(points.max(axis=0) <= np.array(image.shape) - 1)
    assert np.isfinite(image[tuple(np.floor(points + 0.5).astype(int).T)]).all()


@pytest.mark.filterwarnings("ignore:No lines")
@pytest.mark.parametrize("seed", range(20))
def test_random_images_full_of_ties_never_cross(seed):
    random = np.random.default_rng(seed)
    image = random.integers(0, random.integers(2, 7), random.integers(2, 30, 2)).astype(float)
    image[random.random(image.shape) < random.choice([0, 0.1])] = np.nan
    lines = isolines(image, [0, 1, 1.001, 2.5, 4], random.uniform(0, 5), method=METHODS[seed % 3])
    assert together(lines).is_simple
    assert together(lines.for_view(10 ** random.uniform(-2, 1))).is_simple


@pytest.mark.parametrize("smoothing", [2, 5])
def test_no_line_jumps_over_another(smoothing):
    def nesting(lines):
        loops = [shapely.Polygon(line.points) for line in lines if line.closed]
        anchors = shapely.points([line.points[0] for line in lines])
        return {*zip(*shapely.STRtree(anchors).query(loops, "contains"), strict=True)}

    image, levels = noisy_cone(2.0), [40.0, 43.0, 80.0]
    assert nesting(isolines(image, levels, smoothing)) == nesting(isolines(image, levels))


def test_easing_is_local():
    image = noisy_cone(0.3)
    image[127, 227:229] += [9, -9]
    ring = max(isolines(image, [100.0], 4), key=lambda line: line.length).points
    assert np.abs(np.hypot(*(ring[ring[:, 1] < 200] - 127.5).T) - 100).std() < 0.06


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("smoothing", [1, 3, 8])
def test_small_loops_keep_their_area(method, smoothing):
    image = np.zeros((20, 50))
    image[10, 5] = image[10, 15:18] = image[8:12, 28:31] = image[8:11, 40] = image[10, 40:44] = 1
    areas = [
        [
            shapely.Polygon(line.points).area
            for line in isolines(image, [0.5], amount, method=method)
        ]
        for amount in (0, smoothing)
    ]
    np.testing.assert_allclose(*areas, rtol=1e-6)
    assert len(isolines(image, [0.5], smoothing, min_area=3)) == 2


def test_threads_do_not_change_the_result():
    one, two = (isolines(data.gravel(), 6, 2.5, workers=count) for count in (1, 3))
    np.testing.assert_array_equal(*(np.vstack([line.points for line in s]) for s in (one, two)))


@pytest.mark.parametrize("pixel_size", [0.01, 0.1, 1, 8])
def test_a_view_is_true_to_a_quarter_of_a_screen_pixel(pixel_size):
    lines = isolines(RADIUS, [8.0], 2)
    own = np.hypot(*(lines[0].points - 127.5).T)
    (line,) = lines.for_view(pixel_size)
    dense = shapely.get_coordinates(shapely.segmentize(shapely.LineString(line.points), 0.02))
    radii = np.hypot(*(dense - 127.5).T)
    assert own.min() - pixel_size / 4 < radii.min() < radii.max() < own.max() + pixel_size / 4
    assert len(line.points) < 8 + 3 * np.pi * np.sqrt(2 * 8 / pixel_size)


@pytest.mark.parametrize("smoothing", [0, 2])
@pytest.mark.parametrize("pixel_size", [0.02, 0.5, 4])
def test_views_never_cross(smoothing, pixel_size):
    lines = isolines(photo(), 40, smoothing, by="interval")
    view = lines.for_view(pixel_size)
    assert together(view).is_simple
    strays = [
        shapely.distance(shapely.points(before.points), shapely.LineString(after.points)).max()
        for before, after in zip(lines, view, strict=True)
    ]
    assert max(strays) <= pixel_size / 4


def test_a_window_keeps_all_within_it_and_little_else():
    lines = isolines(RADIUS, 12, 2)
    view = together(lines.for_view(0.1, ((100, 150), (20, 140))))
    box = shapely.box(100, 20, 150, 140)
    assert (view & box).length == pytest.approx((together(lines) & box).length, rel=2e-3)
    assert box.buffer(4, join_style="mitre").contains(view)
    assert len(lines.for_view(1, ((-90, -50), (0, 9)))) == 0
    with pytest.raises(sc.InputError, match="window"):
        lines.for_view(1, (0, 9))


def test_measurements_are_shapelys():
    image = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(24, 30)), 1.2) + 5
    weights = np.where(np.random.default_rng(1).random(image.shape) < 0.1, np.nan, image)
    lines = isolines(image, 5, 1.5)
    table = lines.measure(weights, spacing=(2, 3))
    rows, columns = np.indices(image.shape)
    pixels = shapely.box(rows - 0.5, columns - 0.5, rows + 0.5, columns + 0.5)
    assert set(table["peak"][table["closed"]]) == set(table["closed"]) == {True, False}
    for index, line in enumerate(lines):
        row = {name: column[index] for name, column in table.items()}
        assert row["length"] == pytest.approx(shapely.LineString(line.points * (2, 3)).length)
        assert line.length == pytest.approx(shapely.LineString(line.points).length)
        if not line.closed:
            assert np.isnan([row["area"], row["flux"], line.area, line.flux(image)]).all()
            continue
        polygon = shapely.Polygon(line.points)
        flux = np.nansum(shapely.area(polygon & pixels) * weights)
        assert (row["area"], line.area) == pytest.approx((6 * polygon.area, polygon.area))
        assert (row["flux"], line.flux(weights)) == pytest.approx((flux, flux))
        assert (row["row"], row["column"]) == pytest.approx(polygon.centroid.coords[0])
    assert isolines(-RADIUS, [-9.0]).measure()["peak"].tolist() == [True]
    with pytest.raises(sc.InputError, match="shape"):
        lines.measure(image[1:])


def test_bands_follow_the_smoothed_lines():
    image = noisy_cone(1.5)
    lines = isolines(image, [50.0, 150.0], 3, min_area=100)
    bands = filling.level_bands(lines, image)
    inside = shapely.contains_xy(shapely.Polygon(lines[0].points), *np.indices(image.shape))
    np.testing.assert_array_equal(bands == 0, inside)
    assert set(np.unique(bands)) == {0, 1, 2}
    assert np.mean((bands == 2) != (RADIUS > 150)) < np.mean((image > 150) != (RADIUS > 150)) / 2


@pytest.mark.parametrize("zoom", [3, 1e9])
def test_a_drawn_line_has_its_width_at_any_zoom(zoom):
    lines = isolines(np.indices((40, 40))[1], [20.5], 2)
    to_screen = np.array([[zoom, 0, 15 - 20 * zoom], [0, zoom, 10.3 - 20.5 * zoom], [0, 0, 1]])
    picture = painting.draw_lines(lines, to_screen, (30, 20), np.array([[9, 8, 7, 255]]), 3.0)
    cover = picture[..., 3] / 255
    np.testing.assert_allclose(cover.sum(axis=1), 3, atol=0.02)
    np.testing.assert_allclose(cover @ np.arange(20) / cover.sum(axis=1), 10.3, atol=0.02)
    assert tuple(picture[0, 10]) == (9, 8, 7, 255)
