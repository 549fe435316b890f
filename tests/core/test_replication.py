import itertools

import numpy as np
import pytest
from texture_statistics import seam_ratio

import scalecraft as sc

ANYTHING = sc.Events(negative=0.3, none=0.2, turns=[0.25] * 4, mirror=0.5, overlay=0.3, largest=0.3)


def stamped_one_by_one(texture, side):
    """Section 4.2.2 of the thesis, to the letter, for elements whose side is a power of 2."""
    element = np.atleast_3d(texture.element)
    margin = len(element)
    canvas = np.zeros((side + 3 * margin, side + 3 * margin, element.shape[2]), np.float32)
    pairs = list(zip(texture.layers, texture.masks, strict=True))
    for layer, mask in pairs if texture.order == "forward" else pairs[::-1]:
        size = margin >> layer.level
        mip = element.reshape(size, -1, size, margin // size, element.shape[2]).mean(axis=(1, 3))
        for row, column in itertools.product(range(-1, 2 * side // size + 1), repeat=2):
            code = int(mask[row % mask.shape[0], column % mask.shape[1]])
            new = np.rot90(mip[:, ::-1] if code & 16 else mip, code >> 2 & 3)
            new = new * (0, 1, -1)[code & 3] * layer.weight
            old = canvas[margin + row * size // 2 :, margin + column * size // 2 :][:size, :size]
            old_size, new_size = ((part**2).sum(axis=2, keepdims=True) for part in (old, new))
            replaced = (new_size > 1e-8) & (code >> 5 == 1 or new_size > 1.001 * old_size + 1e-8)
            old[:] = old + new if code >> 5 == 0 else np.where(replaced, new, old)
    return np.squeeze(canvas[margin:, margin:][:side, :side] + texture.background)


@pytest.mark.parametrize("order", ["forward", "reverse"])
@pytest.mark.parametrize("shape", [(16, 16), (16, 16, 3)])
@pytest.mark.parametrize("events", [ANYTHING, sc.Events(negative=0.5, turns=[0.25] * 4)])
def test_pixels_equal_stamping_one_by_one(order, shape, events):
    element = np.random.default_rng(0).normal(size=shape)
    element[:5, :7] = 0
    layers = [sc.Layer(events, level, 0.8**level) for level in range(3)]
    texture = sc.Replication(element, layers, 0.25, seed=5, order=order)
    np.testing.assert_allclose(texture.render((48, 48)), stamped_one_by_one(texture, 48), atol=1e-5)


def test_events_come_as_often_as_their_table_says():
    skewed = sc.Events(negative=0.1, none=0.3, turns=(0.5, 0.3, 0.2, 0), mirror=0.25, largest=0.4)
    (mask,) = sc.Replication(np.ones((2, 2)), [sc.Layer([[skewed, None]])]).masks
    assert not mask[:, 1::2].any()
    codes = mask[:, ::2].ravel()
    stamps = codes[codes > 0]
    for values, chances in [
        (codes & 3, (0.3, 0.6, 0.1)),
        (stamps >> 2 & 3, (0.5, 0.3, 0.2)),
        (stamps >> 4 & 1, (0.75, 0.25)),
        (stamps >> 5, (0.6, 0, 0.4)),
    ]:
        np.testing.assert_allclose(np.bincount(values) / len(values), chances, atol=0.01)


@pytest.mark.parametrize("name", ["random_rotation", "cheese", "brick", "noise", "scatter"])
def test_any_window_or_pixel_can_be_made_alone(name):
    texture = sc.preset(name, seed=2)
    whole = texture.render((530, 200), origin=(-20, -10))
    assert whole.std() > 0.02
    np.testing.assert_array_equal(texture.render((30, 50), (480, 7), workers=1), whole[500:, 17:67])
    assert texture.at(33, 70) == whole[53, 80]
    assert not np.array_equal(sc.preset(name, seed=3).render((530, 200), (-20, -10)), whole)


def test_the_period_is_huge_unless_the_masks_are_given():
    assert min(sc.preset("random_rotation").period) > 1e7
    layers = [sc.Layer(ANYTHING, 0, mask_shape=(3, 4)), sc.Layer(ANYTHING, 1, mask_shape=(4, 5))]
    texture = sc.Replication(np.arange(64).reshape(8, 8), layers)
    assert texture.period == (24, 80)
    np.testing.assert_array_equal(texture.render((9, 9)), texture.render((9, 9), (24, -80)))


def test_scaling_down_averages_and_scaling_up_enlarges():
    texture = sc.preset("noise")
    whole = texture.render((64, 64))
    means = whole.reshape(32, 2, 32, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(texture.render((32, 32), pixel_size=2), means, atol=1e-6)
    np.testing.assert_array_equal(texture.render((128, 128), pixel_size=0.5)[::2, 1::2], whole)
    cheese = sc.Replication(texture.element, [sc.Layer(sc.Events(none=0.7))])
    near, far = (cheese.render((256, 256), pixel_size=size) for size in (4, 300))
    assert far.mean() == pytest.approx(near.mean(), abs=0.002)
    assert far.std() < near.std() / 5


def test_an_element_of_any_size_is_centred_in_its_square():
    element = np.arange(1, 16).reshape(3, 5)
    alone = sc.Layer([[sc.Events(), None], [None, None]])
    image = sc.Replication(element, [alone], background=0).render((6, 6))
    np.testing.assert_array_equal(image, np.pad(element, [(1, 2), (0, 1)]))


def test_a_tile_has_no_seam_at_any_size():
    texture = sc.preset("noise")
    assert seam_ratio(texture.render((190, 170), tileable=True)) < 1.5
    assert seam_ratio(texture.render((190, 170))) > 5


def test_a_picture_overlaid_keeps_its_colours():
    picture = np.zeros((8, 8, 4))
    picture[2:6, 2:6] = (0.8, 0.2, 0.1, 1)
    element, background = sc.element_from_image(picture)
    texture = sc.Replication(element, [sc.Layer(sc.Events(none=0.5, overlay=1))], background)
    colors = np.unique(texture.render((32, 32)).reshape(-1, 3), axis=0)
    np.testing.assert_allclose(colors, [background, (0.8, 0.2, 0.1)], atol=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sc.Events(positive=0.5, none=0.3), "positive, negative and none must sum to 1"),
        (lambda: sc.Events(overlay=0.7, largest=0.7), "add, overlay and largest must sum to 1"),
        (lambda: sc.Events(turns=(0.5, 0.2, 0, 0)), "turns must sum to 1, not to 0.7"),
        (lambda: sc.Events(mirror=-1), "mirror"),
        (lambda: sc.Layer([[ANYTHING], []]), "rows of events"),
        (lambda: sc.Layer([[ANYTHING, None]], mask_shape=(4, 5)), "mask_shape"),
        (lambda: sc.Replication(np.zeros((4, 4)), [sc.Layer(ANYTHING)]), "element is empty"),
        (lambda: sc.Replication(np.zeros((0, 4)), [sc.Layer(ANYTHING)]), "element is empty"),
        (lambda: sc.Replication([[np.nan]], [sc.Layer(ANYTHING)]), "element holds NaN"),
        (lambda: sc.Replication(np.ones((4, 4)), []), "layers"),
        (lambda: sc.Replication(np.ones((4, 4)), [sc.Layer(ANYTHING, 3)]), r"layers\[0\].level"),
        (lambda: sc.Replication([[1]], [sc.Layer(ANYTHING)], (1, 0, 0)), "background"),
        (lambda: sc.element_from_image(np.zeros((4, 4, 4))), "transparent everywhere"),
        (lambda: sc.preset("brik"), "Did you mean 'brick'"),
    ],
)
def test_bad_fields_are_named(make, message):
    with pytest.raises(sc.InputError, match=message):
        make()
