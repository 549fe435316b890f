import tracemalloc

import dask.array as da
import numpy as np
import pytest
from imaging import band_power, border_ratio, model_image, shrink
from scipy import ndimage
from skimage import data

import scalecraft as sc
from scalecraft.multifractal import magnification


@pytest.fixture(scope="module")
def texture():
    return sc.Cascade(hurst=0.3, max_size=32).render((45, 70))


@pytest.mark.parametrize("dtype", ["u1", ">i2", "f2", ">f4", "f8", "i8", "?"])
@pytest.mark.parametrize("conserve", ["mean", "sum"])
def test_blocks_give_the_input_back(texture, dtype, conserve):
    image = (np.clip(texture * 90, 60, 250).astype(int) - 60).astype(dtype)[::-1, ::2]
    before = image.copy()
    result = sc.magnify(image, 8, conserve=conserve)
    blocks = shrink(result, 8) * (64 if conserve == "sum" else 1)
    np.testing.assert_allclose(blocks, image.astype(float), rtol=0, atol=1e-5 * float(image.max()))
    assert result.min() >= 0
    assert result.dtype == (np.float64 if dtype in ("f8", "i8") else np.float32)
    np.testing.assert_array_equal(image, before)


def test_a_faint_pattern_on_a_high_pedestal_is_conserved(texture):
    image = (60000 + 10 * texture).astype(np.uint16)
    assert abs(shrink(sc.magnify(image, 4), 4) - image).max() <= 1e-5 * np.ptp(image)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 3), (7, 130)])
def test_any_shape(shape):
    image = np.random.default_rng(0).normal(size=shape)
    np.testing.assert_allclose(shrink(sc.magnify(image, 4), 4), image, atol=1e-12)


@pytest.mark.parametrize("unit", [2.0**-100, 2.0**90])
def test_units_pass_through(texture, unit):
    np.testing.assert_allclose(
        sc.magnify(texture * np.float32(unit), 4) / unit, sc.magnify(texture, 4), rtol=1e-4
    )


def test_missing_pixels_keep_to_their_blocks_and_leave_no_rim(texture):
    image = 1000 + texture.astype(float)
    image[5, 6], image[0, 0], image[15:, 30:] = np.inf, -np.inf, np.nan
    result = sc.magnify(image, 4)
    np.testing.assert_array_equal(np.isfinite(result), np.kron(np.isfinite(image), np.ones((4, 4))))
    np.testing.assert_allclose(shrink(result, 4), image)
    assert abs(result[np.isfinite(result)] - 1000).max() < 3 * texture.max()
    masked = np.ma.masked_array(texture, ~np.isfinite(image))
    np.testing.assert_array_equal(np.isnan(sc.magnify(masked, 4)), ~np.isfinite(result))


@pytest.mark.parametrize("channel_axis", [None, 0])
def test_tiles_and_threads_leave_no_trace(texture, monkeypatch, channel_axis):
    image = np.stack([texture, texture[::-1]])
    image[:, 10:30, 20:50] = np.nan
    whole = sc.magnify(image, 4, channel_axis=channel_axis, workers=1)
    monkeypatch.setattr(magnification, "TILE", 19)
    np.testing.assert_array_equal(sc.magnify(image, 4, channel_axis=channel_axis, workers=3), whole)


def test_a_stack_equals_its_planes_and_the_seed_matters(texture):
    planes = [texture, 5 * texture[::-1] ** 2]
    result = sc.magnify(np.stack(planes), 2, seed=3)
    for plane, magnified in zip(planes, result, strict=True):
        np.testing.assert_array_equal(magnified, sc.magnify(plane, 2, seed=3))
    assert np.mean(sc.magnify(texture, 2, seed=4) != result[0]) > 0.9


def test_colour_keeps_its_hue_and_its_ceiling(texture):
    tint = np.array([0.9, 0.5, 0.2])
    result = sc.magnify(texture[..., None] * tint, 4, channel_axis=-1)
    np.testing.assert_allclose(result / result[..., :1], np.broadcast_to(tint / 0.9, result.shape))
    photo = data.astronaut()[:96, 300:396]
    assert sc.magnify(photo, 4, channel_axis=2, maximum=photo.max()).max() <= photo.max()


def test_real_images_get_their_power_back_without_a_grid():
    truths = [data.gravel(), data.camera(), data.immunohistochemistry()[..., 2], data.grass()]
    truths += [data.moon(), model_image(0.3, 0), model_image(0.7, 0)]
    errors = []
    for truth in (np.asarray(truth, float) for truth in truths):
        result = sc.magnify(shrink(truth, 4), 4)
        errors.append(
            [band_power(result, k, 2 * k) / band_power(truth, k, 2 * k) for k in (1 / 8, 1 / 4)]
        )
        assert 0.9 <= border_ratio(result, 4) <= 1.1
    first, second = np.median(abs(10 * np.log10(errors)), axis=0)
    assert first <= 2
    assert second <= 3


@pytest.mark.parametrize("scaling", [sc.Scaling(0.2), "quiet_sun", sc.Scaling(0.8)])
def test_a_stated_scaling_goes_on_for_four_octaves(scaling):
    hurst = getattr(scaling, "hurst", 0.55)
    result = sc.magnify(shrink(model_image(hurst, 3, 192), 4), 16, scaling)
    assert sc.estimate_scaling(result).hurst == pytest.approx(hurst, abs=0.1)


def test_empty_sky_stays_empty():
    sky = np.full((64, 64), 100.0)
    sky[20:23, 30:33] += np.outer([1, 4, 1], [1, 4, 1]) * 500
    result = sc.magnify(sky, 8)
    result[160:184, 240:264] = 100
    np.testing.assert_allclose(result, 100, rtol=1e-12)
    noisy = sc.magnify(sky + np.random.default_rng(0).normal(size=sky.shape), 4)
    assert noisy[128:].std() < 1.5  # continuing the noise would give 4


def test_detail_follows_filaments():
    stripes = sc.Cascade(kernel="bell", max_size=64, anisotropy=12, angle=45).render((64, 64))
    detail = sc.magnify(stripes, 4, seed=0) - sc.magnify(stripes, 4, seed=1)
    along, across = (np.var(detail - np.roll(detail, step, (0, 1))) for step in ((-1, 1), (1, 1)))
    assert along < 0.6 * across


def test_without_detail_a_ramp_stays_a_ramp():
    result = sc.magnify(np.add.outer(np.arange(30.0), 2 * np.arange(30.0)), 4, detail=0)
    at = (np.arange(120) - 1.5) / 4
    np.testing.assert_allclose(result[32:-32, 32:-32], np.add.outer(at, 2 * at)[32:-32, 32:-32])


def test_memory_stays_under_three_times_the_output(texture):
    image = np.tile(texture, (10, 7))
    sc.magnify(texture, 2)
    tracemalloc.start()
    result = sc.magnify(image, 4, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * result.nbytes


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        *(((np.eye(4), factor), "power of two") for factor in (3, 1, 0, -2, 2.5, "4", None, True)),
        ((np.empty((0, 4)), 2), "empty"),
        ((np.eye(4) * 1j, 2), "complex"),
        ((np.arange(4), 2), "rows and columns"),
        (([["a", "b"]], 2), "real numbers"),
        ((np.eye(4), 2, "quiet"), "quiet_sun"),
        ((np.eye(4), 2, 0.5), "a Scaling"),
        ((np.eye(4), 2, None, "flux"), "mean, sum"),
        ((np.eye(512), 4096), "memory.*magnify_pyramid"),
    ],
)
def test_bad_input_is_named(arguments, named):
    with pytest.raises(sc.InputError, match=named):
        sc.magnify(*arguments)


def test_a_smooth_zone_beside_a_rough_one_gets_the_detail_that_it_would_alone():
    def texture(hurst, seed):
        values = sc.Cascade(kernel="bell", hurst=hurst, seed=seed).render((256, 256))
        return (
            (100 + 20 * (values - values.mean()) / values.std()).reshape(64, 4, 64, 4).mean((1, 3))
        )

    def detail(fine):
        return np.var((fine - ndimage.gaussian_filter(fine, 1))[:, 48:-48])

    zones = [texture(0.2, 1), texture(0.9, 4)]
    together = sc.magnify(np.hstack(zones), 4)
    for zone, half in zip(zones, np.hsplit(together, 2), strict=True):
        assert abs(10 * np.log10(detail(half) / detail(sc.magnify(zone, 4)))) < 1.5
    lazy = sc.magnify(da.from_array(np.hstack(zones), (40, 50)), 4)
    assert np.array_equal(lazy.compute(), together)
