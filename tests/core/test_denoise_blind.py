"""With no parameters, denoising does no harm and comes near the result with the true noise."""

import io
import warnings

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import scalecraft as sc
from scalecraft.base import Runner
from scalecraft.denoising import describe_noise, fit_noise_model, low_end, pattern_at
from scalecraft.denoising.field import Field
from scalecraft.denoising.residual import soften

pytestmark = pytest.mark.filterwarnings("ignore::scalecraft.NoiseWarning")

CAMERA = data.camera()[60:188, 160:288].astype(float)
GRAVEL = data.gravel()[:128, :128].astype(float)
SCENES = {"coins": data.coins()[100:228, 100:228].astype(float), "camera": CAMERA, "gravel": GRAVEL}


def normal(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def decibels(image, clean):
    return 10 * np.log10(np.mean((image - clean) ** 2))


def enlarged(plane, factor, kernel):
    size = [round(factor * side) for side in plane.shape[::-1]]
    return np.asarray(Image.fromarray(plane.astype("f4")).resize(size, kernel), float)


def mapped(seen, clean, sigma):
    return seen, clean, {"noise": 0, "variance_map": sigma**2 + 0 * clean}


def eight_bits(scene, sigma):
    seen = np.rint(scene + sigma * normal(scene.shape)).clip(0, 255).astype("u1")
    return seen, scene, {"noise": sc.Noise(0, sigma**2, limits=(0, 255))}


def photons(scene, sigma):
    light = (np.maximum(scene - np.percentile(scene, 33), 0) + 1) * 4 / sigma**2
    return np.random.default_rng(0).poisson(light), light, {"noise": sc.Noise(1)}


def black_cut_off(scene, sigma):
    clean = np.maximum(scene - np.percentile(scene, 20), 0)
    seen = np.maximum(clean + sigma * normal(scene.shape), 0)
    return seen, clean, {"noise": sc.Noise(0, sigma**2, limits=(0, None))}


def gamma(scene, sigma):
    clean = scene + 40
    linear = clean**2 + 200 * sigma * normal(scene.shape)
    return mapped(np.sqrt(np.maximum(linear, 0)), clean, 100 * sigma / clean)


def repeated(scene, sigma):
    pair = scene[:64, :64] + sigma * normal((64, 64)), scene[:64, :64]
    noise = sc.Noise(0, sigma**2, np.outer([0.5, 1, 0.5], [0.5, 1, 0.5]))
    return *(np.kron(plane, np.ones((2, 2))) for plane in pair), {"noise": noise}


def interpolated(scene, sigma):
    clean, noise = (
        enlarged(each[:64, :64], 2, Image.BILINEAR) for each in (scene, normal(scene.shape))
    )
    profile = np.correlate([1, 3, 3, 1], [1, 3, 3, 1], "full") / 20
    truth = sc.Noise(0, (sigma * 20 / 32) ** 2, np.outer(profile, profile))
    return clean + sigma * noise, clean, {"noise": truth}


def jpeg(scene, sigma):
    file = io.BytesIO()
    Image.fromarray(eight_bits(scene, sigma)[0]).save(file, "JPEG", quality=80)
    seen = np.asarray(Image.open(file), float)
    return seen, scene, {"noise": float(np.std(seen - scene))}


def flat_field(scene, sigma):
    sigma = sigma * (0.5 + 0.75 * np.hypot(*np.mgrid[-1:1:128j, -1:1:128j]) ** 2)
    return mapped(scene + sigma * normal(scene.shape), scene, sigma)


def mosaic(scene, sigma):
    sigma = sigma * np.kron([[0.6, 1.0], [1.6, 0.8]], np.ones((70, 70)))[:128, 12:]
    return mapped(scene + sigma * normal(scene.shape), scene, sigma)


def nearly_clean(scene, sigma):
    clean = ndimage.gaussian_filter(scene, 1.2)
    return mapped(clean + sigma / 20 * normal(scene.shape), clean, sigma / 20)


WAYS = [eight_bits, photons, black_cut_off, gamma, repeated, interpolated, jpeg, flat_field, mosaic]


@pytest.mark.parametrize("way", [*WAYS, nearly_clean])
def test_scenes_times_recordings(way):
    behind = []
    for name, sigma in ("gravel", 3), ("coins", 10), ("camera", 20):
        seen, clean, truth = way(SCENES[name], sigma)
        blind = decibels(sc.denoise(seen), clean)
        assert blind < decibels(seen, clean) + 0.5
        behind.append(blind - decibels(sc.denoise(seen, **truth), clean))
    assert max(behind) < (1.5 if way in (flat_field, mosaic) else 2)
    assert min(behind) < (0.6 if way in (flat_field, mosaic) else 0.3)


def test_the_uncertainty_is_small_on_flat_ground_and_covers_the_truth_in_texture():
    assert sc.estimate_noise(CAMERA + 10 * normal(CAMERA.shape)).uncertainty < 0.05
    with pytest.warns(sc.NoiseWarning, match="hard to tell"):
        found = sc.estimate_noise(GRAVEL + 2 * normal(GRAVEL.shape))
    assert abs(np.log(found.sigma(128) / 2)) < 2 * found.uncertainty
    assert low_end(found).sigma(128) == pytest.approx(
        found.sigma(128) / np.exp(found.uncertainty), rel=0.03
    )
    assert "uncertain by a factor of" in describe_noise(found, 128)[1]


def test_a_psf_leaves_a_band_that_holds_only_noise():
    psf = np.zeros((11, 11))
    psf[5, 5] = 1
    psf = ndimage.gaussian_filter(psf, 0.9)
    image = ndimage.convolve(3 * GRAVEL, psf) + normal(GRAVEL.shape)
    told, alone = (fit_noise_model([image], psf=kernel).noise for kernel in (psf, None))
    assert told.sigma(380) == pytest.approx(1, rel=0.12)
    assert told.uncertainty < alone.uncertainty


@pytest.mark.parametrize("side", [64, 1200])
def test_differences_of_frames_see_through_a_white_scene(side):
    scene = 10 * normal((side, side), 1).astype("f4")
    film = scene + np.random.default_rng(0).standard_normal((4, side, side), "f4")
    assert sc.estimate_noise(film).sigma(0) == pytest.approx(1, rel=0.05)


def test_a_sharp_dark_film_gives_its_gain_and_nearly_its_denoised_mean():
    light = 1 + 0.4 * np.maximum(GRAVEL[:64, :64] - 140, 0)
    film = 4.0 * np.random.default_rng(0).poisson(light, (7, 64, 64)) + normal((7, 64, 64))
    assert sc.estimate_noise(film).gain == pytest.approx(4, rel=0.1)
    mean = sc.denoise(film.mean(axis=0), sc.Noise(4 / 7, 1 / 7))
    assert decibels(sc.denoise(film, neighbours=3), 4 * light) < decibels(mean, 4 * light) + 1


def test_a_flash_of_one_frame_keeps_its_height():
    y, x = np.ogrid[:48, :48]
    cells = sum((y - a) ** 2 + (x - b) ** 2 < 25 for a in (12, 36) for b in (12, 36)) > 0
    light = np.ones((13, 1, 1)) * (1.0 + cells)
    light[[3, 9]] += cells
    film = np.random.default_rng(1).poisson(light)
    traces = np.array([film, sc.denoise(film, neighbours=2)])[:, :, cells].mean(axis=2)
    raw, kept = traces[:, [3, 9]].mean(axis=1) - traces[:, [0, 6, 12]].mean(axis=1)
    assert kept > 0.85 * raw


@pytest.mark.parametrize(
    ("factor", "kernel"),
    [(1.5, Image.LANCZOS), (3, Image.BICUBIC), (2.5, Image.BILINEAR), (2.5, Image.NEAREST)],
)
def test_the_noise_of_an_enlargement_is_measured(factor, kernel):
    clean, noise = (enlarged(each[:72, :72], factor, kernel) for each in (CAMERA, normal((72, 72))))
    found = sc.estimate_noise(clean + 8 * noise)
    assert found.sigma(clean.mean()) == pytest.approx(8 * noise.std(), rel=0.15)
    assert np.sum(found.correlation) > 0.8 * factor**2


def test_repeated_pixels_are_denoised_once_in_memory_and_lazily():
    small = CAMERA[:40, :48] + 10 * normal((40, 48))
    image, expected = (
        np.kron(each, np.ones((3, 2)))[1:, 1:] for each in (small, sc.denoise(small))
    )
    result = sc.denoise(image)
    np.testing.assert_allclose(result, expected, atol=1e-9)
    np.testing.assert_array_equal(sc.denoise(da.from_array(image, 50)), result)


def test_the_pattern_of_a_large_plane_is_found_and_can_be_given():
    sigma = np.where(np.add.outer(np.arange(1500), np.arange(1600)) < 1500, 1, 3).astype("f4")
    found = sc.estimate_noise(sigma * normal(sigma.shape))
    places = np.array([100, 700, 1400])
    local = found.sigma(0) * pattern_at(found, sigma.shape, places, places) ** 0.5
    np.testing.assert_allclose(local[[0, 0, 2, 2], [0, 1, 1, 2]], [1, 1, 3, 3], rtol=0.12)
    image = sigma[::16, ::16] * normal((94, 100), 1)
    assert np.std(sc.denoise(image, found)) < 0.5 * np.std(sc.denoise(image, 1))


@pytest.mark.slow
def test_chunks_change_nothing_under_a_pattern():
    image = np.linspace(2, 12, 1500) * normal((32, 1500)) + np.tile(CAMERA, 12)[:32, :1500]
    assert sc.estimate_noise(image).pattern is not None
    lazy = sc.denoise(da.from_array(image, (-1, (751, 749))))
    assert lazy.numblocks == (1, 2)
    np.testing.assert_array_equal(lazy, sc.denoise(image))


def test_a_residual_with_structure_is_given_back_and_one_of_noise_is_not():
    clean = np.hstack([GRAVEL[:64, :64] - 128, np.zeros((64, 64))]).astype("f4") / 30
    image = (clean + 0.3 * normal(clean.shape)).astype("f4")[None, None]
    estimate = np.zeros_like(image)
    one = np.ones((1, 1, 1, 1), "f4")
    share = soften(image, estimate, Field(0 * one, one, (one[0, 0],)), Runner(1))
    assert 0.5 < share < 0.65
    np.testing.assert_allclose(estimate[..., :60], image[..., :60], atol=1e-6)
    assert np.std(estimate[..., 84:]) < 0.01


@pytest.mark.parametrize(
    "fields",
    [{"curve": [1, 2]}, {"curve": [[2, 1], [1, 1]]}, {"pattern": [[1, 0]]}, {"uncertainty": -1}],
)
def test_impossible_curves_and_patterns_are_named(fields):
    with pytest.raises(sc.InputError, match=next(iter(fields))):
        sc.Noise(0, 1, **fields)


def test_tiny_and_odd_images_give_a_finite_result():
    rng = np.random.default_rng(0)
    spike = np.zeros((40, 40))
    spike[20, 20] = 1
    images = [normal((8, 8)), normal((9, 300)), spike, rng.random((40, 40)) < 0.5]
    images += [np.add.outer(np.arange(40.0), np.arange(40.0)) ** 2, 1e30 * normal((40, 40))]
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        for image in images:
            assert np.isfinite(sc.denoise(image)).all()
