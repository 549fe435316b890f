import warnings

import dask.array as da
import numpy as np
import optics
import pytest
from scipy import ndimage, signal
from skimage import data

import scalecraft as sc
from scalecraft.base import View
from scalecraft.resolution import tiling
from scalecraft.resolution.detector import Detector
from scalecraft.resolution.penalty import Tuning
from scalecraft.resolution.ringing import ring_warnings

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
    assert 3.5 < found.resolution_after <= found.resolution_before < 6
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
    with pytest.warns(sc.ReconstructionWarning, match="flux differs.*nonnegative"):
        assert sc.deconvolve(noise[:32, :32], GAUSSIAN, nonnegative=True).min() >= 0


def test_gaps_and_a_saturated_star_do_not_ring():
    counts = np.minimum(optics.star_field([(20.3, 20.6, 3e5)]), 6000)
    counts[40:52, 30:50] = np.nan
    mask = np.zeros(counts.shape, bool)
    mask[5, 50], counts[5, 50] = True, 5000
    with pytest.warns(sc.ReconstructionWarning, match="flux differs.*Saturated"):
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


def test_strength_smooths_and_a_variance_map_only_weighs():
    counts = optics.exposure(COINS[:80, :80], 500)[1]
    changes = [{"strength": 0.5}, {}, {"strength": 3}]
    results = [sc.deconvolve(counts, optics.airy(3.5, 12), **change) for change in changes]
    assert np.all(np.diff([ndimage.laplace(result).std() for result in results]) < 0)
    variance = 1e6 * counts
    counts[20, 20], variance[20, 20] = 3000, 1e15
    with pytest.warns(sc.ReconstructionWarning, match="stated noise is at least"):
        weighed = sc.deconvolve(counts, optics.airy(3.5, 12), variance_map=variance)
    assert np.abs(weighed - results[1]).mean() < 0.03 * counts.mean()


def test_a_lopsided_psf_is_not_mirrored():
    psf = np.zeros((11, 11))
    psf[5, 5], psf[8, 3] = 1, 0.3
    psf, scene = ndimage.gaussian_filter(psf, 1), np.full((40, 40), 50.0)
    scene[20, 20] = 1e5
    counts = np.random.default_rng(0).poisson(ndimage.convolve(scene, psf / psf.sum()))
    assert sc.deconvolve(counts, psf)[18:23, 18:23].sum() > 0.95e5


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
def test_tiles_leave_no_seam_and_chunks_change_nothing(monkeypatch):
    truth, counts = optics.exposure(data.camera()[150:222, 40:430], 1000)
    psf = optics.airy(3.5, 12)
    other = sc.deconvolve(counts, psf)
    monkeypatch.setattr(tiling, "tile_side", lambda *_: 256)
    whole = sc.reconstruct(counts, psf)
    seam = np.abs(whole.image - other)[:, 252:260].mean()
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
        if done > 0.3:
            raise sc.Cancelled

    with pytest.raises(sc.Cancelled):
        sc.deconvolve(optics.star_field([], (40, 1300)), GAUSSIAN, workers=2, progress=stop)


@pytest.mark.slow
def test_the_measure_of_noise_is_the_spread_of_real_exposures():
    psf = optics.airy(3.5, 12)
    shots = [optics.exposure(COINS[:80, :80], 500, seed=seed)[1] for seed in range(6)]
    results = [sc.deconvolve(shot, psf) for shot in shots]
    measure = sc.deconvolve_ensemble(shots[0], psf, count=6, calibrate=False)
    np.testing.assert_allclose(measure.mean(), results[0], atol=0.01)
    ratio = np.sqrt(measure.variance().mean() / np.var(results, axis=0, ddof=1).mean())
    assert 0.75 < ratio < 1.35


def stars_on_a_galaxy(ratios):
    """The galaxy, the stars' places and fluxes for these signals to noise, and the counts."""
    y, x = np.ogrid[-64:64, -64:64]
    galaxy = 100 + 2000 * np.exp(-np.hypot(np.hypot(x, 1.5 * y), 8) / 25)
    turns = np.arange(len(ratios)) * 2 * np.pi / len(ratios) + 0.3
    places = 64 + 30 * np.column_stack([np.sin(turns), np.cos(turns)])
    fluxes = ratios * np.sqrt(galaxy[*places.astype(int).T] / np.square(GAUSSIAN).sum())
    stars = optics.star_field(np.column_stack([places, fluxes]), galaxy.shape, sky=0)
    blurred = ndimage.convolve(galaxy, GAUSSIAN)
    return galaxy, places, fluxes, stars + np.random.default_rng(1).poisson(blurred)


@pytest.mark.parametrize(("factor", "asked", "width"), [(1, None, 2), (1, 2.8, 2.8), (2, 1.2, 1.2)])
def test_stars_of_any_brightness_get_the_stated_width_and_no_ring(factor, asked, width):
    galaxy, places, fluxes, counts = stars_on_a_galaxy(np.geomspace(30, 1000, 6))
    found = sc.reconstruct(counts, GAUSSIAN, factor, output_fwhm=asked)
    assert found.output_fwhm == pytest.approx(width)
    ground = ndimage.zoom(galaxy, factor, mode="nearest", grid_mode=True)
    y, x = (np.indices(ground.shape) + 0.5) / factor - 0.5
    for (row, column), flux in zip(places, fluxes, strict=True):
        away = np.hypot(y - row, x - column)
        assert ((ground - found.image) / np.sqrt(ground))[away < 10].max() < 2
        wanted = flux * 4 * np.log(2) / np.pi / width**2 * 0.5 ** (2 * away / width) ** 2
        core = away < 0.75 * width
        assert (found.image - ground)[core].sum() == pytest.approx(wanted[core].sum(), rel=0.1)


def test_an_output_under_a_pixel_is_refused():
    with pytest.raises(sc.InputError, match="greater factor"):
        sc.deconvolve(COINS, GAUSSIAN, output_fwhm=0.8)


def test_faint_stars_keep_their_mean_flux():
    places = np.mgrid[12:200:22, 12:200:22].reshape(2, -1).T
    flux = 5 * 30 / np.sqrt(np.square(GAUSSIAN).sum())
    counts = optics.star_field([(*at, flux) for at in places], (200, 200), sky=900)
    change = sc.deconvolve(counts, GAUSSIAN) - counts
    sums = [change[y - 4 : y + 5, x - 4 : x + 5].sum() for y, x in places]
    assert abs(np.mean(sums)) < 0.06 * flux


@pytest.mark.parametrize("photons", [2e4, 1e6])
def test_a_galaxy_among_stars_is_not_broken_into_stars(photons):
    stars = [(y, x, 1e4) for y in (12, 84) for x in range(12, 96, 18)]
    counts = optics.star_field(stars, (96, 96), sky=30)
    counts += optics.star_field([(48, 48, photons)], (96, 96), np.hypot(9, 3.5), sky=0, seed=1)
    galaxy = sc.deconvolve(counts, GAUSSIAN)[32:65, 32:65] - 30
    assert len(optics.peaks(galaxy, galaxy.max() / 5)) == 1
    assert galaxy.max() == pytest.approx(photons / 1.1331 / 9**2, rel=0.15)


def test_a_source_that_is_no_point_digs_no_ring():
    counts = optics.star_field([(31.6, 32.3, 3e5)], fwhm=5, sky=2000)
    assert sc.deconvolve(counts, GAUSSIAN).min() > 2000 - 2 * np.sqrt(2000)


def test_a_deep_ring_is_named():
    counts = optics.star_field([(32, 32, 3e5)], sky=2000)[np.newaxis]
    rung = counts - 300 * (np.abs(np.hypot(*np.ogrid[-32:32, -32:32]) - 6) < 1)
    detector = Detector(sc.Noise(1), 1, np.inf)
    assert "Dark rings" in ring_warnings(counts, rung, GAUSSIAN[np.newaxis], detector)[0]
    assert not ring_warnings(counts, counts, GAUSSIAN[np.newaxis], detector)


def test_richardson_lucy_is_given_where_it_predicts_hidden_data_better(monkeypatch):
    truth, counts = optics.exposure(COINS, 5000)
    monkeypatch.setattr(Tuning, "for_shape", lambda shape: Tuning(rounds=1, steps=1))
    with pytest.warns(sc.ReconstructionWarning, match="plain Richardson-Lucy"):
        result = sc.deconvolve(counts, optics.airy(3.5))
    assert optics.psnr(result, truth) > optics.psnr(counts, truth) + 2


def test_a_saturation_under_the_sky_is_not_believed():
    counts = optics.exposure(COINS[:80, :80], 500)[1]
    with pytest.warns(UserWarning, match="above its stated saturation"):
        assert sc.deconvolve(counts, GAUSSIAN, saturation=5).sum() == pytest.approx(
            counts.sum(), rel=0.01
        )


@pytest.mark.parametrize("photons", [1500, 30000])
def test_the_resolution_is_that_of_the_closest_pairs_that_are_parted(photons):
    gaps, columns = np.arange(2, 8), range(12, 150, 30)
    stars = [
        (12 + 26 * k, x + end, photons)
        for k, gap in enumerate(gaps)
        for x in columns
        for end in (0, gap)
    ]
    counts = optics.star_field(stars, (156, 156), fwhm=5, sky=20)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The PSF may not fit")  # close pairs look like wide stars
        found = sc.reconstruct(counts, sc.model_psf("gaussian", 5))

    def is_parted(k):
        lines = [found.image[12 + 26 * k, x : x + gaps[k] + 1] - 20 for x in columns]
        return sum(line[1:-1].min() < 0.8 * line[[0, -1]].min() for line in lines) >= 3

    closest = min(gap for k, gap in enumerate(gaps) if is_parted(k))
    assert 1 / 1.3 < found.resolution_after / closest < 1.3
    assert found.resolution_before > 5


def test_no_resolution_is_given_if_the_noise_is_not_as_stated():
    counts = optics.exposure(COINS, 500)[1]
    with warnings.catch_warnings(action="ignore"):
        found = sc.reconstruct(counts, optics.airy(3.5), noise=2.0)
    assert np.isnan(found.resolution_after) and "could not be measured" in found.summary()


def test_a_solid_bead_over_black_that_is_cut_off_stays_solid():
    z, y, x = np.ogrid[:10, :32, :38]
    bead = (3 * (z - 4.5)) ** 2 + (y - 16) ** 2 + (x - 18) ** 2 < 6.5**2
    light = ndimage.gaussian_filter(250.0 * bead, (1, 0.9, 0.9), mode="constant")
    raw = (8 * np.random.default_rng(0).poisson(light) - 400).clip(0)
    with pytest.warns(sc.ReconstructionWarning, match="does not fit"):
        result, core = (
            sc.deconvolve(raw, sc.model_psf("gaussian", 2.1, axial_fwhm=2.35)),
            np.s_[4:6, 14:19, 16:21],
        )
    assert result.sum() == pytest.approx(raw.sum(), rel=0.02)
    assert result[core].min() > 0.7 * raw[core].mean()


@pytest.mark.slow
def test_a_widefield_nucleus_is_not_hollowed_by_aberration_that_the_model_lacks():
    lens = {"numerical_aperture": 1.2, "wavelength": 455, "pixel_size": 0.5, "z_step": 0.5}
    true = sc.model_psf("widefield", sample_index=1.38, depth=25, within=(41, 95, 95), **lens)
    z, y, x = np.ogrid[-14:14, -24:24, -24:24]
    radius = np.hypot(y, x)[0]
    light = signal.fftconvolve(2e4 * ((radius < 15) & (abs(z + 0.5) < 5)), true, "same")
    stack = 500 + np.random.default_rng(0).poisson(light.clip(0))
    with pytest.warns(sc.ReconstructionWarning, match="does not fit"):
        result = sc.deconvolve(stack, {"model": "widefield", **lens})
    middle, rim = (
        result[11:17][:, ring].mean() - 500 for ring in (radius < 6, abs(radius - 13) < 1)
    )
    assert middle == pytest.approx(rim, rel=0.2)
    assert (result - 500).sum() == pytest.approx((stack - 500).sum(), rel=0.02)


def test_a_dark_source_gets_deeper():
    absorbed = -optics.star_field([(20, 20, 1e5)])
    with warnings.catch_warnings(action="ignore"):
        assert sc.deconvolve(absorbed, GAUSSIAN).min() < 1.5 * absorbed.min()


def test_faint_spots_that_are_a_little_wider_than_the_psf_are_no_points():
    spots = [(y, x, 5000) for y in (25, 75) for x in (25, 75, 125)]
    counts = optics.star_field(spots, (100, 150), np.hypot(10, 8), sky=20)
    with warnings.catch_warnings(action="ignore"):
        result = sc.deconvolve(counts, sc.model_psf("gaussian", 10)) - 20
    assert result.max() < 5000 / 1.1331 / 8**2
