import json
import os
import socket
import subprocess
import sys
import threading
import time

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
import tifffile
import zarr
from astropy.io import fits
from distributed import Client, LocalCluster
from imaging import shrink

import scalecraft as sc
from scalecraft.chunked import running
from scalecraft.io.images import streaming, tiff

MICRON = "\u00b5m"


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(streaming, "CHUNK", 48)
    monkeypatch.setattr(streaming, "_BAND_BYTES", 5000)
    monkeypatch.setattr(tiff, "_SMALL_BYTES", 0)
    monkeypatch.setattr("scalecraft.cli.common.large._LARGE_BYTES", 0)


@pytest.fixture(scope="module")
def image():
    return (300 * sc.Cascade(hurst=0.4, max_size=32).render((50, 70))).astype(np.uint16)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "u4", "i8", "f4"])
@pytest.mark.parametrize("name", ["a.fits", "a.tif", "a.ome.tif", "a.npy", "a.zarr"])
def test_a_dask_array_is_written_and_read_in_chunks(small_chunks, tmp_path, image, name, dtype):
    data = np.stack([image, image // 3]).astype(dtype)
    sc.io.write_image(tmp_path / name, da.from_array(data, 30))
    peers = {"fits": fits.getdata, "tif": tifffile.imread, "npy": np.load}
    peer = peers.get(name.split(".")[-1], lambda path: zarr.open(path, mode="r")["0"][:])
    np.testing.assert_array_equal(peer(tmp_path / name), data)
    lazy = sc.io.read_image(tmp_path / name, lazy=True).data
    np.testing.assert_array_equal(lazy[1, 5:, 40:], data[1, 5:, 40:])
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("order", "CF")
def test_any_window_of_raw_pixels_is_read(tmp_path, order):
    data = np.asarray(np.random.default_rng(0).random((3, 7, 9)), ">f4", order)
    np.save(tmp_path / "a.npy", data)
    lazy = sc.io.read_image(tmp_path / "a.npy", lazy=True).data
    for key in (np.s_[:], np.s_[1:, 2:5, 8], np.s_[2, 6:, :4]):
        np.testing.assert_array_equal(lazy[key], data[key])


@pytest.mark.parametrize("source", ["lzw.tif", "scaled.fits", "tiled.fits.fz", "rgb.png"])
@pytest.mark.parametrize("output", ["out.fits", "out.tif", "out.zarr"])
def test_a_streamed_command_gives_the_eager_result(
    command, small_chunks, tmp_path, image, source, output
):
    path = tmp_path / source
    if source == "lzw.tif":
        tifffile.imwrite(path, image, compression="lzw", rowsperstrip=8)
    elif source == "scaled.fits":
        hdu = fits.PrimaryHDU(image.astype("i2"))
        hdu.header.update(BSCALE=0.5, BZERO=3.0, BLANK=int(image[5, 5]))
        hdu.writeto(path)
    else:
        sc.io.write_image(
            path, image if "fits" in source else np.dstack([image, image // 2, image])
        )
    read = sc.io.read_image(path)
    assert command("magnify", path, tmp_path / output, "--factor", 2).status == 0
    expected = sc.magnify(read.data, 2, channel_axis=read.channel_axis)
    if expected.ndim == 3 and output == "out.fits":
        expected = np.moveaxis(expected, -1, 0)
    np.testing.assert_array_equal(sc.io.read_image(tmp_path / output).data, expected)


def test_denoise_and_texture_stream_too(command, small_chunks, tmp_path, image):
    noisy = np.random.default_rng(0).poisson(np.stack([image, image])).astype("u2")
    sc.io.write_image(tmp_path / "a.zarr", sc.io.ImageFile(noisy, "CYX"))
    assert (
        command("denoise", tmp_path / "a.zarr", tmp_path / "b.zarr", "--method", "nl_means").status
        == 0
    )
    result = sc.io.read_image(tmp_path / "b.zarr").data
    np.testing.assert_allclose(result, sc.denoise(noisy, method="nl_means"), atol=1e-2)
    assert command("texture", "clouds", tmp_path / "c.zarr", "--shape", 60, 100).status == 0
    result = sc.io.read_image(tmp_path / "c.zarr").data
    np.testing.assert_allclose(result, sc.preset("clouds").render((60, 100)), rtol=1e-5)


def test_ome_zarr_keeps_scales_and_places(command, tmp_path, image):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w")  # version 0.5, as others write it
    group.create_array("full", data=np.tile(image, (2, 1, 2)))
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    changes = [
        {"type": "scale", "scale": [3, 0.8, 0.8]},
        {"type": "translation", "translation": [0, 10, 20]},
    ]
    datasets = [{"path": "full", "coordinateTransformations": changes}]
    group.attrs["ome"] = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": datasets}]}
    assert sc.io.read_image(tmp_path / "a.zarr").units == (MICRON,) * 3
    assert command("magnify", tmp_path / "a.zarr", tmp_path / "b.zarr").status == 0

    (pyramid,) = json.loads((tmp_path / "b.zarr" / ".zattrs").read_text())["multiscales"]
    assert (pyramid["version"], pyramid["axes"]) == ("0.4", axes)
    found = [
        [c[c["type"]] for c in level["coordinateTransformations"]] for level in pyramid["datasets"]
    ]
    np.testing.assert_allclose(
        found, [[[3, 0.2, 0.2], [0, 9.7, 19.7]], [[3, 0.4, 0.4], [0, 9.8, 19.8]]]
    )
    levels = zarr.open(tmp_path / "b.zarr", mode="r")
    np.testing.assert_allclose(levels["1"][:], shrink(levels["0"][:], 2), rtol=1e-6)


def test_a_coarser_level_leaves_out_missing_pixels(tmp_path):
    image = np.tile(np.array([[1, 2], [np.nan, 6]], "f4"), (3, 300))
    image[:2, :2] = np.nan
    sc.io.write_image(tmp_path / "a.zarr", image)
    expected = np.full((3, 300), 3.0)
    expected[0, 0] = np.nan
    np.testing.assert_array_equal(zarr.open(tmp_path / "a.zarr", mode="r")["1"][:], expected)


def test_only_a_store_is_replaced_and_only_when_asked(tmp_path, image):
    sc.io.write_image(tmp_path / "a.zarr", image)
    with pytest.raises(sc.InputError, match="overwrite"):
        sc.io.write_image(tmp_path / "a.zarr", image + 1)
    sc.io.write_image(tmp_path / "a.zarr", image + 1, overwrite=True)
    np.testing.assert_array_equal(sc.io.read_image(tmp_path / "a.zarr").data, image + 1)
    for name, named in (("b.zarr", "not a Zarr store"), ("c.zarr.partial", "not ours")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "thesis.txt").touch()
        with pytest.raises(sc.InputError, match=named):
            sc.io.write_image(tmp_path / name[:6], image, overwrite=True)
        assert (tmp_path / name / "thesis.txt").exists()


def test_chunks_of_other_work_are_not_reused(small_chunks, tmp_path, image):
    def stop(done):
        if done > 0.3:
            raise sc.Cancelled

    with pytest.raises(sc.Cancelled):
        sc.io.write_image(tmp_path / "a.tif", da.from_array(image), workers=1, progress=stop)
    with pytest.warns(UserWarning, match="begun again"):
        sc.io.write_image(tmp_path / "a.tif", da.from_array(image + 1))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), image + 1)


def finished_chunks(output):
    partial = output.with_name(output.name + ".partial")
    return [
        *(path for path in partial.glob("image/0/*/*") if not path.suffix),
        *partial.glob("chunks/chunk_*"),
    ]


@pytest.fixture(scope="module")
def large(tmp_path_factory, image):
    path = tmp_path_factory.mktemp("large") / "in.npy"
    np.save(path, np.tile(image, (15, 14)))
    return path, sc.magnify(np.load(path), 4)


@pytest.mark.slow
def test_a_killed_run_resumes_and_is_never_taken_for_whole(command, tmp_path, large):
    source, expected = large
    output = tmp_path / "out.zarr"
    arguments = ["magnify", source, output, "--workers", "1"]
    with subprocess.Popen([sys.executable, "-m", "scalecraft.cli", *arguments]) as process:
        while len(finished_chunks(output)) < 3 and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    assert not output.exists()
    assert "multiscales" not in "".join(path.read_text() for path in tmp_path.rglob(".zattrs"))
    first = tmp_path / "out.zarr.partial/image/0/0/0"
    written = first.stat().st_mtime_ns

    assert command(*arguments).status == 0
    assert (output / "0/0/0").stat().st_mtime_ns == written
    np.testing.assert_array_equal(sc.io.read_image(output).data, expected)
    assert list(tmp_path.iterdir()) == [output]


@pytest.mark.slow
def test_a_cluster_survives_the_death_of_a_worker(command, monkeypatch, tmp_path, large):
    monkeypatch.setattr(running, "_BATCH", 5)
    source, expected = large
    output = tmp_path / "out.fits"
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victim = psutil.Process(next(iter(client.run(os.getpid).values())))
        left = []

        def kill():
            while len(finished_chunks(output)) < 2 and not output.exists():
                time.sleep(0.002)
            victim.kill()
            left.append(12 - len(finished_chunks(output)))

        killer = threading.Thread(target=kill, daemon=True)
        killer.start()
        result = command("magnify", source, output, "--scheduler", cluster.scheduler_address)
        assert result.status == 0, result.err
        killer.join()
        assert 0 < left[0] < 12
        np.testing.assert_array_equal(fits.getdata(output), expected)
        corner = np.load(source)[:60, :90]
        lazy = sc.magnify(da.from_array(corner, 30), 2)
        np.testing.assert_array_equal(client.compute(lazy).result(), sc.magnify(corner, 2))


@pytest.mark.skipif(
    os.name == "nt" and "WINEPREFIX" in os.environ, reason="dask.distributed hangs under Wine"
)
def test_a_scheduler_that_does_not_answer_gets_one_line(command, tmp_path, image):
    np.save(tmp_path / "a.npy", image)
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        result = command("magnify", tmp_path / "a.npy", tmp_path / "b.zarr", "--scheduler", address)
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert address in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["a.npy"]
