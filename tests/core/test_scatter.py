"""Scattered cut-outs, measured in their renders."""

import numpy as np
import pytest
import untile_samples as samples
from scipy import ndimage

import scalecraft as sc

BAR = samples.bar()


def stamps_of(texture, side=512):
    """The (y, x), length, width and anticlockwise angle of each stamp that is wholly in view."""
    cover = texture.render((side, side), antialias=3)[..., 3]
    labels, count = ndimage.label(cover > 0)
    found = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if all(along.start > 0 and along.stop < side for along in box):
            places = np.argwhere(labels[box] == label) + [along.start for along in box]
            variances, axes = np.linalg.eigh(np.cov(places.T, aweights=cover[tuple(places.T)]))
            angle = np.degrees(np.arctan2(-axes[0, 1], axes[1, 1])) % 180
            found.append([*places.mean(axis=0), *np.sqrt(12 * variances[::-1]), angle])
    assert count > 12
    return np.array(found).T


def test_stamps_differ_in_direction_and_size_as_asked():
    *_, length, _, angle = stamps_of(sc.Scatter(BAR, size=24, layers=1, density=1, size_jitter=0.5))
    assert np.histogram(angle, 6, (0, 180))[0].min() > 0.08 * len(angle)
    assert np.quantile(length, [0.02, 0.98]) == pytest.approx([11.5, 22.5], abs=1.5)
    *_, angle = stamps_of(sc.Scatter(BAR, size=24, layers=1, angle=60, spread=20))
    assert np.quantile(angle, [0.02, 0.98]) == pytest.approx([50, 70], abs=3)


def test_stamps_of_one_size_show_no_lattice():
    cover = sc.Scatter(BAR, size=12, size_jitter=0).render((600, 600), antialias=1)[..., 3]
    likeness = np.fft.ifft2(np.abs(np.fft.fft2(cover - cover.mean())) ** 2).real
    lags = np.hypot(*np.ix_(*[np.fft.fftfreq(600, 1 / 600)] * 2))
    assert np.abs(likeness[lags > 12]).max() < 0.05 * likeness[0, 0]


def test_maps_steer_whole_stamps_without_bending_them():
    rising = np.tile(np.linspace(0, 1, 512), (512, 1))
    stripes = np.tile(np.arange(512) // 3 % 2, (512, 1))
    common = {"size": 60, "layers": 1, "density": 1, "size_jitter": 0, "spread": 0}
    _, x, *_, angle = stamps_of(sc.Scatter(BAR, **common, direction_map=0.1 + rising / 4))
    np.testing.assert_allclose(angle, 36 + 90 * x / 512, atol=3)
    _, x, length, width, _ = stamps_of(
        sc.Scatter(
            BAR,
            **common,
            density_map=rising > 0.5,
            size_map=0.7 + 0.3 * stripes,
            direction_map=stripes / 8,
        )
    )
    assert x.min() > 254
    assert np.abs(length / width / (56 / 12) - 1).max() < 0.15
    is_small = np.abs(length / 56 - 0.7) < 0.04
    assert (is_small | (np.abs(length / 56 - 1) < 0.04)).all()
    assert 0 < is_small.mean() < 1


def test_a_sheet_is_parted_and_every_shape_is_used_without_a_dark_rim():
    sheet = np.hstack([samples.bar((255, 0, 0)), samples.bar((0, 255, 0))])
    texture = sc.Scatter([sheet, samples.bar((0, 0, 255))], size=30, color_jitter=0)
    image = texture.render((400, 400))
    colours = image[image[..., 3] > 0, :3]
    np.testing.assert_allclose(colours.sum(axis=1), 1, atol=0.01)
    assert colours.mean(axis=0) == pytest.approx([1 / 3] * 3, abs=0.06)


@pytest.mark.parametrize("green", [1, -1])
def test_normals_turn_with_their_stamps_over_the_coat_below(green):
    y, x = np.mgrid[-32:32, -32:32] + 0.5
    dome = np.exp(-(x**2) / 500 - y**2 / 200 + x * y / 600)
    maps = {"base_color": BAR[..., :3], "opacity": dome > 0.3, "height": dome, "metallic": dome**0}
    texture = sc.Scatter(
        {**maps, "normal": samples.normals_of(12 * dome, green)}, layers=1, size=40
    )
    ground = sc.Coat(sc.Cascade(), ["#000000"])
    result = sc.material_maps(sc.Material([ground, sc.Coat(texture, relief=1)], 256), (256, 256))
    inside = ndimage.binary_erosion(result.metallic > 0.99)
    down, across = np.gradient(result.height)
    assert np.corrcoef(result.normal[inside, 0], -across[inside])[0, 1] > 0.95
    assert np.corrcoef(result.normal[inside, 1], down[inside])[0, 1] > 0.95
    assert 0.5 < np.mean(result.metallic == 0) < 1


def test_windows_tiles_and_recipes_agree(tmp_path):
    texture = sc.Scatter(BAR, size=16, seed=4)
    whole = texture.render((80, 80), (-40, -40))
    np.testing.assert_allclose(texture.render((20, 30), (0, -10)), whole[40:60, 30:60], atol=1e-5)
    tile, moved = (texture.render((70, 90), at, tileable=True) for at in ((0, 0), (30, -20)))
    np.testing.assert_allclose(moved, np.roll(tile, (-30, 20), (0, 1)), atol=1e-4)
    sc.io.write_recipe(tmp_path / "bars.json", texture)
    assert sc.io.read_recipe(tmp_path / "bars.json") == texture


@pytest.mark.parametrize(
    ("cutouts", "options", "message"),
    [
        (BAR[..., :3], {}, "no outline"),
        (0 * BAR, {}, "transparent everywhere"),
        ([], {}, "0 cut-outs"),
        ({"height": BAR}, {}, "no base_color"),
        (BAR, {"size_map": np.full((4, 4), 2.0)}, "not from 0 to 1"),
        (BAR, {"density": 3}, "at most 1"),
    ],
)
def test_bad_input_says_why(cutouts, options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Scatter(cutouts, **options)
