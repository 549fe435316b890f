"""Fractal transforms against the paper's examples, its table 2, and their own theorems."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from scalecraft import InputError
from scalecraft.fractal.coding import fractal_code
from scalecraft.fractal.ifs import IFSMap, PlaceDependentIFS
from scalecraft.fractal.zooming import fractal_zoom
from scalecraft.measures.image import MeasureImage
from scalecraft.measures.similarity import similarity_measure

EXAMPLE_1 = [IFSMap(0.5, 0, 0.5, 0), IFSMap(0.5, 0.5, 0.5, 0.5)]
EXAMPLE_2 = [*EXAMPLE_1, IFSMap(0.5, 0, 0.5, 0.1)]
IMAGE = data.camera()[120:152, 220:256] / 255
SINE = 0.8 * np.sin(np.pi * (np.arange(4000) + 0.5) / 4000) + 0.1


def shrunk(image, factor):
    rows, columns = image.shape
    return image.reshape(rows // factor, factor, columns // factor, factor).mean((1, 3))


def test_example_1_has_the_identity_as_its_fixed_point():
    ifs = PlaceDependentIFS(EXAMPLE_1, samples=256)
    fixed, places = ifs.fixed_point(), (np.arange(256) + 0.5) / 256
    assert ifs.contraction == 0.5
    np.testing.assert_allclose(fixed.mean()[0], places, atol=1e-10)
    assert np.abs(fixed.quantile([0, 1]) - places).max() <= 0.5 / 256  # within each cell


def test_example_2_splits_at_each_zero_digit():
    # The value at x is x plus, for each zero among its binary digits, 0 or 0.2 / 2**digit.
    ifs = PlaceDependentIFS(EXAMPLE_2, samples=1024)
    fixed, places = ifs.fixed_point(atoms=128), (np.arange(1024) + 0.5) / 1024
    assert ifs.contraction == 0.5
    np.testing.assert_allclose(fixed.mean()[0], places + 0.1 * (1 - places), atol=1e-9)
    zeros = 1 - (np.arange(1024)[:, None] >> np.arange(9, -1, -1) & 1)
    steps = 0.2 * zeros / 2.0 ** np.arange(1, 11)
    np.testing.assert_allclose(fixed.variance()[0], (steps**2).sum(1) / 4, atol=1e-7)
    choices = np.arange(1024)[:, None] >> np.arange(10) & 1
    exact = MeasureImage.from_stack((places + choices @ steps.T)[:, np.newaxis])
    assert fixed.distance_map(exact).max() < 1e-3


def test_table_2():
    ifs = PlaceDependentIFS.fit(SINE, ranges=4, domains=2, h=1250**-0.5, power=1)
    a, b = (0.66193, -0.00497, 0.30880), (-0.65050, 0.79469, 0.19120)
    c, d = (0.28561, 0.64623, 0.36206), (-0.25802, 0.97746, 0.13794)
    found = [(one.alpha, one.beta, one.probability) for one in ifs.maps]
    np.testing.assert_allclose(found, [a, b, b, a, c, d, d, c, d, c, c, d, b, a, a, b], atol=6e-6)


def test_the_limits_of_h_in_one_dimension():
    best, even = (PlaceDependentIFS.fit(SINE[2::5], h=h) for h in (0, np.inf))
    assert [one.probability for one in best.maps[:4]] == [0.5, 0, 0, 0.5]
    assert {one.probability for one in even.maps} == {0.25}
    assert np.abs(best.fixed_point().mean() - SINE[2::5]).mean() < 0.02
    assert best.fixed_point().variance().mean() < even.fixed_point().variance().mean() / 100


def test_a_step_contracts_by_the_factor_at_least():
    maps = [IFSMap(0.6, 0, 0.7, 0.1, lambda x: 1 - x), IFSMap(-0.7, 1, -0.5, 0.9, lambda x: x)]
    ifs = PlaceDependentIFS(maps, samples=200)
    assert ifs.contraction == pytest.approx(0.6 * 0.7 + 0.7 * 0.5)
    for seed in range(3):
        stacks = np.random.default_rng(seed).random((2, 3, 1, 200)) ** (seed + 1)
        first, second = map(MeasureImage.from_stack, stacks)
        after = ifs.transform(first).distance(ifs.transform(second))
        assert 0 < after <= ifs.contraction * first.distance(second)
    grey = ifs.transform(np.zeros(200)).mean()[0]
    assert grey[90] == pytest.approx(0.1 * (1 - 0.4525) + 0.9 * 0.4525)


@pytest.mark.parametrize(
    "make",
    [
        lambda: PlaceDependentIFS(EXAMPLE_2, samples=64),
        lambda: PlaceDependentIFS.fit(SINE[20::40], h=0.1),
        lambda: fractal_code(IMAGE[:13, :18], block=4, parents=2, h=0.05, max_alpha=0.6),
    ],
)
def test_the_moment_recursions_agree_with_the_iterated_measure(make):
    transform = make()
    moments, measure = transform.moments(4), np.ones(transform.shape)
    for _ in range(24):
        measure = transform.transform(measure, atoms=128)
    fixed = transform.fixed_point(atoms=128, tolerance=1e-7)
    for order, tolerance in enumerate([1e-12, 1e-6, 1e-6, 1e-4, 2e-4]):
        np.testing.assert_allclose(measure.moment(order), moments[order], atol=tolerance)
        np.testing.assert_allclose(fixed.moment(order), moments[order], atol=tolerance)
    assert transform.transform(fixed).distance(fixed) < 1e-3


def test_with_all_parents_a_step_is_the_cross_scale_measure():
    code = fractal_code(IMAGE[:16, :24], block=4, parents=1000, h=0.03, max_alpha=1)
    measure = similarity_measure(IMAGE[:16, :24], "cross_scale", block=4, h=0.03)
    assert code.probability.shape == (4, 6, 6 * 8)
    np.testing.assert_allclose(code.transform(IMAGE[:16, :24]).mean(), measure.mean(), atol=1e-6)


@pytest.mark.parametrize("search", [None, 3])
def test_one_parent_is_the_best_fit_and_the_collage_theorem_holds(search):
    code = fractal_code(IMAGE, block=4, search=search, max_alpha=0.8)
    best = similarity_measure(
        IMAGE, "cross_scale", block=4, h=0, search=search, step=4, max_alpha=0.8
    )
    collage = code.transform(IMAGE).mean()
    np.testing.assert_allclose(collage, best.mean(), atol=1e-6)
    assert code.contraction <= 0.8
    assert np.abs(code.decode() - IMAGE).max() <= np.abs(collage - IMAGE).max() / (1 - 0.8)
    assert np.std(code.decode() - IMAGE) < IMAGE.std() / 3


def test_a_finer_decoding_averages_to_the_coarser_one():
    code = fractal_code(IMAGE[:31, :35], block=4, parents=2)
    fine = code.decode(4)
    np.testing.assert_allclose(shrunk(fine, 4), code.decode(), atol=1e-9)
    assert np.std(fine - code.decode().repeat(4, 0).repeat(4, 1)) > 0.005
    ramp = np.add.outer(np.arange(64.0), -2 * np.arange(64.0))
    np.testing.assert_allclose(fractal_code(shrunk(ramp, 4), block=4).decode(4), ramp, atol=1e-3)


def test_a_transform_that_is_not_contractive_is_refused_with_its_factor():
    ifs = PlaceDependentIFS([IFSMap(0.5, 0, 1.5, 0), IFSMap(0.5, 0.5, -1, 0.5)])
    for call in (ifs.fixed_point, ifs.moments):
        with pytest.raises(InputError, match=r"not contractive: its factor is 1\.25"):
            call()
    noise = np.random.default_rng(0).random((8, 8))
    code = fractal_code(noise, block=2, max_alpha=np.inf)
    with pytest.raises(InputError, match=f"its factor is {code.contraction:.4g}"):
        code.decode(2)


def test_fractal_zoom_keeps_an_edge_sharper_than_a_spline():
    y, x = np.mgrid[:128, :128]
    truth = shrunk((np.hypot(y - 60, x - 70) < 40).repeat(2, 0).repeat(2, 1).astype(float), 2)
    coarse = shrunk(truth, 4)
    spline = ndimage.zoom(coarse, 4, order=3, grid_mode=True, mode="reflect")
    assert np.std(fractal_zoom(coarse, 4) - truth) < 0.8 * np.std(spline - truth)


def test_fractal_zoom_conserves_and_keeps_gaps_to_themselves():
    image = np.maximum(IMAGE[:21, :30] - 0.2, 0)
    image[4, 5] = np.nan
    fine = fractal_zoom(image, 4)
    np.testing.assert_allclose(shrunk(fine, 4), image, atol=1e-12)
    assert np.isnan(fine).sum() == 16
    assert np.nanmin(fine) >= 0
    colour = fractal_zoom(
        np.dstack([image, 2 * image]), 4, conserve="sum", channel_axis=2, workers=1
    )
    np.testing.assert_allclose(colour[..., 1], fine / 8, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PlaceDependentIFS(EXAMPLE_1[:1]), "must cover"),
        (lambda: PlaceDependentIFS([IFSMap(0.5, 0.7, 1, 0)]), "stay within"),
        (lambda: PlaceDependentIFS([IFSMap(1, 0, 0, 0, -1)]), "not negative"),
        (lambda: IFSMap(0, 0, 1, 0), "scale"),
        (lambda: PlaceDependentIFS(EXAMPLE_1).transform(np.zeros(5)), "shape"),
        (lambda: fractal_code(IMAGE * np.nan), "data at every pixel"),
        (lambda: fractal_zoom(IMAGE, 3), "power of two"),
        (lambda: fractal_zoom(IMAGE, 2**20), "memory"),
        (lambda: fractal_zoom(IMAGE[:5], 2), "6 x 6"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
