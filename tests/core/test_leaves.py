import numpy as np
import pytest
from scipy import stats
from skimage import measure
from texture_statistics import LAGS, equation_19, same_leaf

import scalecraft as sc


@pytest.mark.slow
def test_covariance_follows_equation_19():
    strip = sc.DeadLeaves().render((1, 400_000))
    for lag in LAGS:
        assert same_leaf(strip, lag) == pytest.approx(equation_19(lag, 0.5, 2048), abs=0.03)


def test_the_predicted_covariance_is_the_papers():
    predicted = sc.DeadLeaves().covariance(LAGS)
    np.testing.assert_allclose(predicted, [equation_19(x, 0.5, 2048) for x in LAGS], atol=1e-4)
    np.testing.assert_allclose(predicted, -0.29 + 1.03 * np.power(LAGS, -0.171), atol=0.01)
    assert sc.DeadLeaves(grey="uniform").covariance([0, 5000]) == pytest.approx([1 / 12, 0])


@pytest.mark.parametrize("exponent", [1, 2.5, 4])
def test_other_exponents_follow_their_prediction(exponent):
    leaves = sc.DeadLeaves(1, 20, exponent=exponent)
    image = leaves.render((4, 20_000))
    for lag in (2, 8):
        assert same_leaf(image, lag) == pytest.approx(leaves.covariance(lag), abs=0.02)


@pytest.mark.parametrize(
    ("grey", "law"), [("laplace", stats.laplace(scale=0.5**0.5)), ("uniform", stats.uniform())]
)
def test_grey_levels_follow_their_law(grey, law):
    far_apart = sc.DeadLeaves(grey=grey).render((64, 64), pixel_size=5000, antialias=1)
    assert far_apart.dtype == np.float32
    assert stats.kstest(far_apart.ravel(), law.cdf).pvalue > 0.01


def test_medians_keep_the_deviation_and_means_lose_what_the_paper_says():
    images = np.array([sc.DeadLeaves(seed=seed).render((64, 64)) for seed in range(150)])
    half = sc.shrink(images, method="median")
    assert half.std() / sc.shrink(half, method="median").std() == pytest.approx(1.005, abs=0.015)
    half = sc.shrink(images)
    assert half.std() / sc.shrink(half).std() == pytest.approx(1.095, abs=0.015)


def test_shrinking_skips_missing_data_and_keeps_channels():
    image = np.array([[1, 1, np.nan, np.inf, 7], [1, 9, np.nan, 4, 7]])
    np.testing.assert_array_equal(sc.shrink(image), [[3, 4]])
    np.testing.assert_array_equal(sc.shrink(image, method="median"), [[1, 4]])
    assert sc.shrink(np.ones((8, 8, 3)), 4, channel_axis=2).shape == (2, 2, 3)
    with pytest.raises(sc.InputError, match="power of 2"):
        sc.shrink(np.ones((6, 6)), 3, method="median")


@pytest.mark.parametrize("options", [{}, {"leaf": "polygon", "distortion": 0.5}])
def test_windows_and_threads_see_one_plane(options):
    leaves = sc.DeadLeaves(1, 100, 3, **options)
    whole = leaves.render((300, 280), origin=(-40, -30), workers=1)
    np.testing.assert_array_equal(whole, leaves.render((300, 280), (-40, -30), workers=3))
    np.testing.assert_array_equal(whole[250:, 7:90], leaves.render((50, 83), (210, -23)))


def test_coarse_pixels_see_the_same_plane():
    leaves = sc.DeadLeaves(0.5, 50)
    fine = leaves.render((132, 132))
    coarse = leaves.render((4, 4), pixel_size=33, antialias=1)
    np.testing.assert_array_equal(coarse, fine[16::33, 16::33])
    means = fine.reshape(33, 4, 33, 4).mean(axis=(1, 3))
    np.testing.assert_allclose(leaves.render((33, 33), pixel_size=4), means, atol=1e-5)


@pytest.mark.parametrize("distortion", [0, 0.6])
def test_a_tileable_window_is_one_period(distortion):
    leaves = sc.DeadLeaves(1, 500, distortion=distortion)
    tile = leaves.render((60, 90), tileable=True)
    moved = leaves.render((60, 90), origin=(25, 40), tileable=True)
    np.testing.assert_array_equal(moved, np.roll(tile, (-25, -40), axis=(0, 1)))


@pytest.mark.parametrize(
    ("options", "area"),
    [
        ({}, np.pi),
        ({"leaf": "ellipse"}, np.pi / 2),
        ({"leaf": "polygon", "sides": 4}, 2),
        ({"leaf": np.tri(64, 64)}, 2.03),
    ],
)
def test_leaves_have_their_shape_and_cover_what_was_asked(options, area):
    ids = sc.DeadLeaves(12, 12, coverage=0.1, **options).leaf_ids((700, 700))
    assert np.mean(ids > 0) == pytest.approx(0.1, abs=0.025)
    areas = np.unique(ids[ids > 0], return_counts=True)[1]
    assert np.median(areas) == pytest.approx(area * 144, rel=0.03)


def test_the_angle_counts_anticlockwise():
    leaves = sc.DeadLeaves(20, 20, leaf="ellipse", angle=30, angle_spread=0, coverage=0.05)
    regions = measure.regionprops(measure.label(leaves.leaf_ids((400, 400)) > 0))
    # scikit-image counts from the downward axis.
    assert np.degrees(np.median([region.orientation for region in regions])) == pytest.approx(
        -60, abs=2
    )


def test_the_outputs_agree_on_each_leaf():
    leaves = sc.DeadLeaves(3, 30, palette=["#000000", (1, 0, 0)], coverage=0.8)
    shape = (128, 128)
    ids, value, height = leaves.leaf_ids(shape), leaves.render(shape), leaves.render_height(shape)
    assert all(np.ptp(value[ids == leaf]) == 0 for leaf in np.unique(ids))
    np.testing.assert_array_equal(leaves.render_color(shape)[..., 0], value > 0)
    np.testing.assert_array_equal(height > 0, ids > 0)
    assert height.max() <= 1


def test_an_image_leaf_keeps_its_colours():
    leaf = np.ones((8, 8, 4))
    leaf[:, :4, :3], leaf[:, 4:, :3] = (1, 0, 0), (0, 0, 0.5)
    colors = sc.DeadLeaves(4, 9, leaf=leaf).render_color((40, 40)).reshape(-1, 3)
    np.testing.assert_array_equal(np.unique(colors, axis=0), [(0, 0, 0.5), (1, 0, 0)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_radius": 5, "max_radius": 1}, "max_radius"),
        ({"min_radius": 0}, "min_radius"),
        ({"exponent": float("nan")}, "exponent"),
        ({"leaf": "dics"}, "Did you mean 'disc'"),
        ({"leaf": np.zeros((4, 4))}, "leaf is empty"),
        ({"leaf": np.full((4, 4), 255)}, "divide an 8-bit image"),
        ({"palette": ["red"]}, r"palette\[0\]"),
        ({"palette": []}, "palette"),
    ],
)
def test_bad_fields_are_named(options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.DeadLeaves(**options)


def test_impossible_windows_are_refused():
    with pytest.raises(sc.InputError, match="cannot hold a leaf"):
        sc.DeadLeaves(40, 50).render((32, 32), tileable=True)
    with pytest.raises(sc.InputError, match="memory"):
        sc.DeadLeaves().render((10**6, 10**6))
