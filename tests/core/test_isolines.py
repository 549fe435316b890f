"""Tracing and levels, against contourpy and formulas."""

import contourpy
import numpy as np
import pytest
import shapely
from scipy.spatial import cKDTree
from skimage import data

import scalecraft as sc
from scalecraft import isolines


def cone(size=81):
    rows, columns = np.indices((size, size)) - size // 2
    return np.hypot(rows, columns)


def with_holes(image, share=0.03):
    return np.where(np.random.default_rng(1).random(image.shape) < share, np.nan, image)


def segments(lines):
    """Each directed segment as a point in four dimensions."""
    return np.concatenate([np.hstack([points[:-1], points[1:]]) for points in lines])


@pytest.mark.parametrize(
    ("image", "levels"),
    [
        (data.camera()[100:260, 150:350], [20, 50.5, 100, 101, 150, 200]),
        (with_holes(data.coins()[:150, :150]), [60, 100.25, 140]),
        (with_holes(np.random.default_rng(0).integers(0, 5, (40, 50)), 0.2), [0, 1, 2, 2.5, 3]),
        (np.random.default_rng(0).normal(size=(2, 300)), [-1.0, 0.0]),
        (np.tile(cone(), (8, 7)), [10.0, 42.0]),
    ],
    ids=["photo", "holes", "ties and saddles", "two rows", "several strips"],
)
def test_segments_and_directions_are_contourpys(image, levels):
    lines = isolines(image, levels)
    peer = contourpy.contour_generator(z=image)
    for level in levels:
        theirs = [points[:, ::-1] for points in peer.lines(level)]
        ours = [line.points for line in lines if line.level == level]
        assert sorted(map(len, ours)) == sorted(map(len, theirs))
        for first, second in ((ours, theirs), (theirs, ours)):
            assert cKDTree(segments(first)).query(segments(second))[0].max() < 1e-4
    assert all(line.closed == np.array_equal(line.points[0], line.points[-1]) for line in lines)


def test_lines_do_not_touch_at_ties_or_beside_an_extreme_value():
    image = np.random.default_rng(2).integers(0, 4, (30, 30)).astype(np.float32)
    image[10, 10], image[20, 5] = -3.4e38, 3.4e38
    lines = isolines(image, [0, 1, 2])
    assert shapely.MultiLineString([line.points for line in lines]).is_simple


@pytest.mark.parametrize("dtype", ["u1", ">i2", "i8", "f2", ">f4", "f8"])
def test_any_dtype_and_stride_gives_the_same_lines(dtype):
    image = cone().round()
    odd = np.asfortranarray(image.astype(dtype))[::-1]
    odd.flags.writeable = False
    np.testing.assert_array_equal(isolines(odd, [9.5])[0].points, isolines(image, [9.5])[0].points)


def test_infinite_and_masked_pixels_are_missing_data():
    image = cone()
    hole = np.zeros(image.shape, bool)
    hole[38:43, 48:53] = True
    (expected,) = isolines(np.where(hole, np.nan, image), [10.2])
    assert not expected.closed
    for variant in (
        np.where(hole, np.inf, image),
        np.where(hole, -np.inf, image),
        np.ma.masked_array(image, hole),
    ):
        np.testing.assert_array_equal(isolines(variant, [10.2])[0].points, expected.points)
        np.testing.assert_allclose(isolines(variant, 1).levels, [image.max() / 2])


def test_a_stack_equals_its_planes():
    stack = np.stack([cone(), cone() + 3, cone() + 99]).reshape(3, 1, 81, 81)
    lines = isolines(stack, [10.0, 20.0], 2)
    assert [line.plane for line in lines] == [(0, 0), (0, 0), (1, 0), (1, 0)]
    alone = isolines(stack[1, 0], [10.0, 20.0], 2)
    np.testing.assert_array_equal(lines[-1].points, alone[1].points)
    assert lines.measure(stack)["flux"][3] == lines[3].flux(stack) == alone[1].flux(stack[1, 0])


def test_a_set_is_a_sequence():
    lines = isolines(cone(), [30, 10, 20, 10])
    assert [line.level for line in lines] == [10, 20, 30]
    assert [line.level for line in lines[::-2]] == [30, 10]
    assert [line.level for line in lines[lines.measure()["area"] > 1000]] == [20, 30]
    assert len(lines[[]]) == 0
    with pytest.raises(IndexError):
        lines[3]


RAMP = np.tile(np.linspace(1, 1001, 101), (4, 1))


@pytest.mark.parametrize(
    ("levels", "options", "expected"),
    [
        (3, {}, [251, 501, 751]),
        (3.0, {}, [3]),
        ([10, 90], {"by": "percentile"}, [101, 901]),
        (1, {"by": "percentile"}, [501]),
        (2, {"by": "log"}, [1001 ** (1 / 3), 1001 ** (2 / 3)]),
        (400, {"by": "interval"}, [400, 800]),
        ([-3, 5], {"by": "sigma", "noise": 2, "background": 100}, [94, 110]),
    ],
)
def test_ways_to_choose_levels(levels, options, expected):
    np.testing.assert_allclose(isolines(RAMP, levels, **options).levels, expected)


def test_sigma_levels_count_from_the_sky_in_its_noise():
    sky = np.random.default_rng(3).normal(100, 2, (161, 161))
    lines = isolines(sky + 300 * np.exp(-(cone(161) ** 2) / 50), [3, 5, 10], by="sigma")
    np.testing.assert_allclose(lines.levels - 100, [6, 10, 20], rtol=0.06)


@pytest.mark.parametrize("by", ["value", "percentile", "log", "sigma", "interval"])
@pytest.mark.parametrize(("value", "reason"), [(7.0, "flat"), (np.nan, "no data")])
def test_a_flat_or_empty_image_says_so(by, value, reason):
    with pytest.warns(UserWarning, match=reason):
        lines = isolines(np.full((20, 20), value), 3, 2, by=by)
    assert len(lines) == len(lines.for_view(0.1)) == len(lines.measure()["area"]) == 0
    assert reason in lines.notes[0]


@pytest.mark.parametrize(
    ("image", "levels", "options", "reason"),
    [
        (RAMP, [2000], {}, "level 2000: that is outside the data, which runs from 1 to 1001"),
        (RAMP, [1001], {}, "greatest value"),
        (RAMP[:1], [500], {}, "at least 2 rows"),
        (RAMP, 5000, {"by": "interval"}, "none of the levels"),
        (np.array([[0, np.nan, 1]] * 2), [0.5], {}, "across missing data"),
        (cone(), [2], {"min_area": 50}, "smaller than the least area"),
    ],
)
def test_a_level_without_lines_says_why(image, levels, options, reason):
    with pytest.warns(UserWarning, match=reason):
        assert len(isolines(image, levels, **options)) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"image": np.ones(5)}, "rows and columns"),
        ({"levels": 0}, "at least 1"),
        ({"levels": True}, "whole number"),
        ({"levels": []}, "empty"),
        ({"levels": "many"}, "real numbers"),
        ({"levels": [1, np.nan]}, "finite"),
        ({"levels": [[1, 2]]}, "flat list"),
        ({"levels": [101], "by": "percentile"}, "between 0 and 100"),
        ({"levels": 1e-9, "by": "interval"}, "larger one"),
        ({"image": -RAMP, "by": "log"}, "positive"),
        ({"by": "sigmas"}, "Did you mean 'sigma'"),
        ({"noise": 2}, "belong to levels by sigma"),
        ({"smoothing": -1}, "at least 0"),
        ({"method": "best"}, "least_squares"),
        ({"min_area": np.nan}, "finite"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(sc.InputError, match=message):
        isolines(**{"image": RAMP, **arguments})


def test_progress_rises_to_one_and_cancels():
    seen = []
    isolines(data.coins(), 5, 3, progress=seen.append)
    assert np.all(np.diff(seen) > -1e-12)
    assert seen[-1] == 1

    def stop(done):
        if done > 0.5:
            raise sc.Cancelled

    with pytest.raises(sc.Cancelled):
        isolines(data.coins(), 5, 3, progress=stop)


def test_a_blur_widens_a_star_as_it_should_and_keeps_gaps():
    radius = np.hypot(*(np.indices((81, 81)) - 40))
    star = np.exp(-(radius**2) / (2 * 3**2))
    star[:3, :3] = np.nan
    (line,) = sc.isolines(star, [9 / 25 / np.e], blur=4)  # now 5 wide, and 9/25 high
    assert line.area == pytest.approx(np.pi * 2 * 25, rel=0.01)
