import numpy as np
import pytest
from skimage import data

from scalecraft import InputError
from scalecraft.io.measure import read_measure, write_measure
from scalecraft.measures.ensemble import magnify_ensemble
from scalecraft.multifractal.magnification import magnify

RANDOM = np.random.default_rng(0)


def shrunk(image, factor):
    *stack, rows, _ = image.shape
    return image.reshape(*stack, rows // factor, factor, -1, factor).mean((-3, -1))


def members(measure):
    rows, columns = measure.shape
    values = [[measure.at(y, x).values for x in range(columns)] for y in range(rows)]
    return np.moveaxis(values, -1, 0)


def held(truth, **options):
    low, high = magnify_ensemble(shrunk(truth, 4), 4, **options).quantile([0.05, 0.95])
    return (low <= truth) & (truth <= high)


def coverage(truth, **options):
    return held(truth, **options).mean()


# benchmarks/_fit_ensemble_spread.py must use none of these pictures.
@pytest.mark.parametrize(
    "truth",
    [
        data.gravel()[100:292, 100:292],
        data.hubble_deep_field()[300:492, 300:492, 1],
        data.page()[:188, :192],
        np.random.default_rng(0).poisson(data.cell()[200:392, 200:392]),
        RANDOM.normal(size=(192, 192)),
    ],
    ids=["gravel", "stars", "page", "photons", "white noise"],
)
def test_the_interval_holds_the_truth_about_as_often_as_it_says(truth):
    inside = held(truth)
    assert 0.85 <= inside.mean() <= 0.95
    steepness = np.hypot(*np.gradient(shrunk(truth, 4))).repeat(4, 0).repeat(4, 1)
    # Edges alone stray further: print's hold about 82%, and stars' 97%.
    assert 0.8 <= inside[steepness >= np.percentile(steepness, 95)].mean() <= 0.99


@pytest.mark.parametrize("count", [4, 8, 20])
def test_few_members_give_as_wide_an_interval(count):
    # The extremes of 4 and 8 independent draws would hold only 60 and 78%.
    assert 0.85 <= coverage(data.gravel()[100:228, 100:228], count=count) <= 0.95


def test_the_spread_follows_the_units_and_not_the_offset():
    image = data.gravel()[:24, :24] - 300.0
    plain, scaled = (magnify_ensemble(a, 2, count=8) for a in (image, 1e-20 * (image - 1000)))
    np.testing.assert_allclose(1e40 * scaled.variance(), plain.variance(), rtol=0.01)


@pytest.mark.parametrize("shape", [(1, 2), (3, 1), (30, 30)])
def test_a_lone_point_gives_finite_members(shape):
    image = np.zeros(shape)
    image[0, 0] = 5
    assert np.isfinite(magnify_ensemble(image, 4, count=2).variance()).all()


def test_calibration_helps_even_where_shrinking_erases_the_pattern():
    print_ = data.page()[:188, :192]
    assert coverage(print_) > coverage(print_, calibrate=False) + 0.15


def test_every_member_shrinks_back_and_is_not_negative():
    image = RANDOM.poisson(0.7, (10, 12)).astype(float)
    stack = members(magnify_ensemble(image, 4, count=6, conserve="sum"))
    np.testing.assert_allclose(
        16 * shrunk(stack, 4), np.broadcast_to(image, (6, 10, 12)), atol=1e-12
    )
    assert stack.min() == 0
    assert stack.std(axis=0).max() > 0.01


def test_uncalibrated_members_are_magnifications():
    image = data.moon()[:10, :12]
    stack = members(magnify_ensemble(image, 2, count=3, calibrate=False))
    np.testing.assert_array_equal(stack, [magnify(image, 2, seed=seed) for seed in range(3)])


def test_seeds_threads_gaps_colour_and_the_file(tmp_path):
    image = data.astronaut()[100:120, 200:224].astype(np.float32)
    image[3, 4] = np.nan
    measure = magnify_ensemble(image, 2, count=4, channel_axis=-1)
    again = magnify_ensemble(image, 2, count=4, channel_axis=-1, workers=1)
    assert measure.distance(again) == 0
    assert measure.distance(magnify_ensemble(image, 2, 4, 1, channel_axis=-1)) > 0.1
    np.testing.assert_array_equal(
        np.isnan(measure.mean()), np.isnan(image).repeat(2, 0).repeat(2, 1)
    )
    write_measure(tmp_path / "a.measure", measure)
    back = read_measure(tmp_path / "a.measure")
    assert back.at(11, 13, 2).observed == image[5, 6, 2]
    assert "invented" in back.metadata["note"]


def test_a_flat_image_has_no_spread():
    assert not magnify_ensemble(np.full((3, 2), 7), 4, count=2).variance().any()


@pytest.mark.parametrize(
    ("factor", "count", "message"), [(3, 8, "power of two"), (2, 1, "count"), (2**16, 32, "memory")]
)
def test_bad_input_is_named(factor, count, message):
    with pytest.raises(InputError, match=message):
        magnify_ensemble(np.ones((8, 8)), factor, count)
