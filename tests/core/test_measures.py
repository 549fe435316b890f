"""A measure's statistics against numpy and scipy, on stacks of known samples."""

import numpy as np
import pytest
from scipy import stats

from scalecraft import Cancelled, InputError
from scalecraft.measures.image import MeasureImage

RANDOM = np.random.default_rng(0)
FRAMES = RANDOM.gamma(2, 3, (40, 6, 7))
WEIGHTS = RANDOM.random(FRAMES.shape)


def test_moments_are_those_of_the_samples():
    measure = MeasureImage.from_stack(FRAMES, weights=WEIGHTS)
    mean = np.average(FRAMES, 0, WEIGHTS)
    np.testing.assert_allclose(measure.mean(), mean, 1e-13)
    np.testing.assert_allclose(measure.variance(), np.average((FRAMES - mean) ** 2, 0, WEIGHTS))
    for order in (0, 1, 5):
        np.testing.assert_allclose(measure.moment(order), np.average(FRAMES**order, 0, WEIGHTS))


def test_variance_survives_a_large_offset():
    variance = MeasureImage.from_stack(FRAMES + 1e9).variance()
    np.testing.assert_allclose(variance, FRAMES.var(0), 1e-6)


@pytest.mark.parametrize("frames", [FRAMES, FRAMES.astype(">i2"), 10.0 ** (9 * FRAMES / 2 - 50)])
def test_quantiles_are_the_inverted_distribution_function(frames):
    chances = [0, 0.05, 0.25, 0.5, 0.93, 1]
    expected = np.quantile(frames.astype(float), chances, axis=0, method="inverted_cdf")
    measure = MeasureImage.from_stack(frames)
    np.testing.assert_array_equal(measure.quantile(chances), expected)
    np.testing.assert_array_equal(measure.quantile(0.5), expected[3])


def test_whole_weights_count_as_repeats():
    counts = RANDOM.integers(0, 4, len(FRAMES))
    weighted = MeasureImage.from_stack(FRAMES, weights=counts)
    repeated = MeasureImage.from_stack(FRAMES.repeat(counts, axis=0))
    np.testing.assert_array_equal(weighted.quantile([0, 0.3, 1]), repeated.quantile([0, 0.3, 1]))
    assert weighted.distance(repeated) < 1e-12


def test_histogram_entropy_and_threshold():
    measure = MeasureImage.from_stack(FRAMES)
    counts = np.apply_along_axis(lambda v: np.histogram(v.clip(1, 9), 8, (1, 9))[0], 0, FRAMES)
    np.testing.assert_allclose(measure.histogram(8, (1, 9)), counts / 40, 1e-6)
    np.testing.assert_allclose(measure.entropy(8, (1, 9)), stats.entropy(counts))
    np.testing.assert_allclose(measure.probability_above(5), (FRAMES > 5).mean(0))
    np.testing.assert_allclose(measure.row(2, bins=8, limits=(1, 9)).density, counts[:, 2] / 40)
    part = measure.histogram_of(slice(1, 4), slice(5, 99), bins=8, limits=(1, 9))
    np.testing.assert_allclose(part, counts[:, 1:4, 5:] / 40, 1e-6)


def test_mode_finds_the_heavier_peak():
    mixture = np.concatenate([RANDOM.normal(2, 0.3, (600, 3, 3)), RANDOM.normal(9, 2, (900, 3, 3))])
    np.testing.assert_allclose(MeasureImage.from_stack(mixture).mode(), 2, atol=0.3)
    repeats = np.array([7, 1, 1, 1, 2, 3, 4, 5, 6]).reshape(-1, 1, 1)
    assert MeasureImage.from_stack(repeats).mode() == 1
    pair = MeasureImage.from_stack(np.array([[[3.0]], [[8.0]]]), weights=[1, 2])
    assert pair.at(0, 0).mode() == 8


def test_samples_follow_the_weights_and_the_seed():
    values = np.broadcast_to(np.array([1.0, 2, 3, 4]).reshape(4, 1, 1), (4, 40, 50))
    measure = MeasureImage.from_stack(values, weights=[0, 0.2, 0.5, 0.3])
    drawn = measure.sample(600, seed=3)
    np.testing.assert_allclose([(drawn == k).mean() for k in range(1, 5)], [0, 0.2, 0.5, 0.3], 0.01)
    assert abs(np.corrcoef(drawn[:, 0, 0], drawn[:, 0, 32])[0, 1]) < 0.15
    np.testing.assert_array_equal(measure.sample(2, seed=3, workers=1), drawn[:2])
    assert (measure.sample(2, seed=4) != drawn[:2]).any()


def test_distances_agree_with_scipy():
    others = RANDOM.normal(6, 3, (11, 6, 7))
    ours, theirs = MeasureImage.from_stack(FRAMES, weights=WEIGHTS), MeasureImage.from_stack(others)
    expected = np.empty((6, 7))
    for y, x in np.ndindex(6, 7):
        expected[y, x] = stats.wasserstein_distance(
            FRAMES[:, y, x], others[:, y, x], WEIGHTS[:, y, x]
        )
    np.testing.assert_allclose(ours.distance_map(theirs), expected, 1e-12)
    assert theirs.distance(ours) == pytest.approx(expected.mean(), 1e-12)
    np.testing.assert_allclose(theirs.distance_map(FRAMES[0]), np.abs(others - FRAMES[0]).mean(0))


def test_missing_samples_are_left_out():
    frames = FRAMES.copy()
    frames[:30, 1, 1], frames[:, 2, 2], frames[5, 2, 2] = np.nan, np.nan, np.inf
    measure, rest = MeasureImage.from_stack(frames), FRAMES[30:, 1, 1]
    assert measure.mean()[1, 1] == pytest.approx(rest.mean())
    assert measure.quantile(0)[1, 1] == rest.min()
    np.testing.assert_array_equal(measure.at(1, 1).values, rest)
    assert np.isnan(measure.at(2, 2).mean())
    maps = [measure.mean(), measure.mode(), measure.entropy(), measure.distance_map(FRAMES[0])]
    for result in [*maps, measure.sample()[0], measure.probability_above(1), measure.moment(0)]:
        assert np.argwhere(np.isnan(result)).tolist() == [[2, 2]]
    assert np.isfinite(measure.distance(FRAMES[0]))


@pytest.mark.parametrize(("axis", "channel_axis"), [(0, None), (2, None), (-1, 0), (1, -1)])
def test_any_axis_may_hold_the_samples(axis, channel_axis):
    stack = RANDOM.random((3, 4, 5, 6, 7))
    measure = MeasureImage.from_stack(stack, axis, channel_axis=channel_axis)
    assert measure.shape == stack.mean(axis).shape
    np.testing.assert_allclose(measure.mean(), stack.mean(axis))
    np.testing.assert_array_equal(measure.quantile([0, 1]), [stack.min(axis), stack.max(axis)])


def test_progress_can_cancel_and_the_measure_stays_usable():
    measure = MeasureImage.from_stack(FRAMES.reshape(20, 2, 6, 7))

    def stop(done):
        if done > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        measure.mean(progress=stop)
    measure.mean()[:] = 0  # a result is the caller's own
    np.testing.assert_allclose(measure.mean(), FRAMES.reshape(20, 2, 6, 7).mean(0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.at(6, 0), "row must be at most 5"),
        (lambda m: m.at(0, 0, 1), "plane must index"),
        (lambda m: m.quantile(95), "p must be at most 1"),
        (lambda m: m.entropy(8, (3, 3)), "low below high"),
        (lambda m: m.along([[0, 7]]), "inside 6 x 7"),
        (lambda m: m.distance(np.zeros((7, 6))), "shape"),
        (lambda m: m.sample(10**12), "memory"),
        (lambda m: MeasureImage.from_stack(FRAMES[0]), "axis of samples"),
        (lambda m: MeasureImage.from_stack(FRAMES, weights=[1, 2]), "40 samples"),
        (lambda m: MeasureImage.from_stack(FRAMES, weights=-WEIGHTS), "not negative"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(MeasureImage.from_stack(FRAMES))
