import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from skimage.restoration import denoise_nl_means

import scalecraft as sc
from scalecraft.base.runner import Runner
from scalecraft.denoising import groups
from scalecraft.denoising.denoiser import Denoiser
from scalecraft.denoising.nearest import nearest_patches
from scalecraft.denoising.options import BLOCK_METHODS, METHODS, DenoiseOptions

CLEAN = data.camera()[100:196, 200:312].astype(float)


def noisy(clean, sigma=20, seed=0):
    return clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)


def error(image, clean):
    return np.sqrt(np.nanmean((image - clean) ** 2))


def test_the_blend_solves_its_constrained_least_squares_problem():
    rng = np.random.default_rng(0)
    count, size, width = 27, 36, 32
    patches = rng.normal(0, 2, (count, size))
    variances = rng.uniform(0.5, 2, (count, size))
    group, spread, result = np.zeros((3, width, 64), np.float32)
    group[:count, :size], spread[:count, :size] = patches, variances
    raw = group.copy()
    matrix, identity = np.zeros((width, width), np.float32), np.eye(width, dtype=np.float32)
    noise, weights = np.zeros(width, np.float32), np.zeros(2 * width, np.float32)
    groups.whiten(group, spread, count, size, noise)
    groups.gram(group, count, size, matrix)
    groups.invert(matrix, count, noise, 1.0, identity)
    groups.make_blend(matrix, count, noise, identity, weights)
    groups.multiply(matrix, raw, count, size, result)

    white = patches / np.sqrt(variances.mean(axis=0))
    gram, ones = white @ white.T, np.ones((count, 1))
    ridge = np.diag((variances / variances.mean(axis=0)).sum(axis=1))
    system = np.block([[gram + ridge, ones], [ones.T, 0]])
    blend = np.linalg.solve(system, np.vstack([gram, ones.T]))[:count].T
    np.testing.assert_allclose(result[:count, :size], blend @ patches, atol=2e-3)


@pytest.mark.parametrize("corner", [(0, 0), (20, 25), (44, 43)])
def test_matching_finds_the_nearest_patches(corner):
    guide = np.zeros((3, 50, 82), np.float32)
    guide[..., :50] = np.random.default_rng(0).normal(size=(3, 50, 50))
    places = np.zeros(16, np.int64)
    scratch = np.zeros(48, np.float32)
    assert nearest_patches(guide, 1, *corner, 50, (6, 7), 16, 1, places, scratch) == 16
    patches = np.lib.stride_tricks.sliding_window_view(guide[..., :50], (6, 7), axis=(1, 2))
    distances = np.full(guide.shape, np.inf)
    distances[:, :45, :44] = ((patches - patches[1, *corner]) ** 2).sum(axis=(3, 4))
    offsets = np.indices(guide.shape)[1:] - np.reshape(corner, (2, 1, 1, 1))
    distances[((offsets < -16) | (offsets > 15)).any(axis=0)] = np.inf
    assert list(places) == list(np.argsort(distances, axis=None)[:16])


@pytest.mark.parametrize(("block", "power"), [(5, 2), (4, 1)])
def test_nl_means_follows_its_formula(block, power):
    image = noisy(CLEAN[:20, :70])
    result = sc.denoise(image, method="nl_means", h=25, block=block, search=3, power=power)
    padded = np.pad(image, (block // 2, block), mode="reflect")
    patches = np.lib.stride_tricks.sliding_window_view(padded, (block, block))[:20, :70]
    for row, column in [(0, 0), (9, 63), (10, 64), (19, 69)]:
        near = np.s_[max(row - 3, 0) : row + 4, max(column - 3, 0) : column + 4]
        rms = np.sqrt(((patches[near] - patches[row, column]) ** 2).mean(axis=(2, 3)))
        expected = np.average(image[near], weights=np.exp(-((rms / 25) ** power)))
        assert result[row, column] == pytest.approx(expected, abs=1e-3)


def test_quality_beside_scikit_image():
    image = noisy(CLEAN)
    peer = error(denoise_nl_means(image, 5, 6, h=16, sigma=20), CLEAN)
    assert error(sc.denoise(image, 20, "nl_means"), CLEAN) < peer
    assert error(sc.denoise(image, 20), CLEAN) < 0.9 * peer
    assert error(sc.denoise(image), CLEAN) < 0.9 * peer


@pytest.mark.parametrize("method", BLOCK_METHODS)
def test_the_block_methods_remove_noise_and_gain_from_a_window(method):
    image = noisy(CLEAN[:64, :64], 30)
    whole = error(sc.denoise(image, method=method), CLEAN[:64, :64])
    assert error(sc.denoise(image, method=method, search=8), CLEAN[:64, :64]) < whole < 25


def test_strength_orders_the_results():
    image = noisy(CLEAN[:48, :48])
    removed = [error(sc.denoise(image, 20, strength=s), image) for s in (0, 0.5, 1, 2)]
    assert removed[0] == 0
    assert np.all(np.diff(removed) > 1)


@pytest.mark.parametrize("method", ["ridge", "nl_means"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (3e15, 0), (0.37, -1e6)])
def test_the_result_follows_scale_and_offset(method, scale, offset):
    image = np.random.default_rng(0).poisson(CLEAN[:64, :64] / 4).astype(float)
    moved = sc.denoise(image * scale + offset, method=method)
    np.testing.assert_allclose(
        (moved - offset) / scale, sc.denoise(image, method=method), atol=1e-3
    )


def star_field(fluxes, seed=0):
    """A grid of stars of sigma 1.5, one in each 24 x 24 cell, and an aperture for a cell."""
    rng = np.random.default_rng(seed)
    axis = np.arange(24) - 12.0

    def star(flux):
        down, across = (np.exp(-((axis - rng.uniform(-0.5, 0.5)) ** 2) / 4.5) for _ in range(2))
        return flux * np.outer(down, across) / (4.5 * np.pi)

    return np.block([[star(flux) for flux in row] for row in fluxes]), np.hypot(axis[:, None], axis)


def test_stars_keep_their_flux():
    fluxes = np.resize([400, 1000, 1e4, 1e6], (9, 9))
    stars, radius = star_field(fluxes)
    image = noisy(np.random.default_rng(1).poisson(stars + 50), 3)
    result = sc.denoise(image)
    change = ((result - image).reshape(9, 24, 9, 24) * (radius < 6)[:, None]).sum(axis=(1, 3))
    for flux in np.unique(fluxes):
        assert abs(change[fluxes == flux].mean()) < 0.02 * flux
    assert error(result[stars < 0.1], 50) < 0.25 * error(image[stars < 0.1], 50)


@pytest.mark.parametrize("photons", [0.05, 0.5, 5])
def test_a_low_count_keeps_its_mean(photons):
    image = np.random.default_rng(0).poisson(photons, (96, 96))
    result = sc.denoise(image, sc.Noise(1, 0))
    assert result.mean() == pytest.approx(image.mean(), rel=0.005)
    assert result.std() < 0.25 * image.std()


def test_a_huge_contrast_is_denoised_without_ringing():
    clean = np.zeros((64, 64))
    clean[20:40, 20:40], clean[50, 50] = 1e5, 1e9
    difference = sc.denoise(noisy(clean, 1), 1) - clean
    difference[50, 50] /= 100  # float32 works to a part in ten million
    assert np.abs(difference).max() < 5
    assert difference.std() < 0.7


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [None, 3.0, sc.Noise(2, 1)])
def test_a_constant_image_is_unchanged(method, noise):
    image = np.full((20, 24), 7.3)
    np.testing.assert_array_equal(sc.denoise(image, noise, method), image)


def test_a_blank_surround_stays_blank_and_takes_nothing_from_the_picture():
    image = noisy(CLEAN)
    result = sc.denoise(np.pad(image, 80), 20)
    np.testing.assert_allclose(result[:30], 0, atol=1e-3)
    alone, within = sc.denoise(image, 20)[8:-8, 8:-8], result[88:-88, 88:-88]
    assert error(within, CLEAN[8:-8, 8:-8]) < 1.02 * error(alone, CLEAN[8:-8, 8:-8])


def test_a_noise_free_image_is_nearly_unchanged():
    drawing = data.shepp_logan_phantom()[::4, ::4]
    np.testing.assert_array_equal(sc.denoise(drawing), drawing)
    smooth = ndimage.gaussian_filter(CLEAN, 1.5)
    assert error(sc.denoise(smooth), smooth) < 1e-3 * smooth.std()
    photograph = data.camera()[::2, 100:200]
    assert error(sc.denoise(photograph), photograph) < 1


@pytest.mark.parametrize("method", ["ridge", "nl_means"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 60), (60, 2), (3, 3), (7, 7), (9, 9)])
def test_tiny_images_get_a_sensible_result(method, shape):
    image = noisy(np.full(shape, 50.0), 1)
    result = sc.denoise(image, 1, method)
    assert error(result, 50) <= error(image, 50) + 1e-6


@pytest.mark.parametrize("method", ["ridge", "nl_means"])
def test_gaps_stay_and_do_not_spread(method):
    image = noisy(CLEAN)
    whole = sc.denoise(image, 20, method)
    image[30:60, 20:60], image[::13, ::17], image[5, 5], image[80, 90] = (
        np.nan,
        np.nan,
        np.inf,
        -np.inf,
    )
    gaps = ~np.isfinite(image)
    result = sc.denoise(image, None, method)
    np.testing.assert_array_equal(result[gaps], image[gaps])
    assert np.isfinite(result[~gaps]).all()
    rim = ndimage.binary_dilation(gaps, iterations=2) & ~gaps
    assert error(result[rim], CLEAN[rim]) < 1.25 * error(whole[rim], CLEAN[rim])
    assert np.isnan(sc.denoise(np.full((12, 12), np.nan), None, method)).all()


def test_repair_removes_spikes_and_spares_stars():
    stars, _ = star_field(np.resize([2000, 1e5], (4, 4)))
    image = np.random.default_rng(0).poisson(stars + 50).astype(float)
    np.testing.assert_array_equal(sc.denoise(image, sc.Noise(1), repair=True, strength=0), image)
    hits = np.zeros(image.shape, bool)
    hits[0, 0] = hits[24, 48] = hits[47:49, 70:72] = hits[np.arange(68, 77), np.arange(20, 29)] = 1
    image[hits] += 3000
    assert sc.denoise(image)[hits].min() > 2000
    assert np.abs(sc.denoise(image, repair=True)[hits] - 50).max() < 8


def test_a_stack_equals_its_planes_whatever_the_dtype_and_threads():
    stack = np.rint([noisy(CLEAN[:40, :40], s) + 200 for s in (5, 20)]).astype(">u2")
    before = stack.copy()
    result = sc.denoise(stack, workers=1)
    assert result.dtype == np.float32
    for plane, denoised in zip(stack, result, strict=True):
        np.testing.assert_array_equal(
            sc.denoise(np.asfortranarray(plane, "u2"), workers=3), denoised
        )
    np.testing.assert_array_equal(stack, before)


@pytest.mark.parametrize("method", ["ridge", "nl_means"])
def test_neighbouring_planes_help(method):
    clean = np.array([CLEAN[shift : shift + 48, :48] for shift in range(5)])
    movie = noisy(clean)
    alone = error(sc.denoise(movie, 20, method), clean)
    assert error(sc.denoise(movie, 20, method, neighbours=2), clean) < 0.93 * alone


@pytest.mark.slow
def test_colours_help_each_other_and_stains_stay_apart():
    clean = data.astronaut()[80:160, 180:260].astype(float)
    image = noisy(clean)
    apart = sc.denoise(image.transpose(2, 0, 1)).transpose(1, 2, 0)
    assert error(sc.denoise(image, channel_axis=-1), clean) < 0.9 * error(apart, clean)
    for channels in ([noisy(CLEAN[:48, :48]), noisy(CLEAN[48:, 48:96], 5, 1)], [image[..., 0]] * 3):
        together = sc.denoise(channels, channel_axis=0)
        np.testing.assert_allclose(together, sc.denoise(channels), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        DenoiseOptions(repair=True),
        DenoiseOptions("nl_means"),
        DenoiseOptions("cross_scale", search=2, isometries=False),
    ],
    ids=lambda options: options.method,
)
def test_a_window_with_its_halo_equals_the_whole(options):
    image = np.random.default_rng(0).poisson(data.camera()[200:230, :] / 4.0).astype(np.float32)
    image = np.hstack([image, image[::-1, :200]])
    image[10:14, 340:360], image[20, 355] = np.nan, 5000
    first = 333
    if options.method == "ridge":  # its halo is wider
        image, first = np.hstack([image[:, :100], image, image[:, :100]]), 433
    for volume, axis in ((image[None, None], 3), (image.T[None, None], 2)):
        denoiser = Denoiser(volume, None, options)
        whole = denoiser.window(volume, (0, 0), Runner(2))
        halo = denoiser.halo[1]
        start, stop = first - halo, first + 37 + halo
        origin = (start, 0) if axis == 2 else (0, start)
        part = denoiser.window(volume.take(range(start, stop), axis), origin)
        np.testing.assert_allclose(
            part.take(range(halo, halo + 37), axis),
            whole.take(range(first, first + 37), axis),
            atol=1e-3 if options.method == "cross_scale" else 0,
            rtol=0,
        )


def test_progress_rises_to_one_and_can_cancel():
    seen = []
    sc.denoise(noisy(np.zeros((2, 20, 150))), repair=True, progress=seen.append)
    assert np.all(np.diff(seen) >= -1e-12)
    assert seen[-1] == pytest.approx(1)

    def cancel(done):
        if done > 0.3:
            raise sc.Cancelled

    with pytest.raises(sc.Cancelled):
        sc.denoise(noisy(CLEAN), progress=cancel)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rigde"}, "Did you mean 'ridge'"),
        ({"noise": -1}, "noise must be at least 0"),
        ({"noise": "loud"}, "noise must be a Noise"),
        ({"noise": (1, 2)}, "noise must be a Noise"),
        ({"strength": np.nan}, "strength must be a finite"),
        ({"h": 3}, "h does not apply to the method ridge"),
        ({"method": "nl_means", "isometries": True}, "isometries does not apply"),
        ({"method": "nl_means", "block": 0}, "block must be at least"),
        ({"method": "affine", "neighbours": 1}, "neighbours applies to ridge"),
        ({"neighbours": 1}, "needs a stack"),
        ({"image": np.eye(5)}, "Give the noise yourself"),
        ({"image": np.eye(5), "noise": 1, "method": "shift"}, "at least 8 x 8"),
        ({"image": np.arange(9)}, "needs rows and columns"),
        ({"image": np.broadcast_to(0.0, (10**6, 10**6))}, "of memory"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.denoise(**{"image": CLEAN, **options})
