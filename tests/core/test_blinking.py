import tracemalloc
import warnings

import blinking_films as films
import dask.array as da
import numpy as np
import pytest
from scipy import ndimage, spatial

import scalecraft as sc
from scalecraft.base import LazyArray

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DENSE = films.blinking(24, 32, on=0.02, photons=1500, seed=11)
DARK = np.unravel_index(np.argmin(ndimage.uniform_filter(DENSE.frames.mean(axis=0), 7)), (32, 32))


def matched(table, blinks):
    """For each row, the nearest blink of its frame and how far that is."""
    places = np.column_stack([99.0 * table["frame"], table["row"], table["column"]])
    return spatial.KDTree(blinks[:, :3] * (99, 1, 1)).query(places)


def wandering(count):
    time = np.linspace(0, 1, count)
    return np.column_stack([2.2 * time, -0.7 * np.sin(3 * time)])


def test_the_camera_the_psf_and_the_light_come_from_the_film():
    found = sc.reconstruct_blinking(DENSE.frames)
    assert (found.image.shape, found.image.dtype, found.blinks) == ((128, 128), "f4", (True,))
    assert films.correlation(found.image, films.truth(DENSE.blinks, 32)) > 0.9
    assert found.gain[0] == pytest.approx(films.GAIN, rel=0.12)
    assert found.fwhm[0] == pytest.approx(2.355 * 1.2, rel=0.05)
    light = films.GAIN * DENSE.blinks[:, 3].sum() / DENSE.frames.size
    assert found.image.mean() == pytest.approx(light, rel=0.05)
    assert np.median(found.background) == pytest.approx(films.OFFSET + 20 * films.GAIN, rel=0.05)
    assert found.residual.std() < 1.5
    assert 0.6 < found.resolution[0] < 2
    assert not found.drift.any()


def test_a_film_in_which_none_goes_dark_is_sharpened():
    film = films.blinking(24, 32, on=0.3, photons=300, dim=0.3, seed=12)
    truth, mean = films.truth(film.blinks, 32), np.kron(film.frames.mean(axis=0), np.ones((4, 4)))
    assert films.correlation(sc.combine_blinking(film.frames), truth) > 0.1 + films.correlation(
        mean, truth
    )


def test_it_is_linear_in_the_light_over_an_uneven_and_fading_background():
    rng, levels = np.random.default_rng(0), np.array([400, 800, 1600, 3200])
    frame, which = np.nonzero(rng.random((40, 4)) < 0.4)
    blinks = np.column_stack(
        [frame, 8.3 + 16 * (which // 2), 7.6 + 16 * (which % 2), levels[which]]
    )
    ground = (10 + np.arange(32)) * np.linspace(2, 0.7, 40)[:, None, None]
    image = sc.combine_blinking(films.record(blinks, 40, 32, rng, background=ground).frames, 2)
    sums = image.reshape(2, 32, 2, 32).sum(axis=(1, 3)).ravel() * 40 / 4 / films.GAIN
    np.testing.assert_allclose(sums, levels * np.bincount(which), rtol=0.12)


def test_units_threads_laziness_and_tiles_change_nothing(monkeypatch):
    image = sc.combine_blinking(DENSE.frames, workers=1)
    lazy = da.from_array(DENSE.frames, (5, 16, 16))
    np.testing.assert_array_equal(sc.combine_blinking(lazy, workers=2), image)
    scaled = sc.combine_blinking(DENSE.frames * 1e-3 - 7)
    assert np.abs(1e3 * scaled - image).max() < 0.05 * image.max()
    table = sc.localize(DENSE.frames)
    monkeypatch.setattr("scalecraft.blinking.film._TILE_SIDE", 16)
    assert films.correlation(sc.combine_blinking(DENSE.frames), image) > 0.98
    assert len(sc.localize(DENSE.frames)["row"]) == pytest.approx(len(table["row"]), rel=0.05)


@pytest.mark.parametrize("shake", [0, 0.4])
def test_a_film_that_does_not_blink_is_told_so_and_gets_no_detail(shake):
    rng = np.random.default_rng(0)
    places = films.filaments(32, rng)
    lamp = 100 * np.linspace(1, 0.6, 20)
    blinks = np.concatenate([np.insert(places, [0, 2], [k, lamp[k]], axis=1) for k in range(20)])
    frames = films.record(blinks, 20, 32, rng, drift=rng.normal(0, shake, (20, 2))).frames
    with pytest.warns(sc.ReconstructionWarning, match="does not blink"):
        image = sc.combine_blinking(frames)
    mean = ndimage.zoom(frames.mean(axis=0), 4, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(image, mean, rtol=1e-4)


@pytest.mark.parametrize(
    "frames", [np.zeros((6, 16, 16)), np.random.default_rng(0).poisson(30, (9, 24, 24))]
)
def test_an_empty_film_has_no_emitters(frames):
    with pytest.warns(sc.ReconstructionWarning, match="does not blink"):
        found = sc.reconstruct_blinking(frames, emitters=True)
    assert found.image.mean() == pytest.approx(frames.mean(), rel=0.01)
    assert len(found.emitters["row"]) == 0


def test_channels_are_kept_apart_with_one_drift():
    drift = wandering(80)
    pair = [
        films.blinking(80, 32, 0.02, seed=seed, sigma=sigma, drift=drift)
        for seed, sigma in ((13, 1.1), (14, 1.4))
    ]
    frames = np.stack([film.frames for film in pair], axis=-1)
    found = sc.reconstruct_blinking(frames, channel_axis=-1, emitters=True)
    assert np.sqrt(np.mean((found.drift - drift) ** 2)) < 0.05
    np.testing.assert_allclose(found.fwhm, [2.355 * 1.1, 2.355 * 1.4], rtol=0.05)
    for channel, film in enumerate(pair):
        assert films.correlation(found.image[..., channel], films.truth(film.blinks, 32)) > 0.85
        own = {
            k: column[found.emitters["channel"] == channel] for k, column in found.emitters.items()
        }
        assert np.median(matched(own, film.blinks)[0]) < 0.5  # many are blends


def test_windows_give_a_film_that_keeps_its_calibration():
    other = films.blinking(12, 32, on=0.02, photons=1500, seed=15)
    frames = np.concatenate([DENSE.frames[:12], other.frames])
    film = sc.io.ImageFile(frames, "TYX", (0.02, 0.1, 0.1), ("s", "um", "um"))
    found = sc.reconstruct_blinking(film, window=12)
    assert (found.image.axes, found.image.data.shape) == ("TYX", (2, 128, 128))
    np.testing.assert_allclose(found.image.scale, (0.24, 0.025, 0.025))
    assert " nm " in found.report
    parts = DENSE.blinks[DENSE.blinks[:, 0] < 12], other.blinks
    for image, blinks in zip(found.image.data, parts, strict=True):
        assert films.correlation(image, films.truth(blinks, 32)) > 0.85


def test_missing_hot_and_saturated_pixels_make_no_detail():
    frames = np.minimum(DENSE.frames, np.quantile(DENSE.frames, 0.999)).astype("f4")
    frames[:, *DARK] += 900
    frames[:, 16, 16] = frames[3] = np.nan
    with pytest.warns(sc.ReconstructionWarning, match="saturated"):
        image = sc.combine_blinking(frames)
    assert np.isnan(image).sum() == np.isnan(image[64:68, 64:68]).sum() == 16
    assert image[4 * DARK[0] + 2, 4 * DARK[1] + 2] < 0.01 * np.nanmax(image)
    known, truth = np.isfinite(image), films.truth(DENSE.blinks[DENSE.blinks[:, 0] != 3], 32)
    assert films.correlation(image[known], truth[known]) > 0.88


def test_a_stated_psf_is_used_and_a_wrong_one_is_named():
    truth = films.truth(DENSE.blinks, 32)
    for psf in ({"fwhm": 2.83}, sc.model_psf("gaussian", 2.83)):
        assert films.correlation(sc.combine_blinking(DENSE.frames, psf=psf), truth) > 0.9
    with pytest.warns(sc.ReconstructionWarning) as said:
        sc.combine_blinking(DENSE.frames, psf={"fwhm": 4.5})
    assert all(any(word in str(one.message) for one in said) for word in ("as wide", "unexplained"))


def test_coarse_pixels_put_the_gain_in_doubt():
    with pytest.warns(sc.ReconstructionWarning, match="gain may be too high"):
        sc.localize(films.lone(10, sigma=0.7).frames)


def test_lone_emitters_reach_the_cramer_rao_bound():
    film = films.lone(100, seed=16)
    table = sc.localize(film.frames)
    assert list(table) == ["frame", "row", "column", "photons", "precision"]
    away, which = matched(table, film.blinks)
    hits = len(set(which[away < 1]))
    assert hits / (len(away) + len(film.blinks) - hits) > 0.99
    bound = films.cramer_rao(1000, 1.2, 20 + films.READ_NOISE**2)
    assert np.sqrt(np.mean(away[away < 1] ** 2) / 2) < 1.08 * bound
    assert np.median(table["precision"]) == pytest.approx(bound, rel=0.08)
    assert np.median(table["photons"]) == pytest.approx(1000, rel=0.1)


def test_emitters_that_overlap_are_fitted_together():
    rng = np.random.default_rng(0)
    first = films.lone(12, seed=17, photons=2000).blinks
    angles = rng.uniform(0, 7, len(first))
    second = first + 2.4 * np.insert([np.sin(angles), np.cos(angles)], [0, 2], 0, axis=0).T
    blinks = np.stack([first, second], axis=1).reshape(-1, 4)
    table = sc.localize(films.record(blinks, 12, 64, rng).frames, {"fwhm": 2.826})
    away = matched(table, blinks)[0]
    assert len(away) == pytest.approx(len(blinks), rel=0.02)
    assert np.sqrt(np.mean((away / table["precision"]) ** 2) / 2) == pytest.approx(1, abs=0.2)


def test_localize_undoes_the_drift_unless_told_not_to():
    drift = wandering(200)
    film = films.blinking(200, 48, 0.003, 2000, seed=18, drift=drift)
    still, moved = (sc.localize(film.frames, correct_drift=undo) for undo in (True, False))
    errors = [moved[k] - still[k] for k in ("row", "column")] - drift[still["frame"]].T
    assert np.sqrt(np.mean(errors**2)) < 0.05


def test_the_preview_sharpens_and_the_work_can_be_cancelled():
    previews, done = [], []
    found = sc.reconstruct_blinking(DENSE.frames, preview=previews.append, progress=done.append)
    assert len(previews) == 2
    np.testing.assert_array_equal(previews[-1][0], found.image)
    assert (done == sorted(done), done[-1]) == (True, 1)

    def cancel(fraction):
        if fraction > 0.2:
            raise sc.Cancelled

    with pytest.raises(sc.Cancelled):
        sc.combine_blinking(DENSE.frames, progress=cancel)


class Looped(LazyArray):
    def window(self, box):
        return DENSE.frames[np.arange(box[0].start, box[0].stop) % 24][:, *box[1:]]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_frames(monkeypatch):
    monkeypatch.setattr("scalecraft.blinking.summing.ROUNDS", (2,))
    monkeypatch.setattr("scalecraft.blinking.summing.QUICK", (2,))
    peaks = []
    for count in (24, 800, 3200):
        tracemalloc.start()
        with warnings.catch_warnings(action="ignore"):
            sc.combine_blinking(Looped((count, 32, 32), "u2"), workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 1e6  # the further frames are 5 MB


@pytest.mark.slow
def test_a_cluster_gives_the_same():
    from distributed import LocalCluster

    how = {"processes": False, "dashboard_address": None, "protocol": "tcp", "host": "127.0.0.1"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **how) as cluster:
        there = sc.reconstruct_blinking(
            DENSE.frames, emitters=True, scheduler=cluster.scheduler_address
        )
    here = sc.reconstruct_blinking(DENSE.frames, emitters=True)
    np.testing.assert_array_equal(there.image, here.image)
    np.testing.assert_allclose(there.emitters["row"], here.emitters["row"], atol=1e-4)


@pytest.mark.parametrize(
    ("frames", "options", "words"),
    [
        (DENSE.frames[0], {}, "at least 2 frames"),
        (DENSE.frames[:, :8], {}, "16 x 16"),
        (np.full((4, 16, 16), np.nan), {}, "no data"),
        (DENSE.frames, {"factor": 0}, "factor"),
        (DENSE.frames, {"window": 1}, "window"),
        (DENSE.frames, {"psf": np.ones((3, 5, 5))}, "3D"),
    ],
)
def test_bad_input_is_refused(frames, options, words):
    with pytest.raises(sc.InputError, match=words):
        sc.combine_blinking(frames, **options)


def test_the_command_saves_what_density_reads(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    film = sc.io.ImageFile(DENSE.frames, "ZYX", (1, 0.1, 0.1), ("um", "um", "um"))
    sc.io.write_image("film.tif", film)
    line = "blinking film.tif out.tif --emitters e.csv --residual r.tif --drift d.csv"
    result = command(*line.split())
    assert (result.status, "Resolution" in result.out) == (0, True), result.err
    image = sc.io.read_image("out.tif")
    np.testing.assert_array_equal(image.data, sc.combine_blinking(DENSE.frames))
    np.testing.assert_allclose(image.scale, (0.025, 0.025))
    assert sc.io.read_image("r.tif").data.shape == (32, 32)
    header, first = (tmp_path / "e.csv").read_text().splitlines()[:2]
    assert header == "id,frame,x [nm],y [nm],intensity [photon],uncertainty [nm]"
    table = {name: column[0] for name, column in sc.localize(DENSE.frames).items()}
    wanted = [1, 1, 100 * table["column"] + 50, 100 * table["row"] + 50]
    np.testing.assert_allclose(np.array(first.split(","), float)[:4], wanted, atol=1e-3)
    assert command("density", "e.csv", "drawn.tif").status == 0
    assert "exists already" in command(*line.split()).err


@pytest.mark.slow
def test_combining_frames_points_here():
    with pytest.warns(sc.ReconstructionWarning) as said:
        sc.combine_frames(films.blinking(24, 48, on=0.01).frames, 2)
    assert any("combine_blinking" in str(one.message) for one in said)
