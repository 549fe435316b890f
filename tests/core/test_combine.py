import numpy as np
import optics
import pytest
from scipy import ndimage
from skimage import data

import scalecraft as sc

pytestmark = pytest.mark.filterwarnings(
    "error::scalecraft.ReconstructionWarning", "ignore:The noise is hard to tell"
)
SCENE = data.camera()[90:210, 180:300]
MOVES = np.vstack([(0, 0), np.random.default_rng(3).uniform(-2, 2, (7, 2))])


def enlarged(frame):
    return ndimage.zoom(frame, 2, grid_mode=True, mode="reflect")


@pytest.mark.slow
@pytest.mark.parametrize("fwhm", [None, 1.75])
def test_shifts_are_found_and_detail_is_gained(fwhm):
    truth, frames = optics.dithered(SCENE, 5000, MOVES, fwhm)
    found = sc.reconstruct_frames(frames, 2, fwhm and optics.airy(fwhm, 14))
    assert np.abs(found.shifts - np.pad(MOVES, [(0, 0), (0, 1)])).max() < 0.05
    assert optics.psnr(found.image, truth) > optics.psnr(enlarged(frames[0]), truth) + 4.5
    assert found.image.sum() == pytest.approx(truth.sum(), rel=0.01)
    assert np.isfinite(found.residual[0]).all()


@pytest.mark.slow
def test_turns_cosmic_rays_clouds_and_bad_frames():
    rng = np.random.default_rng(0)
    moves = np.column_stack([2 * MOVES, [0, *rng.uniform(-3, 3, 7)]])
    truth, frames = optics.dithered(data.camera()[70:230, 160:320], 2000, moves, 1.75)
    frames[3] = ndimage.gaussian_filter(frames[3], 1.5)
    frames[5] = rng.poisson(500, frames[5].shape)
    frames[6] = 0.8 * frames[6] + 100
    struck = rng.random(frames.shape) < 0.004
    with pytest.warns(sc.ReconstructionWarning, match="frame 3.*frame 5"):
        found = sc.reconstruct_frames(frames + 4000 * struck, 2, optics.airy(1.75, 14))
    assert sorted(found.rejected) == [3, 5]
    assert np.abs(np.delete(found.shifts - moves, [3, 5], axis=0)).max() < 0.1
    assert np.isnan(found.residual[struck]).mean() > 0.95
    assert optics.psnr(found.image, truth) > optics.psnr(enlarged(frames[0]), truth) + 3


def test_stars_sharper_than_a_pixel_are_not_taken_for_cosmic_rays():
    stars = np.random.default_rng(1).uniform((6, 6, 3e3), (42, 42, 5e4), (12, 3))
    frames = [
        optics.star_field(stars + np.append(move, 0), (48, 48), 0.9, seed=k)
        for k, move in enumerate(MOVES)
    ]
    found = sc.reconstruct_frames(frames, 2)
    assert np.abs(found.shifts[:, :2] - MOVES).max() < 0.06
    assert (found.image - 100).sum() / 4 == pytest.approx(stars[:, 2].sum(), rel=0.01)


@pytest.mark.parametrize(
    ("moves", "words"), [([(0, 0), (1, 0), (0, 2), (3, 1)], "too alike"), (MOVES[:2], "needs 4")]
)
def test_shifts_that_cannot_support_the_factor(moves, words):
    frames = optics.dithered(SCENE[:96, :96], 1000, moves, 1.75)[1]
    with pytest.warns(sc.ReconstructionWarning, match=words):
        sc.combine_frames(frames, 2, shifts=moves)


def test_shifts_of_the_wrong_sign_are_named():
    frames = optics.dithered(SCENE[:96, :96], 1000, MOVES[:3], 1.75)[1]
    with pytest.warns(sc.ReconstructionWarning) as caught:
        sc.combine_frames(frames, 1, shifts=-MOVES[:3])
    assert "differ from those given" in str(caught[0].message)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frames", "shifts", "words"),
    [
        (SCENE, None, "single frame"),
        ([SCENE], None, "single frame"),
        ([SCENE, data.coins()[:120, :120], data.brick()[:120, :120]], None, "do not overlap"),
        ([SCENE, SCENE], [(0, 0), (0, 500)], "do not overlap"),
        ([SCENE, SCENE], [(0, 0)], "each of the 2 frames"),
        (np.zeros((3, 32, 32)), None, "too little structure"),
    ],
)
def test_bad_frames_get_a_clear_line(frames, shifts, words):
    with pytest.raises(sc.InputError, match=words):
        sc.combine_frames(frames, 2, shifts=shifts)
