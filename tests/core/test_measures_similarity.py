"""Similarity measures against the paper's formulas, written out block by block."""

import itertools

import numpy as np
import pytest
from scipy import stats
from skimage import data

from scalecraft import InputError
from scalecraft.denoising import BLOCK_METHODS
from scalecraft.denoising.removal import denoise
from scalecraft.fractal.analysis import self_similarity
from scalecraft.measures.similarity import similarity_measure

CLEAN = data.camera()[150:174, 200:228] / 255
NOISY = CLEAN + np.random.default_rng(0).normal(0, 0.03, CLEAN.shape)


def corners(shape, block, step):
    axes = [sorted({*range(0, size - block, step), size - block}) for size in shape]
    return list(itertools.product(*axes))


def fits(image, top, left, method, block, isometries, search=None):
    """Each (approximation, RMS error, alpha, domain corner) of one range block: eq. 11 to 17."""
    shrink = 2 if method == "cross_scale" else 1
    rows, columns = (size // shrink for size in image.shape)
    source = image[: rows * shrink, : columns * shrink].reshape(rows, shrink, -1, shrink)
    source, target = source.mean((1, 3)), image[top : top + block, left : left + block]
    known, places = np.isfinite(target), corners((rows, columns), block, 1 if search else block)
    if search:
        centre = (np.array([top, left]) + block // 2) // shrink - block // 2
        centre = centre.clip(0, np.array([rows, columns]) - block)
        places = [place for place in places if np.abs(centre - place).max() <= search]
    for y, x in places:
        domain = source[y : y + block, x : x + block]
        turns = [np.rot90(side, k) for side in (domain, domain[::-1]) for k in range(4)]
        for turned in turns if isometries else [domain]:
            r, d = target[known], turned[known]
            if np.isfinite(d).all():
                regressed = method in ("affine", "cross_scale")
                alpha = np.clip(np.cov(r, d)[0, 1] / d.var(ddof=1), -1, 1) if regressed else 1
                beta = 0 if method == "translation" else r.mean() - alpha * d.mean()
                error = np.sqrt(np.mean((alpha * d + beta - r) ** 2))
                yield alpha * turned + beta, error, alpha, (y * shrink, x * shrink)


def published(image, row, column, method, block, h, power, isometries, search=None):
    """The values and weights of one pixel: eq. 21 and 28, averaged over overlapping blocks."""
    values, weights = [], []
    for top, left in corners(image.shape, block, block // 2 if search else block):
        if 0 <= row - top < block and 0 <= column - left < block:
            found = list(fits(image, top, left, method, block, isometries, search))
            chances = np.exp(-((np.array([fit[1] for fit in found]) / h) ** power))
            values += [fit[0][row - top, column - left] for fit in found]
            weights += list(chances / chances.sum())
    return np.array(values), np.array(weights) / np.sum(weights)


@pytest.mark.parametrize("method", BLOCK_METHODS)
@pytest.mark.parametrize(
    "settings",
    [
        {"block": 4, "h": 0.05, "power": 2, "isometries": False},
        {"block": 5, "h": 0.03, "power": 1, "isometries": True},
        {"block": 4, "h": 0.05, "power": 3, "isometries": True, "search": 2},
    ],
)
def test_pixels_have_the_published_distribution(method, settings):
    image = NOISY.copy()
    image[9, 13] = image[20, 2] = np.nan
    measure = similarity_measure(image, method, **settings)
    mean, variance, third = measure.mean(), measure.variance(), measure.moment(3)
    np.testing.assert_array_equal(np.isnan(mean), np.isnan(image))
    np.testing.assert_array_equal(np.isnan(third), np.isnan(image))
    for place in [(0, 0), (9, 14), (19, 24), (23, 27)]:
        values, weights = published(image, *place, method, **settings)
        pixel = measure.at(*place)
        assert stats.wasserstein_distance(values, pixel.values, weights, pixel.weights) < 2e-5
        assert mean[place] == pytest.approx(weights @ values, abs=2e-5)
        assert variance[place] == pytest.approx(weights @ (values - mean[place]) ** 2, abs=2e-6)
        assert third[place] == pytest.approx(weights @ values**3, abs=2e-5)
        assert pixel.observed == image[place]


@pytest.mark.slow
@pytest.mark.parametrize("method", [*BLOCK_METHODS, "nl_means"])
@pytest.mark.parametrize(
    "settings", [{"h": None, "block": None}, {"h": 0.05, "block": 4, "power": 1, "search": 3}]
)
def test_the_mean_is_the_denoised_image(method, settings):
    image = np.random.default_rng(1).poisson(data.astronaut()[100:148, 200:250]) / 255
    image[7, 7] = np.nan
    for picture, channel_axis in ((image[..., 0], None), (image, -1)):
        measure = similarity_measure(picture, method, channel_axis=channel_axis, **settings)
        expected = denoise(picture, method=method, channel_axis=channel_axis, **settings)
        assert np.nanstd(expected - picture) > 0.005
        np.testing.assert_allclose(measure.mean(), expected, atol=2e-5)
        np.testing.assert_allclose(measure.moment(1), expected, atol=2e-5)


@pytest.mark.parametrize("method", BLOCK_METHODS)
def test_h_of_zero_and_of_infinity_are_the_limits(method):
    found = list(fits(NOISY, 8, 12, method, 4, method == "cross_scale"))
    best, every = min(found, key=lambda fit: fit[1])[0], np.mean([fit[0] for fit in found], axis=0)
    for h, expected in ((0, best), (1e-200, best), (np.inf, every), (1e200, every)):
        measure = similarity_measure(NOISY, method, block=4, h=h)
        assert np.isfinite(measure.mean()).all()
        np.testing.assert_allclose(measure.mean()[8:12, 12:16], expected, atol=1e-6)
        assert len(measure.at(9, 13).values) == (1 if h < 1 else len(found))


def test_nl_means_limits():
    np.testing.assert_array_equal(similarity_measure(NOISY, "nl_means", h=0).mean(), NOISY)
    flat = similarity_measure(NOISY, "nl_means", h=np.inf, search=2).mean()
    assert flat[9, 9] == pytest.approx(NOISY[7:12, 7:12].mean())


@pytest.mark.parametrize("method", ["translation", "nl_means"])
def test_origins_point_at_the_pixels_that_gave_the_values(method):
    image = (NOISY * 1000).astype(np.uint16)
    pixel = similarity_measure(image, method, block=4, h=80).at(10, 14)
    assert pixel.origins.size == 4
    np.testing.assert_array_equal(pixel.values, image[*(pixel.origins.corners + 2).T])


def test_distance_between_measures_with_different_blocks():
    ours = similarity_measure(NOISY, "affine", block=5, h=0.05)
    theirs = similarity_measure(NOISY, "shift", block=6, h=0.05, search=2)
    distances = ours.distance_map(theirs)
    for place in [(0, 0), (9, 14), (23, 27)]:
        a, b = ours.at(*place), theirs.at(*place)
        expected = stats.wasserstein_distance(a.values, b.values, a.weights, b.weights)
        assert distances[place] == pytest.approx(expected, 1e-9)


@pytest.mark.parametrize(("gain", "offset"), [(1e-25, 0), (1e20, 0), (3, 1e7)])
def test_units_do_not_matter(gain, offset):
    plain = similarity_measure(NOISY, h=0.03, search=3)
    moved = similarity_measure(NOISY * gain + offset, h=0.03 * gain, search=3)
    np.testing.assert_allclose((moved.mean() - offset) / gain, plain.mean(), atol=1e-5)


def test_tiles_threads_and_stacks_change_nothing():
    image = data.camera()[100:260, 200:350]
    settings = {"h": 10, "block": 4, "search": 1}
    whole = similarity_measure(np.stack([image[::-1], image]), **settings)
    np.testing.assert_array_equal(
        whole.mean()[1], similarity_measure(image, **settings).mean(workers=1)
    )
    assert whole.at(64, 63, 1).mean() == pytest.approx(whole.mean()[1, 64, 63], abs=1e-3)


@pytest.mark.parametrize("method", [*BLOCK_METHODS, "nl_means"])
@pytest.mark.parametrize("h", [None, 0, 1])
def test_constant_and_empty_images(method, h):
    measure = similarity_measure(np.full((16, 17), 0.1), method, h=h)
    np.testing.assert_array_equal([measure.mean(), measure.quantile(0.9)], 0.1)
    assert not measure.variance().any()
    assert np.isnan(similarity_measure(np.full((16, 17), np.nan), method, h=h).mean()).all()


@pytest.mark.parametrize("method", BLOCK_METHODS)
def test_self_similarity_gathers_every_fit(method):
    found = [
        fit
        for place in corners(NOISY.shape, 4, 4)
        for fit in fits(NOISY, *place, method, 4, method == "cross_scale")
        if method == "cross_scale" or fit[3] != place
    ]
    result = self_similarity(NOISY, method, block=4, bins=25, max_error=0.5)
    assert result.count == len(found)
    for column, histogram in ((1, result.errors), (2, result.alpha)):
        values = np.array([fit[column] for fit in found])
        counts = np.histogram(np.minimum(values, histogram.edges[-1]), histogram.edges)[0]
        assert (histogram.mean, histogram.deviation) == pytest.approx(
            (values.mean(), values.std()), abs=1e-5
        )
        np.testing.assert_allclose(histogram.shares, counts / len(found), atol=1e-3)
        assert histogram.entropy == pytest.approx(stats.entropy(counts), abs=1e-2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: similarity_measure(NOISY, "ridge"), "method must be one of"),
        (lambda: similarity_measure(NOISY, h=-1), "h must be at least 0"),
        (lambda: similarity_measure(NOISY, h=np.nan), "h must be a finite"),
        (lambda: similarity_measure(NOISY[:15], "cross_scale", h=1), "at least 16 x 16"),
        (
            lambda: similarity_measure(np.zeros((2000, 2000), np.uint8), block=2, h=1).mean(),
            "search window",
        ),
        (lambda: self_similarity(NOISY[:8, :8]), "no two whole blocks"),
        (lambda: self_similarity(NOISY * np.nan), "no block"),
        (lambda: self_similarity(np.zeros((2, 20, 20))), "one grey plane"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
