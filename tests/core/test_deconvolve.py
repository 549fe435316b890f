import dask.array as da
import numpy as np
import optics
import pytest
from scipy import ndimage, signal
from skimage import data

import scalecraft as sc
from scalecraft.base import View
from scalecraft.resolution import solver

pytestmark = pytest.mark.filterwarnings("error::scalecraft.ReconstructionWarning")
GAUSSIAN = sc.model_psf("gaussian", 3.5)
COINS = data.coins()[90:218, 20:148]


@pytest.mark.parametrize("photons", [200, 5000])
def test_it_beats_richardson_lucy_stopped_by_the_truth_and_keeps_flux(photons):
    truth, counts = optics.exposure(COINS, photons)
    psf = optics.airy(3.5)
    found = sc.reconstruct(counts, psf)
    assert optics.psnr(found.image, truth) > optics.best_richardson_lucy(counts, psf, truth) + 0.3
    assert found.image.sum() == pytest.approx(truth.sum(), rel=0.01)
    assert 0.85 < found.residual.std() < 1.05
    assert found.resolution_after < 0.85 * found.resolution_before
    edge = np.pad(np.zeros((90, 90), bool), 3, constant_values=True)
    assert np.std((found.image - truth)[edge]) < np.std((counts - truth)[edge])


@pytest.mark.parametrize("factor", [1, 2])
def test_a_close_pair_is_two_stars_and_a_single_star_one_in_its_place(factor):
    stars = [(12.2, 10.3, 1e5), (12.2, 13.1, 1e5), (33.4, 30.7, 1e5)]
    result = sc.deconvolve(optics.star_field(stars, (48, 48)), GAUSSIAN, factor)
    found = (optics.peaks(result, result.max() / 20) + 0.5) / factor - 0.5
    assert len(found) == 3
    assert np.abs(found[np.argsort(found[:, 1])] - np.array(stars)[:, :2]).max() < 0.6
    single = result[25 * factor :, 23 * factor :] - 100
    assert single.sum() / factor**2 == pytest.approx(1e5, rel=0.01)
    centre = np.add(ndimage.center_of_mass(single * (single > 50)), 0.5) / factor + (24.5, 22.5)
    assert centre == pytest.approx((33.4, 30.7), abs=0.05)
    assert result.min() > 100 - 3 * 10


def test_sky_subtracted_noise_gives_no_sources_and_keeps_its_mean():
    noise = np.random.default_rng(0).normal(0, 1e-9, (96, 96))
    result = sc.deconvolve(noise, GAUSSIAN)
    assert np.abs(result).max() < 1e-9
    assert result.min() < 0
    assert result.mean() == pytest.approx(noise.mean(), abs=1e-11)
    assert sc.deconvolve(noise[:32, :32], GAUSSIAN, nonnegative=True).min() >= 0


def test_gaps_and_a_saturated_star_do_not_ring():
    counts = np.minimum(optics.star_field([(20.3, 20.6, 3e5)]), 6000)
    counts[40:52, 30:50] = np.nan
    mask = np.zeros(counts.shape, bool)
    mask[5, 50], counts[5, 50] = True, 5000
    result = sc.deconvolve(counts, GAUSSIAN, mask=mask)
    assert np.array_equal(np.isnan(result), np.isnan(counts) | mask)
    assert (result[12:29, 12:29] - 100).sum() == pytest.approx(3e5, rel=0.1)
    result[15:27, 15:27] = 100
    assert np.nanmax(np.abs(result - 100)) < 30


def test_zero_padding_stays_and_leaves_no_rim():
    counts = optics.star_field([], (48, 48), sky=1000)
    counts[:, :15] = 0
    result = sc.deconvolve(counts, GAUSSIAN)
    assert not result[:, :15].any()
    assert np.abs(result[:, 15:] - 1000).max() < 32


def test_few_photons_stay_positive_and_keep_their_sum():
    counts = optics.exposure(COINS, 2)[1].astype(np.uint8)
    result = sc.deconvolve(counts, optics.airy(3.5))
    assert result.min() >= 0
    assert result.sum() == pytest.approx(counts.sum(), rel=0.01)


def test_strength_and_a_variance_map_smooth():
    counts = optics.exposure(COINS[:80, :80], 500)[1]
    changes = [{"strength": 0.5}, {}, {"strength": 3}, {"variance_map": 100 * counts + 1}]
    results = [sc.deconvolve(counts, optics.airy(3.5, 12), **change) for change in changes]
    assert np.all(np.diff([ndimage.laplace(result).std() for result in results]) < 0)


def test_a_lopsided_psf_is_not_mirrored():
    psf = np.zeros((11, 11))
    psf[5, 5], psf[8, 3] = 1, 0.3
    psf, scene = ndimage.gaussian_filter(psf, 1), np.full((40, 40), 50.0)
    scene[20, 20] = 1e5
    counts = np.random.default_rng(0).poisson(ndimage.convolve(scene, psf / psf.sum()))
    assert sc.deconvolve(counts, psf)[20, 20] > 0.9e5


@pytest.mark.slow
def test_a_volume_comes_nearer_its_truth_along_depth():
    scene = np.zeros((16, 32, 32))
    scene[5, 8:24, 14], scene[10, 16, 6:26] = 3000, 3000
    z, y, x = np.mgrid[-6:7, -7:8, -7:8]
    width = 1 + (z / 2) ** 2
    psf = np.exp(-(y**2 + x**2) / (2 * width)) / width
    blurred = signal.fftconvolve(scene, psf / psf.sum(), "same") + 5
    result = sc.deconvolve(np.random.default_rng(0).poisson(blurred), psf)
    assert np.corrcoef(blurred.ravel(), scene.ravel())[0, 1] < 0.55
    assert np.corrcoef(result.ravel(), scene.ravel())[0, 1] > 0.9
    with pytest.warns(sc.ReconstructionWarning, match="does not fit the volume"):
        sc.deconvolve(
            np.random.default_rng(0).poisson(blurred[3:13, 8:24, 8:24]), np.ones((3, 5, 5))
        )


def test_a_blurred_texture_is_not_taken_for_noise():
    truth, counts = optics.exposure(data.gravel()[:160, :160], 5000)
    assert (
        optics.psnr(sc.deconvolve(counts, optics.airy(3.5)), truth) > optics.psnr(counts, truth) + 4
    )


@pytest.mark.slow
def test_tiles_leave_no_seam_and_chunks_change_nothing():
    truth, counts = optics.exposure(data.camera()[150:222, 40:430], 1000)
    psf = optics.airy(3.5, 12)
    whole = sc.reconstruct(counts, psf)
    other = sc.deconvolve(counts[:, 150:], psf)
    seam = np.abs(whole.image[:, 252:260] - other[:, 102:110]).mean()
    assert seam < 0.15 * np.abs(whole.image - truth)[:, 252:260].mean()
    lazy = sc.deconvolve(da.from_array(counts, (17, 100)), psf)
    assert np.array_equal(lazy.compute(), whole.image)
    viewed = sc.reconstruct(View(counts, (0, 1)), psf)
    assert np.array_equal(viewed.image[3:9, 250:270], whole.image[3:9, 250:270])
    assert np.array_equal(viewed.residual[:, 300:], whole.residual[:, 300:])


def test_colours_are_their_planes():
    planes = [optics.star_field([(12, 14, 1e4)], (32, 32), seed=seed) for seed in range(2)]
    together = sc.deconvolve(np.dstack(planes).astype(">u2"), GAUSSIAN, channel_axis=-1)
    assert np.array_equal(together[..., 1], sc.deconvolve(planes[1], GAUSSIAN))


@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_a_blank_image_stays(value):
    np.testing.assert_allclose(sc.deconvolve(np.full((20, 20), value), GAUSSIAN), value, atol=1e-3)


@pytest.mark.parametrize(("fwhm", "words"), [(4.6, "too wide"), (2.2, "widen it")])
def test_a_psf_unlike_the_stars_is_named(fwhm, words):
    stars = [(y, x + 0.3, 3e4) for y in (12, 32, 52) for x in (14, 44)]
    with pytest.warns(sc.ReconstructionWarning, match=words):
        sc.deconvolve(optics.star_field(stars), sc.model_psf("gaussian", fwhm))


def test_a_psf_too_wide_for_a_scene_is_named():
    with pytest.warns(sc.ReconstructionWarning, match="does not fit"):
        sc.deconvolve(optics.exposure(COINS, 5000)[1], optics.airy(6))


@pytest.mark.parametrize(
    ("psf", "words"),
    [
        (np.zeros((5, 5)), "empty"),
        (np.zeros((0, 0)), "empty"),
        (-GAUSSIAN, "negative"),
        (np.ones((41, 5)), "larger than the image"),
        (np.ones((3, 3, 3)), "3D and the image 2D"),
        (np.ones(3), "1D"),
        (np.full((3, 3), np.nan), "NaN"),
    ],
)
def test_a_bad_psf_gets_a_clear_line(psf, words):
    with pytest.raises(sc.InputError, match=words):
        sc.deconvolve(np.ones((32, 32)), psf)


def test_a_mosaic_is_refused():
    with pytest.raises(sc.InputError, match="mosaic"):
        sc.deconvolve(COINS * np.tile([[1, 2], [2, 0.5]], (64, 64)), GAUSSIAN)


def test_cancelling_stops_the_threads():
    def stop(done):
        if done > 0.06:
            raise sc.Cancelled

    with pytest.raises(sc.Cancelled):
        sc.deconvolve(optics.star_field([], (40, 700)), GAUSSIAN, workers=2, progress=stop)


@pytest.mark.slow
def test_the_measure_of_noise_is_the_spread_of_real_exposures():
    psf = optics.airy(3.5, 12)
    shots = [optics.exposure(COINS[:80, :80], 500, seed=seed)[1] for seed in range(6)]
    results = [sc.deconvolve(shot, psf) for shot in shots]
    measure = sc.deconvolve_ensemble(shots[0], psf, count=6)
    np.testing.assert_allclose(measure.mean(), results[0], atol=0.01)
    ratio = np.sqrt(measure.variance().mean() / np.var(results, axis=0, ddof=1).mean())
    assert 0.75 < ratio < 1.35


def star_on_a_glow(glow):
    """The ground, and the counts."""
    y, x = np.ogrid[-48:48, -48:48]
    ground = 100 + glow * np.exp(-(x**2 + y**2) / (2 * 18**2))
    star = ndimage.gaussian_filter(300_000.0 * (x**2 + y**2 == 0), 3.5 / 2.355)
    return ground, np.random.default_rng(0).poisson(ground + star)


@pytest.mark.parametrize(("glow", "deepest"), [(0, 4), (2000, 5)])
def test_a_star_digs_no_deep_ring_into_its_ground(glow, deepest):
    ground, counts = star_on_a_glow(glow)
    found = sc.reconstruct(counts, GAUSSIAN)
    assert ((ground - found.image) / np.sqrt(ground))[42:55, 42:55].max() < deepest
    assert not found.warnings


def test_a_deep_ring_is_named(monkeypatch):
    monkeypatch.setattr(solver, "_GROUNDING_ROUNDS", ())
    with pytest.warns(sc.ReconstructionWarning, match="Dark rings"):
        sc.deconvolve(star_on_a_glow(2000)[1], GAUSSIAN)
