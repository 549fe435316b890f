"""Noise as instruments give it. The truth is always what the test put in."""

import warnings

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage, signal
from scipy.fft import dctn
from skimage import data

import scalecraft as sc
from scalecraft.base import View, is_mosaic, join_mosaic, split_mosaic
from scalecraft.denoising import describe_noise
from scalecraft.denoising.spectra import block_spectrum

pytestmark = pytest.mark.filterwarnings("error::scalecraft.NoiseWarning")

CLEAN = data.camera()[60:188, 160:288].astype(float)
BLOBS = 20 + 60 * np.outer(np.sin(np.arange(96) / 12), np.sin(np.arange(96) / 9)) ** 2


def normal(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def smooth_noise(shape, width, seed=0):
    noise = ndimage.gaussian_filter(normal(shape, seed), width, mode="wrap")
    return noise / noise.std()


def error(image, clean):
    return np.sqrt(np.mean((image - clean) ** 2))


def next_pixels(noise):
    """The correlation with the pixel below, and with that to the right."""
    table = np.pad(noise.correlation, 1)
    row, column = np.array(table.shape) // 2
    return table[row + 1, column], table[row, column + 1]


def scattered_stars(size, count, width, seed=0):
    """Stars of unit flux, and their places."""
    places = tuple(np.random.default_rng(seed).integers(6, size - 6, (2, count)))
    points = np.zeros((size, size))
    np.add.at(points, places, 1)
    return ndimage.gaussian_filter(points, width), places


def mosaic_of_stars(size=96):
    sky = np.tile([[230.0, 180], [180, 140]], (size // 2, size // 2))
    stars, places = scattered_stars(size, 40, 1.3)
    return sky + 4000 * stars * np.tile([[0.5, 1], [1, 0.3]], (size // 2, size // 2)), places


CORRELATED = {
    "blurred": (smooth_noise(CLEAN.shape, 0.8), (0.68, 0.68)),
    "resampled": (signal.convolve(normal((129, 129)), np.full((2, 2), 0.5), "valid"), (0.5, 0.5)),
    "scanned": (signal.lfilter([0.8], [1, -0.6], normal(CLEAN.shape)), (0, 0.6)),
}


@pytest.mark.parametrize("kind", CORRELATED)
def test_correlated_noise_is_measured_and_removed(kind):
    noise, expected = CORRELATED[kind]
    image = CLEAN + 15 * noise
    found = sc.estimate_noise(image)
    assert found.sigma(CLEAN.mean()) == pytest.approx(15, rel=0.12)
    np.testing.assert_allclose(next_pixels(found), expected, atol=0.08)
    with pytest.warns(sc.NoiseWarning, match="not the noise of the model"):
        as_white = sc.denoise(image, 20)
    assert error(sc.denoise(image), CLEAN) < min(0.65 * 15, 0.95 * error(as_white, CLEAN))


def test_the_spectrum_of_a_block_is_that_of_simulated_noise():
    blocks = signal.convolve(normal((4000, 8, 9)), [[[0.5**0.5] * 2]], "valid")
    measured = np.mean(dctn(blocks, axes=(1, 2), norm="ortho") ** 2, axis=0)
    np.testing.assert_allclose(block_spectrum(np.array([[0.5, 1, 0.5]]), 8), measured, rtol=0.1)


def test_a_blurred_texture_is_not_taken_for_noise():
    clean = 20 * ndimage.gaussian_filter(data.gravel()[:160, :160].astype(float), 1.5)
    image = np.random.default_rng(0).poisson(clean)
    assert error(sc.denoise(image), clean) < 0.7 * error(image, clean)


@pytest.mark.filterwarnings("ignore:The noise is hard to tell")
@pytest.mark.parametrize("scene", [data.camera, data.grass, data.brick, data.text])
def test_white_noise_is_found_white(scene):
    clean = scene()[:256, :256]
    found = sc.estimate_noise(clean + 10 * normal(clean.shape))
    assert found == sc.Noise(found.gain, found.variance, uncertainty=found.uncertainty)


@pytest.mark.parametrize("turned", [False, True])
def test_stripes_go_and_a_true_line_stays(turned):
    clean = CLEAN.copy()
    clean[100:103] += 80
    image = clean + 8 * normal(clean.shape) + 6 * normal((128, 1), 1)
    turn = np.transpose if turned else np.asarray
    stripes = sc.estimate_noise(turn(image)).stripes
    assert stripes[turned] == pytest.approx(6, rel=0.25)
    assert stripes[not turned] == 0
    left = (turn(sc.denoise(turn(image))) - clean).mean(axis=1)
    assert left[:85].std() < 3
    assert abs(left[100:103].mean()) < 10


def test_a_dim_smooth_scene_beats_the_best_blur():
    image = BLOBS + 30 * normal(BLOBS.shape)
    best = min(error(ndimage.gaussian_filter(image, width), BLOBS) for width in (2, 2.5, 3, 4))
    assert error(sc.denoise(image), BLOBS) < best


def test_a_still_film_is_nearly_as_good_as_its_mean():
    clean = CLEAN[32:80, 32:80]
    film = clean + 20 * normal((7, 48, 48))
    mean = error(sc.denoise(film.mean(axis=0), 20 / 7**0.5), clean)
    assert error(sc.denoise(film, neighbours=3), clean) < 10 ** (1 / 20) * mean


def test_what_moves_leaves_no_ghost():
    clean = np.full((7, 48, 64), 100.0)
    for frame in range(7):
        clean[frame, 20:28, 4 + 8 * frame : 12 + 8 * frame] += 40
    film = clean + 20 * normal(clean.shape)
    result = sc.denoise(film, 20, neighbours=3)
    assert error(result, clean) < error(sc.denoise(film, 20), clean)
    trail = (clean[:, 22:26, 4:60] == 100) & (np.roll(clean, 1, axis=0)[:, 22:26, 4:60] > 100)
    assert abs(result[:, 22:26, 4:60][trail].mean() - 100) < 3


@pytest.mark.slow
def test_a_volume_gains_along_the_axis_that_is_named():
    clean = 400 * ndimage.gaussian_filter(normal((10, 40, 40)), 1.5)
    stains = np.stack([clean, clean[:, ::-1]], axis=1)
    stack = stains + 20 * normal(stains.shape, 1)
    result = sc.denoise(stack, 20, neighbours=2, axis=0)
    np.testing.assert_array_equal(result[:, 1], sc.denoise(stack[:, 1], 20, neighbours=2))
    assert error(result[:, 0], clean) < 0.85 * error(sc.denoise(stack[:, 0], 20), clean)


def test_a_variance_map_serves_both_a_deep_and_a_shallow_part():
    sigma = np.where(np.arange(128) < 64, 4.0, 25.0) * np.ones((128, 1))
    image = CLEAN + sigma * normal(CLEAN.shape)
    result = sc.denoise(image, variance_map=sigma**2)
    for half, level in (np.s_[:, :60], 4), (np.s_[:, 68:], 25):
        alone = error(sc.denoise(image[half], level), CLEAN[half])
        assert error(result[half], CLEAN[half]) < 1.08 * alone
    with pytest.warns(sc.NoiseWarning, match="Noise is left"):
        sc.denoise(image, 4)
    with pytest.warns(sc.NoiseWarning, match="the map was scaled"):
        assert error(sc.denoise(image, variance_map=100 * sigma**2), result) < 2


def test_a_map_of_read_noise_gets_the_photons_added():
    rng = np.random.default_rng(0)
    read = rng.lognormal(1, 0.9, BLOBS.shape)
    image = rng.poisson(BLOBS) + read * normal(BLOBS.shape, 1)
    told = error(sc.denoise(image, sc.Noise(1), variance_map=read**2), BLOBS)
    assert error(sc.denoise(image, variance_map=read**2), BLOBS) < 1.1 * told
    assert told < 0.9 * error(sc.denoise(image), BLOBS)


def test_a_cameras_noisy_pixels_leave_no_specks():
    read = np.random.default_rng(1).lognormal(1, 0.6, BLOBS.shape)
    even = error(sc.denoise(BLOBS + error(read, 0) * normal(BLOBS.shape)), BLOBS)
    assert error(sc.denoise(BLOBS + read * normal(BLOBS.shape)), BLOBS) < 1.1 * even


def test_masked_pixels_and_padding_stay_and_affect_nothing():
    image = BLOBS + 5 * normal(BLOBS.shape)
    outside = np.hypot(*np.ogrid[-48:48, -48:48]) > 45
    bad = (normal(image.shape, 1) > 2.7) & ~outside
    expected = sc.denoise(np.where(outside | bad, np.nan, image))
    image[outside], image[bad] = 0, 1e4
    result = sc.denoise(image, mask=4 * bad)
    np.testing.assert_array_equal(result, np.where(outside | bad, image, expected))
    assert sc.estimate_noise(image, mask=bad).sigma(50) == pytest.approx(5, rel=0.1)


def test_the_zeros_of_a_photon_count_are_data():
    clean = np.maximum(BLOBS - 35, 0) / 15
    image = np.random.default_rng(0).poisson(clean)
    assert sc.estimate_noise(image).limits == (None, None)
    assert sc.denoise(image).mean() == pytest.approx(image.mean(), rel=0.01)


def test_clipping_leaves_no_bias_and_its_limits_hold():
    clean = np.clip(np.linspace(-60, 315, 160), 5, 250) * np.ones((96, 1))
    image = np.rint(clean + 25 * normal(clean.shape)).clip(0, 255).astype(np.uint8)
    assert sc.estimate_noise(image).limits == (0, 255)
    result = sc.denoise(image)
    assert 0 <= result.min() < result.max() <= 255
    for end in np.s_[:, :20], np.s_[:, -20:]:
        assert abs((image - clean)[end].mean()) > 6
        assert abs((result - clean)[end].mean()) < 2


def test_a_mosaic_is_detected_and_keeps_its_colours_and_stars():
    clean, places = mosaic_of_stars()
    image = clean + 15 * normal(clean.shape)
    result = sc.denoise(image)
    np.testing.assert_array_equal(result, sc.denoise(image, mosaic=True))
    assert error(result, clean) < 9
    for change in split_mosaic(result - image):
        assert abs(change.mean()) < 1
    light = ndimage.uniform_filter(result - image, 6)[places].mean() * 36
    assert abs(light) < 0.03 * 4000 * 0.7


def test_what_is_no_mosaic():
    noise = normal((96, 96))
    odd_columns = noise + 3 * (np.arange(96) % 2)
    for image in noise, odd_columns, np.kron(noise, np.ones((2, 2))), data.brick(), np.eye(96):
        assert not is_mosaic([image])


@pytest.mark.parametrize("origin", [(0, 0), (1, 0), (3, 5)])
def test_any_window_of_a_mosaic_splits_into_the_sites_of_the_whole(origin):
    whole = np.tile([[0.0, 1], [2, 3]], (6, 6))
    window = whole[origin[0] : 10, origin[1] : 11]
    sites, joined = split_mosaic(window, origin), np.empty_like(window)
    assert [set(site[np.isfinite(site)]) for site in sites] == [{0}, {1}, {2}, {3}]
    join_mosaic(sites, joined, origin)
    np.testing.assert_array_equal(joined, window)


def test_magnify_refuses_a_mosaic():
    with pytest.raises(sc.InputError, match="Bayer mosaic"):
        sc.magnify(mosaic_of_stars()[0] + normal((96, 96)), 2)


@pytest.mark.parametrize("blur", [0, 0.8])
def test_faint_crowded_stars_keep_their_flux(blur):
    noise, disc = smooth_noise((160, 160), blur), 1.0 * (np.hypot(*np.ogrid[-3:4, -3:4]) <= 3)
    flux = 6 * ndimage.convolve(noise, disc).std()
    stars, places = scattered_stars(160, 130, 1.5)
    image = flux / 0.865 * stars + noise
    change = ndimage.convolve(sc.denoise(image) - image, disc)[places].mean()
    assert abs(change) < 0.05 * flux


def test_sharp_crowded_stars_are_not_taken_for_photons():
    rng = np.random.default_rng(0)
    points = (rng.random((256, 256)) < 0.05) * 20 * rng.pareto(1.0, (256, 256))
    image = ndimage.gaussian_filter(points, 0.7) + 10 * normal(points.shape)
    assert sc.estimate_noise(image).sigma(500) < 25


@pytest.mark.parametrize("fwhm", [0, 3, 6])
def test_three_sigma_is_three_sigma_under_a_beam_and_beside_padding(fwhm):
    image = 100 + smooth_noise((256, 320), fwhm / 2.355)
    image[:, :64] = 0
    assert sc.isolines(image, [3], by="sigma").levels[0] == pytest.approx(103, abs=0.35)


def lazy_cases():
    rng, shape = np.random.default_rng(0), (24, 1300)
    clean = np.resize(CLEAN, shape)[:, np.arange(1300) // 2]
    variance = rng.uniform(50, 200, shape)
    given = {"variance_map": variance, "mask": rng.random(shape) < 0.002}
    yield pytest.param(clean + variance**0.5 * normal(shape), given, 649, id="map and mask")
    noise = sc.Noise(0, 100, [[0.4, 1, 0.4]], (4, 0))
    wide = 10 * normal((24, 1700))
    yield pytest.param(wide, {"noise": noise}, 851, id="correlated and striped")
    mosaic = np.tile([[90.0, 50], [50, 20]], (12, 1000)) + 5 * normal((24, 2000))
    mosaic[:, 990:1020] = 0
    yield pytest.param(mosaic, {}, 1001, id="padded mosaic")


@pytest.mark.slow
@pytest.mark.parametrize(("image", "options", "cut"), list(lazy_cases()))
def test_chunks_and_threads_change_nothing(image, options, cut):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sc.NoiseWarning)
        whole = sc.denoise(image, workers=3, **options)
        chunks = (-1, (cut, image.shape[1] - cut))
        lazy = sc.denoise(da.from_array(image, chunks), **options)
        viewed = sc.denoise(View(image, (0, 1)), **options)
    assert lazy.numblocks == (1, 2)
    np.testing.assert_array_equal(lazy, whole)
    np.testing.assert_array_equal(viewed[:, -40:], whole[:, -40:])


@pytest.mark.slow
def test_a_lazy_film_equals_the_whole():
    film = (CLEAN[:16, :16] + 20 * normal((60, 16, 16))).astype(np.float32)
    lazy = sc.denoise(da.from_array(film, (30, 16, 16)), neighbours=1)
    assert lazy.numblocks[0] == 2
    np.testing.assert_array_equal(lazy, sc.denoise(film, neighbours=1))


def test_a_lazy_image_is_warned_of_too():
    with pytest.warns(sc.NoiseWarning, match="Noise is left"):
        sc.denoise(da.from_array(20 * normal((96, 96))), 3)


def test_other_methods_say_that_they_cannot_remove_it():
    with pytest.warns(sc.NoiseWarning, match="only the method ridge"):
        sc.denoise(CORRELATED["scanned"][0], method="nl_means")


def test_the_noise_reads_as_a_person_would_say_it():
    camera = sc.Noise(2, 6**2 - 2 * 1000, [[0.5, 1, 0.5]], (0, 1.5), (None, 4095))
    assert describe_noise(camera, 1100, 1000) == [
        "sigma 15.4 at a level of 1100",
        "50 photons of 2 units over an offset of 1000, read noise up to 3 photons",
        "correlated over 2.0 x 1.0 pixels",
        "column stripes of 1.5",
        "saturated at 4095",
    ]


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance_map": np.ones((3, 3))}, r"variance_map has the shape \(3, 3\)"),
        ({"variance_map": -np.ones((16, 20))}, "variance_map must not be negative"),
        ({"variance_map": np.ones((16, 20)), "method": "nl_means"}, "variance_map applies to"),
        ({"mask": np.ones((20, 16))}, "mask has the shape"),
        ({"mask": "bad"}, "mask"),
        ({"axis": 1}, "holds the rows or columns"),
        ({"axis": 0, "channel_axis": 0}, "holds the colours"),
        ({"axis": 3}, "axis must be at most 2"),
        ({"mosaic": True, "channel_axis": 0}, "has colours"),
    ],
)
def test_bad_maps_and_axes_are_named(options, message, wrap):
    with pytest.raises(sc.InputError, match=message):
        sc.denoise(wrap(normal((2, 16, 20))), **options)


@pytest.mark.parametrize(
    "fields",
    [
        {"correlation": [[1, 0.5]]},
        {"correlation": [[0.2, 1, 0.5]]},
        {"correlation": [[2, 1, 2]]},
        {"correlation": [[np.nan, 1, np.nan]]},
        {"stripes": 3},
        {"stripes": (-1, 0)},
        {"limits": (5, 1)},
    ],
)
def test_impossible_models_are_named(fields):
    with pytest.raises(sc.InputError, match=next(iter(fields))):
        sc.Noise(0, 1, **fields)
