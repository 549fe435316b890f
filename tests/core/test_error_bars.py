"""The ensembles' intervals hold the truth about as often as they say."""

import numpy as np
import optics
import pytest
from scipy import ndimage
from skimage import data

import scalecraft as sc

pytestmark = pytest.mark.slow
SCENE = data.coins()[60:220, 60:220] * 2.0
MOVES = np.vstack([(0, 0), np.random.default_rng(3).uniform(-2, 2, (7, 2))])


def recorded(method):
    rng, psf = np.random.default_rng(0), sc.model_psf("gaussian", 3)
    if method == "denoise":
        counts = rng.poisson(SCENE)
        return SCENE, sc.denoise(counts), sc.denoise_ensemble(counts)
    if method == "deconvolve":
        counts = rng.poisson(ndimage.convolve(SCENE, psf))
        return SCENE, sc.deconvolve(counts, psf), sc.deconvolve_ensemble(counts, psf)
    truth, frames = optics.dithered(SCENE, 500, MOVES)
    return (
        truth,
        sc.combine_frames(frames, method=method),
        sc.combine_ensemble(frames, method=method),
    )


@pytest.mark.parametrize("method", ["denoise", "deconvolve", "stack", "reconstruct"])
def test_the_interval_holds_the_truth(method):
    truth, result, measure = recorded(method)
    np.testing.assert_allclose(measure.mean(), result, atol=0.01)
    low, high = measure.quantile([0.05, 0.95])
    assert 0.8 < np.mean((low <= truth) & (truth <= high)) < 0.97
    rows, columns = np.indices(truth.shape) // 5
    labels = 1 + rows * (columns.max() + 1) + columns
    sums = sc.measure_regions(measure, labels, background=False)
    away = sums["sum"] - np.bincount(labels.ravel(), truth.ravel())[1:]
    assert 0.8 < np.mean(np.abs(away) < 1.645 * sums["sum_error"]) < 0.97


def test_a_bright_stars_flux_has_its_photon_noise():
    stars = [(24 + 40 * (k // 4), 24 + 40 * (k % 4), 1e5) for k in range(16)]
    counts = optics.star_field(stars, (168, 168), 3.0)
    apertures = [sc.measures.circle(row, column, 7) for row, column, _ in stars]
    table = sc.measure_regions(sc.denoise_ensemble(counts, sc.Noise(1, 0)), apertures)
    assert np.median(table["sum_error"]) == pytest.approx((1e5 + 100 * 154) ** 0.5, rel=0.3)


def test_colours_stacks_and_gaps_keep_their_places():
    image = np.random.default_rng(0).normal(100, (1, 3, 9), (2, 48, 48, 3))
    image[1, 5, 5] = np.nan
    errors = np.sqrt(sc.denoise_ensemble(image, channel_axis=-1, count=4).variance())
    assert np.array_equal(np.isnan(errors), np.isnan(image))
    assert (np.diff(np.nanmean(errors, axis=(0, 1, 2))) > 0).all()
