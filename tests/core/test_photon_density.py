import numpy as np
import pytest
from mesh_checks import rasterised
from photon_fields import best_gaussian, draw, error, filaments, shadows_and_caustic
from scipy import ndimage

from scalecraft import Cancelled, InputError
from scalecraft.density.options import DENSITY_METHODS
from scalecraft.density.points import fitted_grid, photon_density, photon_mesh

POINTS = np.random.default_rng(0).uniform(0, [40, 56], (20_000, 2))


@pytest.fixture(scope="module")
def caustic():
    points, truth = draw(shadows_and_caustic, 200_000)
    return points, truth, best_gaussian(points, truth)


@pytest.mark.parametrize(
    ("method", "share"), [("adaptive", 0.5), ("pyramid", 0.7), ("kernel", 1.03)]
)
def test_shadows_and_a_caustic_against_the_best_gaussian(caustic, method, share):
    points, truth, gaussian = caustic
    image = photon_density(points, (256, 256), method=method)
    assert error(image, truth) < share * gaussian
    assert image.sum() == pytest.approx(200_000)
    assert image.min() >= 0


def test_very_few_points_do_about_as_well_as_the_best_gaussian():
    points, truth = draw(filaments, 2000)
    assert error(photon_density(points, truth.shape), truth) < 1.1 * best_gaussian(points, truth)


def test_the_classic_estimates_are_those_of_numpy_and_scipy():
    bounds, weights = ((5, 35), (-4, 50)), POINTS[:, 0] - 10
    counts = np.histogram2d(*POINTS.T, (15, 18), bounds, weights=weights)[0]
    arguments = POINTS, (15, 18), bounds, weights
    np.testing.assert_allclose(photon_density(*arguments, method="histogram"), counts, atol=1e-9)
    blurred = ndimage.gaussian_filter(counts, 1.5, truncate=5)
    image = photon_density(*arguments, method="kernel", bandwidth=1.5)
    np.testing.assert_allclose(image, blurred, atol=1e-3)


@pytest.mark.parametrize("method", [m for m in DENSITY_METHODS if m != "histogram"])
def test_an_even_density_stays_even_up_to_the_borders(method):
    image = photon_density(POINTS, (40, 56), method=method) / (20_000 / 40 / 56)
    border = np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])
    assert border.mean() == pytest.approx(1, abs=0.06)
    assert image.std() < 0.2


@pytest.mark.parametrize("method", DENSITY_METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (5, 3), (37, 70)])
@pytest.mark.parametrize("count", [1, 300])
def test_any_shape_keeps_the_total(method, shape, count):
    points = np.vstack([POINTS[:count], [[np.nan, 1], [-1, 3]]])
    image = photon_density(
        points, shape, ((0, 40), (0, 56)), np.full(count + 2, 1e-30), method=method
    )
    assert image.shape == shape
    assert image.min() >= 0
    assert image.sum() * 1e30 == pytest.approx(count)


def test_weights_that_differ_from_place_to_place_are_followed():
    weights = np.where(POINTS[:, 1] < 28, 1.0, 100.0)
    image = photon_density(POINTS, (40, 56), weights=weights) / (20_000 / 40 / 56)
    np.testing.assert_allclose(image[:, :22].mean(), 1, rtol=0.05)
    np.testing.assert_allclose(image[:, 32:], 100, rtol=0.15)


def test_a_pixel_holds_its_lower_edges_and_bounds_hold_both():
    points = [[0, 0], [1, 2], [2, 3]]
    assert photon_density(points, (2, 3), method="histogram").tolist() == [[1, 0, 0], [0, 0, 1]]
    assert photon_density(points, (2, 3), ((0, 2), (0, 3)), method="histogram")[1, 2] == 2
    with pytest.warns(UserWarning, match="No point lies within"):
        assert not photon_density([[9, 9]], (2, 3)).any()


def test_the_mesh_follows_the_pyramid_with_few_triangles(caustic):
    points = caustic[0] / 2
    image, mesh = (
        photon_density(points, (128, 128), method="pyramid"),
        photon_mesh(points, (128, 128)),
    )
    assert (
        np.abs(rasterised(mesh.vertices, mesh.faces, image.shape) - image).max()
        <= 0.1 * image.mean()
    )
    assert len(mesh.faces) < 128**2


def test_a_fitted_grid_holds_every_point_in_round_square_pixels():
    points = POINTS * 1e-3 - 7.1
    shape, bounds = fitted_grid(points)
    np.testing.assert_allclose(np.ptp(bounds, axis=1) / shape, 2e-4 if shape[0] > 100 else 5e-4)
    assert photon_density(points, shape, bounds, method="histogram").sum() == len(points)
    assert fitted_grid(np.floor(POINTS)) == ((40, 56), ((-0.5, 39.5), (-0.5, 55.5)))
    assert fitted_grid([[0.5, 0.25]])[0] == (1, 1)


@pytest.mark.parametrize("method", DENSITY_METHODS)
def test_progress_can_cancel(method):
    def cancel(_):
        raise Cancelled

    with pytest.raises(Cancelled):
        photon_density(POINTS, (40, 56), method=method, progress=cancel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": POINTS.T}, r"points must be \(n, 2\)"),
        ({"points": np.empty((0, 2))}, "points is empty"),
        ({"weights": [1, 2]}, "one for each of 20000"),
        ({"bounds": ((1, 0), (0, 1))}, "each rising"),
        ({"method": "kernal"}, "Did you mean 'kernel'"),
        ({"bandwidth": 2}, "bandwidth is for"),
        ({"shape": (10**6, 10**6)}, "Use larger pixels"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        photon_density(**{"points": POINTS, "shape": (8, 8), **options})
