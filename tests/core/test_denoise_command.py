import numpy as np
import pytest
import tifffile
from astropy.io import fits

import scalecraft as sc

IMAGE = np.random.default_rng(0).poisson(30, (32, 40)).astype(np.uint16)


def test_a_fits_file_keeps_its_header(command, tmp_path):
    fits.writeto(tmp_path / "in.fits", IMAGE, fits.Header({"OBJECT": "M 31"}))
    done = command("denoise", tmp_path / "in.fits", tmp_path / "out.fits", "--strength", 1.5)
    assert (done.status, done.err) == (0, "")
    assert "Noise: sigma 5." in done.out
    result, header = fits.getdata(tmp_path / "out.fits", header=True)
    np.testing.assert_array_equal(result, sc.denoise(IMAGE, strength=1.5))
    assert header["OBJECT"] == "M 31"
    assert "Denoised" in str(header)
    assert "exists already" in command("denoise", tmp_path / "in.fits", tmp_path / "out.fits").err


def test_neighbours_lie_along_depth_not_across_stains(command, tmp_path):
    stack = np.random.default_rng(0).poisson(30, (3, 2, 20, 20)).astype(np.uint16)
    tifffile.imwrite(tmp_path / "in.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    done = command(
        "denoise", tmp_path / "in.tif", tmp_path / "out.tif", "--neighbours", 1, "--gain", 1
    )
    assert done.status == 0
    expected = sc.denoise(stack[:, 1], sc.Noise(1), neighbours=1)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif")[:, 1], expected)


def test_a_folder_carries_on_past_a_bad_file(command, tmp_path):
    source, target = tmp_path / "raw data", tmp_path / "clean"
    source.mkdir()
    (source / "a.tif").write_bytes(b"not a picture")
    (source / "notes.txt").write_text("not an image")
    sc.io.write_image(source / "b.1.PNG", IMAGE)
    done = command("denoise", source, target, "--extension", "tif", "--method", "nl_means")
    assert done.status == 1
    assert "Skipped a.tif" in done.err
    assert "1 of 2" in done.err
    assert [path.name for path in target.iterdir()] == ["b.1.tif"]
    expected = sc.denoise(IMAGE, method="nl_means")
    np.testing.assert_array_equal(tifffile.imread(target / "b.1.tif"), expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a.tif b.tif --sigma 1 --gain 1", "either --sigma"),
        ("a.tif b.tif --sigma -1", "sigma must be at least 0"),
        ("a.tif b.tif --h 1", "does not apply"),
        ("a.tif b.tif --neighbours 1", "needs depth or time"),
        ("a.tif b.tif --extension png", "is for folders"),
        ("missing.tif b.tif", "does not exist"),
        (". . --overwrite", "would replace"),
        (". out --extension fits", "2 images would be saved as a.fits"),
        (". a.tif", "Cannot make the folder"),
    ],
)
def test_mistakes_are_one_line(command, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    for name in ("a.tif", "a.npy"):
        sc.io.write_image(name, IMAGE)
    done = command("denoise", *arguments.split())
    assert done.status == 1
    assert message in done.err
    assert done.err.count("\n") == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.npy", "a.tif"]


def test_a_zarr_store_is_one_image(command, tmp_path):
    sc.io.write_image(tmp_path / "in.zarr", IMAGE)
    done = command("denoise", tmp_path / "in.zarr", tmp_path / "out.zarr")
    assert (done.status, done.err) == (0, "")
    np.testing.assert_array_equal(sc.io.read_image(tmp_path / "out.zarr").data, sc.denoise(IMAGE))
