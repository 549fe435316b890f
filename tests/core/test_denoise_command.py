import numpy as np
import pytest
import tifffile
from astropy.io import fits
from scipy import ndimage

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


def write_fits(path, image, cards=None, **planes):
    units = [fits.ImageHDU(image.astype("f4"), fits.Header(cards or {}), "SCI")]
    units += [fits.ImageHDU(values, name=name) for name, values in planes.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(path)


@pytest.mark.parametrize("plane", ["ERR", "WHT"])
def test_error_weight_and_quality_planes_are_found(command, tmp_path, plane):
    sigma = np.where(np.arange(96) < 48, 1, 6) * np.ones((64, 1), "f4")
    image = 50 + sigma * np.random.default_rng(0).normal(size=sigma.shape)
    quality = np.zeros(image.shape, "i2")
    image[20, 20], quality[20, 20] = 9000, 4
    planes = {plane: sigma if plane == "ERR" else 700 / sigma**2, "DQ": quality}
    write_fits(tmp_path / "in.fits", image, **planes)
    done = command("denoise", tmp_path / "in.fits", tmp_path / "out.fits")
    assert "variance map" in done.out
    result = fits.getdata(tmp_path / "out.fits", "SCI")
    assert result[20, 20] == 9000
    assert np.std(((result - 50) / sigma)[quality == 0]) < 0.2
    done = command("denoise", tmp_path / "in.fits", tmp_path / "blind.fits", "--no-planes")
    assert "variance map" not in done.out
    assert "times that across the image" in done.out


def test_a_map_and_a_mask_come_from_files(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variance, mask = np.full(IMAGE.shape, 30.0), (IMAGE > 44).astype("u1")
    for name, values in {"in": IMAGE, "map": variance, "mask": mask, "small": mask[1:]}.items():
        np.save(f"{name}.npy", values)
    command("denoise", "in.npy", "out.npy", "--variance-map", "map.npy", "--mask", "mask.npy")
    expected = sc.denoise(IMAGE, variance_map=variance, mask=mask)
    np.testing.assert_array_equal(np.load("out.npy"), expected)
    done = command("denoise", "in.npy", "no.npy", "--variance-map", "small.npy")
    assert "variance_map has the shape (31, 40)" in done.err


def test_a_declared_beam_gives_the_noise_its_direction(command, tmp_path):
    rng = np.random.default_rng(0)
    down, across = np.ogrid[-9:10, -9:10]
    beam = np.exp(-((down + across) ** 2) / 25 - (down - across) ** 2 / 6)
    image = 7 + ndimage.convolve(rng.normal(size=(128, 128)), beam / np.linalg.norm(beam))
    cards = {"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CDELT1": -0.01, "CDELT2": 0.01}
    write_fits(tmp_path / "in.fits", image, cards | {"BMAJ": 0.06, "BMIN": 0.03, "BPA": 45})
    done = command("denoise", tmp_path / "in.fits", tmp_path / "out.fits")
    assert float(done.out.split("sigma ")[1].split(",")[0]) == pytest.approx(1, rel=0.12)
    assert fits.getdata(tmp_path / "out.fits").std() < 0.5


def test_a_declared_mosaic_needs_no_pattern_to_show(command, tmp_path):
    write_fits(tmp_path / "in.fits", IMAGE, {"BAYERPAT": "RGGB"})
    assert "Bayer mosaic" in command("denoise", tmp_path / "in.fits", tmp_path / "out.fits").out
    expected = sc.denoise(IMAGE.astype("f4"), mosaic=True)
    np.testing.assert_array_equal(fits.getdata(tmp_path / "out.fits"), expected)


def test_time_can_be_chosen_over_depth(command, tmp_path):
    stack = np.random.default_rng(0).poisson(30, (3, 2, 16, 16)).astype(np.uint16)
    tifffile.imwrite(tmp_path / "in.tif", stack, imagej=True, metadata={"axes": "TZYX"})
    command("denoise", tmp_path / "in.tif", tmp_path / "out.tif", "--neighbours", 1, "--axis", "T")
    expected = sc.denoise(stack, neighbours=1, axis=0)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected)
