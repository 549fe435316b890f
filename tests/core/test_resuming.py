"""A run takes up the chunks of an earlier one only if they are known to be the same."""

import os
import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import zarr

import scalecraft as sc
from scalecraft.base import LazyArray
from scalecraft.chunked import as_dask, claimed
from scalecraft.io.images import staging

ONES = np.ones((4, 16, 16), "f4")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", ONES)


def lazily(path="in.npy"):
    return sc.io.read_image(path, lazy=True).data


def cut_off(image, path="out.npy"):
    def stop(done):
        if done > 0.25:
            raise sc.Cancelled

    with pytest.raises(sc.Cancelled):
        sc.io.write_image(path, image, workers=1, progress=stop)


def resumes(first, second):
    """Whether a chunk of the first run, which we mark, ends up in the second one's result."""
    cut_off(first())
    chunk = min(Path("out.npy.partial/chunks").glob("chunk_*"))
    np.save(chunk, np.full_like(np.load(chunk), 77))
    sc.io.write_image("out.npy", second())
    assert [path.name for path in Path().iterdir() if path.name[:3] != "in."] == ["out.npy"]
    return bool((np.load("out.npy") == 77).any())


@pytest.mark.parametrize(
    "make",
    [
        lazily,
        lambda: lazily()[1:, None, 2:].transpose(1, 0, 3, 2),
        lambda: sc.magnify(lazily(), 2),
        lambda: sc.denoise(lazily(), method="nl_means", noise=sc.Noise(0, 1)),
        lambda: sc.render_lazy(sc.preset("clouds"), (2, 3000)),
    ],
    ids=["read", "sliced", "magnified", "denoised", "rendered"],
)
@pytest.mark.filterwarnings("ignore::scalecraft.ScalingWarning")
def test_our_own_lazy_arrays_resume(make):
    assert resumes(make, make)


@pytest.mark.parametrize(
    "key", [np.s_[None], np.s_[1, None, 2:5], np.s_[:, None, 3, None], np.s_[0, 1, 2, None]]
)
def test_new_axes_and_transposes_give_what_numpy_gives(key):
    values = np.arange(ONES.size).reshape(ONES.shape)
    np.save("in.npy", values)
    np.testing.assert_array_equal(lazily()[key], values[key])
    np.testing.assert_array_equal(lazily().transpose((-1, 0, 1))[:, 1], values[1].T)
    np.testing.assert_array_equal(lazily().T, values.T)


def test_another_slice_or_other_axes_start_afresh():
    assert not resumes(lambda: lazily()[:3], lambda: lazily()[1:])
    Path("out.npy").unlink()
    assert not resumes(lazily, lambda: sc.io.ImageFile(lazily(), "YXS"))


def test_an_input_rewritten_under_its_old_date_starts_afresh():
    image = lazily()

    def rewritten():
        before = Path("in.npy").stat()
        np.save("in.npy", 2 * ONES)
        os.utime("in.npy", ns=(before.st_atime_ns, before.st_mtime_ns))
        return image

    assert not resumes(lambda: image, rewritten)
    np.testing.assert_array_equal(np.load("out.npy"), 2 * ONES)


class Foreign(LazyArray):
    def window(self, box):
        return np.load("in.npy")[box]


@pytest.mark.parametrize(
    "make",
    [
        lambda: da.from_zarr("in.zarr"),
        lambda: lazily().map_blocks(np.abs),
        lambda: as_dask(Foreign(ONES.shape, "f4"), (1, 16, 16)),
    ],
    ids=["zarr", "function", "class"],
)
def test_an_array_that_we_cannot_see_into_starts_afresh_and_says_so(make):
    zarr.create_array("in.zarr", shape=ONES.shape, chunks=(1, 16, 16), dtype="f4")[:] = 1
    with pytest.warns(UserWarning, match="out.npy is begun again"):
        assert not resumes(make, make)


def test_an_input_that_changes_during_the_run_is_refused():
    store = zarr.create_array("in.zarr", shape=ONES.shape, chunks=(1, 16, 16), dtype="f4")

    def change(done):
        store[:] = done

    with pytest.raises(sc.InputError, match=r"in\.zarr changed while it was being read"):
        sc.io.write_image("out.npy", lazily("in.zarr"), workers=1, progress=change)
    assert not Path("out.npy").exists()


def test_a_file_that_was_replaced_is_not_read_by_its_old_layout():
    image = lazily()
    np.save("in.npy", ONES.astype("f8"))
    with pytest.raises(sc.InputError, match="changed since it was opened"):
        image.compute()


@pytest.mark.parametrize("name", ["in.fits", "in.fits.fz", "in.tif", "in.zarr"])
def test_each_format_resumes(name):
    sc.io.write_image(name, ONES.astype("u2"))
    assert resumes(*[lambda: sc.io.read_image(name, lazy=True)] * 2)


def test_a_second_run_with_the_same_output_is_refused_and_harms_nothing():
    refusals = []

    def second(done):
        with pytest.raises(sc.InputError, match="Another run is writing") as caught:
            sc.io.write_image("out.zarr", 5 * ONES, overwrite=True)
        refusals.append(caught)

    sc.io.write_image("out.zarr", lazily(), workers=1, progress=second)
    assert refusals
    np.testing.assert_array_equal(zarr.open("out.zarr", mode="r")["0"][:], ONES)


def test_the_claim_of_another_process_ends_with_it():
    script = (
        "import pathlib, scalecraft.chunked as c\n"
        "with c.claimed(pathlib.Path('out.npy')): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(sc.InputError, match="Another run"), claimed(Path("out.npy")):
            pass
        other.kill()
    sc.io.write_image("out.npy", lazily())
    assert {path.name for path in Path().iterdir()} == {"in.npy", "out.npy"}


def test_an_old_store_is_put_back_if_the_new_one_cannot_take_its_place(monkeypatch):
    def move(source, target):
        if source.name == "image":
            raise PermissionError(13, "Access is denied")
        source.replace(target)

    sc.io.write_image("out.zarr", ONES)
    monkeypatch.setattr(staging, "move", move)
    with pytest.raises(sc.InputError, match="Access is denied"):
        sc.io.write_image("out.zarr", 2 * ONES, overwrite=True)
    np.testing.assert_array_equal(zarr.open("out.zarr", mode="r")["0"][:], ONES)


@pytest.mark.filterwarnings("ignore::scalecraft.ScalingWarning")
def test_work_on_our_own_dask_array_equals_that_in_memory():
    values = np.random.default_rng(0).random((2, 3, 9, 1100), "f4")
    np.save("in.npy", values)
    lazy = sc.magnify(lazily(), 4, channel_axis=1)
    assert isinstance(lazy, da.Array)
    assert lazy.numblocks[-1] > 1
    np.testing.assert_array_equal(lazy, sc.magnify(values, 4, channel_axis=1))
