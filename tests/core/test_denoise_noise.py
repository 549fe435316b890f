import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import scalecraft as sc

SCENE = ndimage.gaussian_filter(data.camera() / 255, 0.7)


def spots():
    """A few blobs on black."""
    points = np.zeros((512, 512))
    points[tuple(np.random.default_rng(0).integers(0, 512, (2, 25)))] = 1
    blobs = ndimage.gaussian_filter(points, 4)
    return blobs / blobs.max()


def camera(photons, gain, read=0.0, pedestal=0.0):
    rng = np.random.default_rng(1)
    return gain * rng.poisson(photons) + pedestal + rng.normal(0, read, photons.shape)


def assert_model(image, gain, variance, values):
    found = sc.estimate_noise(image)
    assert found.gain == pytest.approx(gain, rel=0.1)
    np.testing.assert_allclose(found.sigma(values), sc.Noise(gain, variance).sigma(values), 0.06)


def test_even_noise_has_no_gain():
    assert_model(data.camera() + camera(0 * SCENE, 0, read=20), 0, 400, [20, 200])


def test_a_pedestal():
    assert_model(camera(200 * SCENE, 2, 3, 1000), 2, 9 - 2000, [1030, 1400])


def test_saturation():
    assert_model(np.minimum(camera(200 * SCENE, 2), 300), 2, 0, [30, 250])


def test_clipping_at_both_ends():
    image = np.clip(400 * SCENE - 50 + camera(0 * SCENE, 0, read=15), 0, 255)
    assert_model(image, 0, 225, [100])


@pytest.mark.parametrize(("read", "pedestal"), [(0, 0), (2, 100)])
def test_a_mostly_black_background(read, pedestal):
    image = camera(300 * spots(), 3, read, pedestal)
    assert_model(image, 3, read**2 - 3 * pedestal, np.add([30, 500], pedestal))


def test_less_than_a_photon_a_pixel():
    assert_model(camera(0.3 * SCENE, 1), 1, 0, [0.1, 0.3])


def test_rounding_to_eight_bits():
    smooth = ndimage.gaussian_filter(SCENE, 3)
    assert_model(np.rint(camera(4000 * smooth, 0.05)).astype(np.uint8), 0.05, 1 / 12, [20, 180])
    assert_model(np.rint(200 * smooth + camera(0 * SCENE, 0, 0.6)), 0, 0.36 + 1 / 12, [100])


def test_masks_gaps_and_hot_pixels_are_left_out():
    image = camera(200 * SCENE, 2)
    image[:, :200], image[400:], image[::37, ::41] = 0, np.nan, 60000
    assert_model(image, 2, 0, [30, 400])


def test_a_large_stack_is_sampled_and_pooled():
    stack = np.broadcast_to(camera(200 * SCENE, 2).astype(np.float32), (500, 3, 512, 512))
    assert_model(stack, 2, 0, [30, 400])


def test_the_model_follows_scale_and_offset():
    image = camera(100 * SCENE[:256, :256], 2, 3)
    found, moved = sc.estimate_noise(image), sc.estimate_noise(1e-9 * image - 5e-7)
    assert moved.gain == pytest.approx(1e-9 * found.gain, rel=1e-5, abs=0)
    assert moved.sigma(-4e-7) == pytest.approx(1e-9 * found.sigma(100), rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "image", [np.ones((3, 3)), data.horse(), data.checkerboard(), np.full((9, 9), np.nan)]
)
def test_no_noise(image):
    assert sc.estimate_noise(image) == sc.Noise(0, 0)


@pytest.mark.parametrize("fields", [(-1, 0), (0, -1), (np.inf, 0), ("1", 0)])
def test_impossible_models_are_refused(fields):
    with pytest.raises(sc.InputError):
        sc.Noise(*fields)
