import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

import scalecraft as sc

MICRON = "\u00b5m"
rng = np.random.default_rng(0)


def noise(shape, dtype):
    return (rng.random(shape) * 200).astype(dtype)


@pytest.mark.parametrize(
    ("name", "shape", "dtype"),
    [
        ("a.png", (9, 7), "u1"),
        ("a.PNG", (9, 7, 3), "u2"),
        ("a.png", (9, 7, 2), "u1"),
        ("a.exr", (9, 7), "f4"),
        ("a.exr", (9, 7, 4), "f4"),
        ("a.npy", (2, 9, 7), ">i4"),
        ("a.tif", (3, 9, 7), "f4"),
        ("a.tif", (2, 3, 9, 4), "f8"),
        ("a.ome.tif", (3, 9, 7), "u2"),
        ("a.FITS", (9, 7), "u2"),
        ("a.fits.gz", (2, 9, 7), "f8"),
        ("a.fits.fz", (9, 7), "f4"),
        ("\u661f \u00e9.fit", (9, 7), "i2"),
    ],
)
def test_round_trip(tmp_path, name, shape, dtype):
    data = noise(shape, dtype)
    sc.io.write_image(tmp_path / name, data)
    back = sc.io.read_image(tmp_path / name)
    np.testing.assert_array_equal(back.data, data)
    assert back.data.dtype == data.dtype.newbyteorder("=")
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("extension", ["png", "jpg", "exr", "tif", "ome.tif"])
def test_the_note_is_kept_as_text(tmp_path, extension):
    note = 'Invented <b>&"\u00b5'
    sc.io.write_image(tmp_path / f"a.{extension}", sc.io.ImageFile(noise((8, 8), "u1"), note=note))
    assert sc.io.read_image(tmp_path / f"a.{extension}").note == note


def test_png_agrees_with_pillow(tmp_path):
    sc.io.write_image(tmp_path / "a.png", np.array([[0, 0.5, 1]]))
    assert np.array(Image.open(tmp_path / "a.png")).tolist() == [[0, 32768, 65535]]
    paletted = Image.fromarray(noise((8, 8, 3), "u1")).quantize(16)
    paletted.save(tmp_path / "b.png")
    np.testing.assert_array_equal(
        sc.io.read_image(tmp_path / "b.png").data, paletted.convert("RGB")
    )


def test_a_jpeg_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    ramp = np.tile(np.arange(0, 240, 10, dtype="u1"), (16, 1))
    Image.fromarray(ramp).save(tmp_path / "a.JPG", exif=exif, quality=95)
    np.testing.assert_allclose(
        sc.io.read_image(tmp_path / "a.JPG").data, np.rot90(ramp, -1), atol=3
    )


def test_imagej_and_ome_calibration_is_read_and_follows_magnification(tmp_path):
    data = noise((2, 3, 8, 6), "u2")
    stated = {"axes": "ZCYX", "unit": "micron", "spacing": 0.5}
    tifffile.imwrite(tmp_path / "ij.tif", data, imagej=True, resolution=(4, 5), metadata=stated)
    stated = {"axes": "ZCYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 0.5}
    tifffile.imwrite(tmp_path / "b.ome.tif", data, metadata=stated, compression="lzw")
    for name in ("ij.tif", "b.ome.tif"):
        image = sc.io.read_image(tmp_path / name)
        np.testing.assert_array_equal(image.data, data)
        assert (image.axes, image.channel_axis) == ("ZCYX", None)
        assert image.scale == pytest.approx((0.5, 1, 0.2, 0.25))
        assert image.units == (MICRON, "pixel", MICRON, MICRON)
        sc.io.write_image(
            tmp_path / f"2{name}", image.with_data(np.kron(data, np.ones((2, 2), "f4")))
        )
        assert sc.io.read_image(tmp_path / f"2{name}").scale == pytest.approx((0.5, 1, 0.1, 0.125))
    with tifffile.TiffFile(tmp_path / "2ij.tif") as file:
        assert file.pages.first.resolution == pytest.approx((8, 10))


@pytest.mark.parametrize(
    "extension", ["png", "jpg", "exr", "tif", "ome.tif", "npy", "fits", "fits.gz", "fz"]
)
@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.8])
def test_a_truncated_file_gets_one_line_and_leaves_nothing(command, tmp_path, extension, kept):
    path = tmp_path / f"cut.{extension}"
    sc.io.write_image(path, noise((5, 64, 64) if "tif" in extension else (128, 128), "u1"))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    result = command("magnify", path, tmp_path / "out.fits")
    assert (result.status, result.out, result.err.count("\n")) == (1, "", 1)
    assert path.name in result.err
    assert list(tmp_path.iterdir()) == [path]


def test_a_header_that_claims_too_much_is_refused(tmp_path):
    sc.io.write_image(tmp_path / "a.png", noise((4, 4), "u1"))
    raw = bytearray((tmp_path / "a.png").read_bytes())
    raw[16:24] = struct.pack(">II", 10**7, 10**7)
    raw[29:33] = struct.pack(">I", zlib.crc32(raw[12:29]))
    (tmp_path / "a.png").write_bytes(raw)
    sc.io.write_image(tmp_path / "a.fits", noise((44, 44), "u1"))
    raw = (tmp_path / "a.fits").read_bytes().replace(b"      44", b"  990000", 2)
    (tmp_path / "a.fits").write_bytes(raw)
    for name in ("a.png", "a.fits"):
        with pytest.raises(sc.InputError, match="of memory"):
            sc.io.read_image(tmp_path / name)


@pytest.mark.parametrize(("dtype", "nodata"), [("i2", "-32768"), ("f4", "-3.4e+38")])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_geotiffs_nodata_is_nan(tmp_path, dtype, nodata, lazy):
    data = np.array([[1, float(nodata)], [3, 4]], dtype)
    tifffile.imwrite(tmp_path / "a.tif", data, extratags=[(42113, "s", 0, nodata)])
    read = sc.io.read_image(tmp_path / "a.tif", lazy=lazy).data
    np.testing.assert_array_equal(read, [[1, np.nan], [3, 4]])


@pytest.mark.parametrize("lazy", [False, True])
def test_a_geotiffs_nodata_may_have_a_decimal_comma(tmp_path, lazy):
    path, expected = tmp_path / "a.tif", [[1, np.nan], [3, 4]]
    data = np.array([[1, -99.5], [3, 4]], "f4")
    tifffile.imwrite(path, data, extratags=[(42113, "s", 0, "-99,5")])
    np.testing.assert_array_equal(sc.io.read_image(path, lazy=lazy).data, expected)
    np.testing.assert_array_equal(sc.io.read_heightmap(path, lazy=lazy).heights, expected)


def test_exr_goes_through_another_process_where_libraries_clash(tmp_path, monkeypatch):
    data = noise((5, 4, 3), "f4")
    monkeypatch.setattr("scalecraft.io.images.exr._CLASHES", True)
    sc.io.write_image(tmp_path / "a.exr", data)
    np.testing.assert_array_equal(sc.io.read_image(tmp_path / "a.exr").data, data)


def test_a_pickle_is_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}]]), allow_pickle=True)
    with pytest.raises(sc.InputError, match="Python objects"):
        sc.io.read_image(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("name", "data", "named"),
    [
        ("a.png", np.full((2, 2), np.nan), "NaN"),
        ("a.png", np.full((2, 2), -3.0), "takes 0 to 1"),
        ("a.jpg", np.zeros((2, 5, 5)), "cannot hold"),
        ("a.bmp", np.zeros((2, 2)), "extension"),
        ("no/a.tif", np.zeros((2, 2)), "does not exist"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, name, data, named):
    with pytest.raises(sc.InputError, match=named):
        sc.io.write_image(tmp_path / name, data)
    assert not list(tmp_path.iterdir())


def test_a_photograph_stays_a_photograph_and_is_not_overwritten(command, tmp_path):
    photo = (rng.random((16, 16, 3)) * 256).astype("u1")
    sc.io.write_image(tmp_path / "a.png", photo)
    assert command("magnify", tmp_path / "a.png", tmp_path / "b.png", "--factor", 2).status == 0
    result = sc.io.read_image(tmp_path / "b.png")
    assert result.data.dtype == np.uint8
    assert abs(result.data.reshape(16, 2, 16, 2, 3).mean((1, 3)) - photo).max() <= 0.5
    assert "invented" in result.note
    assert "--overwrite" in command("magnify", tmp_path / "a.png", tmp_path / "b.png").err
    assert sc.io.read_image(tmp_path / "b.png").data.shape == (32, 32, 3)
    assert command("magnify", tmp_path / "a.png", tmp_path / "b.png", "--overwrite").status == 0
    assert sc.io.read_image(tmp_path / "b.png").data.shape == (64, 64, 3)
