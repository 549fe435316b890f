"""Calibration, series and types, judged by the formats' own libraries and validators."""

import dataclasses
import json
import pickle
import sys
from pathlib import Path

import dask.array as da
import numcodecs
import numpy as np
import pytest
import tifffile
import vendor_files
import zarr
from PIL import Image, ImageCms

import scalecraft as sc
from scalecraft.io import Channel, ImageFile, Optics

MICRON = "\u00b5m"
STACKS = np.random.default_rng(0).integers(100, 4000, (2, 3, 8, 12)).astype("u2")
VOXEL = (0.5, 0.2, 0.25)
TWICE = ("--factor", 2, "--hurst", 0.5)
CELLS = ImageFile(
    STACKS,
    "CZYX",
    (1, *VOXEL),
    ("pixel", *[MICRON] * 3),
    origin=(0, 1, 2, 3),
    name='Well <A1> & "\u7d30\u80de"',
    saturation=4095,
    channels=(Channel("DAPI", "#0000ff", 461, 405), Channel("\u03b1-tubulin", "#ff8000")),
    optics=Optics(1.4, 1.515, "confocal", 1.0),
)
FACTS = ("axes", "scale", "units", "origin", "name", "saturation", "channels", "optics")


def assert_same(image, other):
    np.testing.assert_array_equal(image.data, other.data)
    assert {n: getattr(image, n) for n in FACTS} == {n: getattr(other, n) for n in FACTS}


def validated(path):
    if path.suffix == ".zarr":
        models = pytest.importorskip("ome_zarr_models.v04")
        return models.Image.from_zarr(zarr.open_group(path, mode="r")).attributes
    ome_types, xml = pytest.importorskip("ome_types"), tifffile.tiffcomment(path)
    ome_types.validate_xml(xml)
    return ome_types.from_xml(xml)


@pytest.mark.slow
def test_what_one_format_knows_reaches_the_others(tmp_path):
    image = CELLS
    for name in ("a.zarr", "b.tif", "c.ome.tif", "d.zarr"):
        sc.io.write_image(tmp_path / name, image)
        assert_same(image := sc.io.read_image(tmp_path / name), CELLS)
    ome = validated(tmp_path / "c.ome.tif")
    pixels = ome.images[0].pixels
    assert (pixels.physical_size_z, pixels.physical_size_y, pixels.physical_size_x) == VOXEL
    assert [(c.name, c.color.as_hex()) for c in pixels.channels] == [
        ("DAPI", "#00f"),
        ("\u03b1-tubulin", "#ff8000"),
    ]
    assert ome.instruments[0].objectives[0].lens_na == 1.4
    assert [c.color for c in validated(tmp_path / "d.zarr").omero.channels] == ["0000FF", "FF8000"]
    for name in ("b.tif", "c.ome.tif"):
        with tifffile.TiffFile(tmp_path / name) as file:
            stated = file.imagej_metadata
            assert (stated["spacing"], stated["unit"], stated["slices"]) == (0.5, "micron", 3)
            assert (stated["Labels"][2], stated["LUTs"][1][:, -1].tolist()) == (
                "DAPI",
                [255, 128, 0],
            )
            assert file.pages.first.resolution == (4, 5)
            np.testing.assert_array_equal(file.asarray(), STACKS.swapaxes(0, 1))


@pytest.mark.parametrize("extension", ["tif", "ome.tif", "ome.zarr"])
def test_a_saved_image_opens_with_all_that_was_said_of_it(extension):
    path = Path(__file__).parents[1] / "samples" / f"described1.{extension}"
    image = sc.io.read_image(path)
    assert_same(image, dataclasses.replace(CELLS, data=np.arange(48).reshape(2, 3, 2, 4)))


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr"])
@pytest.mark.parametrize(
    ("axes", "shape", "units", "dtype"),
    [
        ("QQQQYX", (2, 1, 3, 2, 4, 5), ("Hz", "s", "pixel", "nm", "deg", "deg"), "i4"),
        ("TYX", (3, 4, 5), ("ms", "\u00c5", "\u00c5"), "i1"),
        ("TZYX", (2, 3, 4, 5), ("nm", "s", "furlong", "in"), "f4"),
        ("CYXS", (2, 4, 5, 3), ("pixel", "mm", "mm", "pixel"), "u2"),
        ("SYX", (3, 4, 5), ("pixel", "nm", "nm"), "f4"),
        ("ZYXS", (2, 4, 5, 3), ("nm", "nm", "nm", "pixel"), "u1"),
    ],
)
def test_any_axes_and_units_give_a_valid_file(tmp_path, name, axes, shape, units, dtype):
    data = np.arange(np.prod(shape)).reshape(shape).astype(dtype)
    scale = [1 if unit == "pixel" else 2 + at for at, unit in enumerate(units)]
    image = ImageFile(data, axes, scale, units)
    sc.io.write_image(tmp_path / name, dataclasses.replace(image, data=da.from_array(data)))
    assert_same(sc.io.read_image(tmp_path / name), image)
    assert_same(sc.io.read_image(tmp_path / name, lazy=True), image)
    if name != "a.tif":
        validated(tmp_path / name)
    if name != "a.zarr":
        with tifffile.TiffFile(tmp_path / name) as file:
            page = file.pages.first
            assert file.is_imagej and page.dtype != "i1"
            assert page.bitspersample <= (32 if page.samplesperpixel == 1 else 16)


def test_a_calibration_that_another_program_changed_wins(tmp_path):
    sc.io.write_image(tmp_path / "a.tif", CELLS)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages.first.tags["XResolution"].overwrite((10, 1))
    assert sc.io.read_image(tmp_path / "a.tif").voxel_size == (0.5, 0.2, 0.1)


def test_a_type_is_chosen_and_clipping_is_told(command, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACKS[0, 0].astype("i4"))
    results = {}
    for dtype in ("", "uint16", "uint8"):
        path = tmp_path / f"b{dtype}.tif"
        said = command(
            "magnify", tmp_path / "a.tif", path, *TWICE, *["--dtype", dtype] * bool(dtype)
        )
        results[dtype] = tifffile.imread(path)
        assert ("clipped to fit uint8" in said.err) == (dtype == "uint8")
        assert results[dtype].dtype == (dtype or "float32")
    np.testing.assert_allclose(results["uint16"], results[""], atol=0.501)
    np.testing.assert_array_equal(results["uint8"], results["uint16"].clip(0, 255))
    assert (
        "uint8, uint16"
        in command("magnify", tmp_path / "a.tif", tmp_path / "b.png", "--dtype", "int32").err
    )
    for values, dtype, words in (([np.nan, 9], "i2", "became 0"), ([1e9, 1e9 + 1], "f4", "coarse")):
        with pytest.warns(UserWarning, match=words):
            lazy = da.from_array(np.array([values]))
            sc.io.write_image(tmp_path / f"{dtype}.npy", lazy, dtype=dtype)


def test_every_series_is_processed_or_chosen(command, tmp_path):
    source = tmp_path / "a.ome.tif"
    with tifffile.TiffWriter(source) as file:
        for stack, size in zip(STACKS, (0.2, 0.4), strict=True):
            file.write(
                stack, photometric="minisblack", metadata={"axes": "ZYX", "PhysicalSizeX": size}
            )
    with pytest.warns(UserWarning, match="holds 2 series"):
        sc.io.read_image(source)
    for name, options in (("b.ome.tif", ()), ("c.tif", ()), ("d.tif", ("--series", 1))):
        assert command("magnify", source, tmp_path / name, *TWICE, *options).status == 0
    assert [i.pixels.physical_size_x for i in validated(tmp_path / "b.ome.tif").images] == [
        0.1,
        0.2,
    ]
    second = tifffile.imread(tmp_path / "b.ome.tif", series=1)
    np.testing.assert_allclose(second.reshape(3, 8, 2, 12, 2).mean((2, 4)), STACKS[1], rtol=1e-4)
    for name in ("c_1.tif", "d.tif"):
        np.testing.assert_array_equal(tifffile.imread(tmp_path / name), second)
    assert "holds 2, numbered from 0" in command("analyze", source, "--series", 2).err
    (tmp_path / "c_0.tif").unlink()
    assert "c_1.tif exists" in command("magnify", source, tmp_path / "c.tif").err
    assert command("isolines", source, tmp_path / "c.csv").status == 0
    assert sorted(path.name for path in tmp_path.glob("c*")) == ["c_0.csv", "c_1.csv", "c_1.tif"]


def test_the_wells_of_a_plate_are_series(tmp_path):
    plate = zarr.open_group(tmp_path / "p.zarr", mode="w", zarr_format=2)
    plate.attrs["plate"] = {"wells": [{"path": "A/1"}, {"path": "B/1"}]}
    for well, stack in zip(("A/1", "B/1"), STACKS, strict=True):
        plate.create_group(well).attrs["well"] = {"images": [{"path": "0"}]}
        field = plate.create_group(f"{well}/0")
        field.create_array("s0", data=stack)
        axes = [{"name": name, "type": "space"} for name in ("plane", "row", "col")]
        field.attrs["multiscales"] = [{"axes": axes, "datasets": [{"path": "s0"}]}]
    image = sc.io.read_image(tmp_path / "p.zarr", series=1)
    assert (image.axes, image.name, image.series) == ("ZYX", "B/1/0", (1, 2))
    np.testing.assert_array_equal(image.data, STACKS[1])


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_store_cannot_name_a_codec_that_runs_code(tmp_path):
    store = tmp_path / "a.zarr"
    zarr.create_array(store, shape=(2, 2), dtype="f4", zarr_format=2, compressors=None)
    (store / "0.0").write_bytes(pickle.dumps(Touch(tmp_path / "ran")))
    sound = json.loads((store / ".zarray").read_text())
    for change, words in (
        ({"compressor": {"id": "pickle"}}, "codec 'pickle'"),
        ({"filters": [{"id": "pickle"}]}, "codec 'pickle'"),
        ({"dtype": "|O"}, "type '|O'"),
        ({"filters": [{"id": "astype", "encode_dtype": "|O", "decode_dtype": "<f4"}]}, "type '|O'"),
    ):
        (store / ".zarray").write_text(json.dumps(sound | change))
        with pytest.raises(sc.InputError) as refusal:
            sc.io.read_image(store)
        assert words in str(refusal.value)
    sharded = tmp_path / "b.zarr"
    array = zarr.create_array(sharded, shape=(8, 12), dtype="u2", chunks=(4, 4), shards=(8, 12))
    array[:] = STACKS[0, 0]
    np.testing.assert_array_equal(sc.io.read_image(sharded).data, STACKS[0, 0])
    text = (sharded / "zarr.json").read_text()
    (sharded / "zarr.json").write_text(text.replace('"zstd"', '"numcodecs.pickle"'))
    with pytest.raises(sc.InputError, match="not known to be safe"):
        sc.io.read_image(sharded, lazy=True)
    assert not (tmp_path / "ran").exists()
    packing = {"filters": [numcodecs.Delta("<u2")], "compressors": numcodecs.LZMA()}
    zarr.create_array(tmp_path / "c.zarr", data=STACKS[0, 0], zarr_format=2, **packing)
    np.testing.assert_array_equal(sc.io.read_image(tmp_path / "c.zarr").data, STACKS[0, 0])


@pytest.mark.parametrize(("kind", "package"), [("czi", "czifile"), ("lif", "liffile")])
def test_a_makers_file_gives_its_series_and_calibration(command, tmp_path, kind, package):
    pytest.importorskip(package)
    path = tmp_path / f"a.{kind}"
    getattr(vendor_files, f"write_{kind}")(path, STACKS)
    image = sc.io.read_image(path, series=1)
    np.testing.assert_array_equal(image.data, STACKS[1])
    assert (image.axes, image.voxel_size, image.saturation) == ("ZYX", VOXEL, 4095)
    assert (image.channels[0].color, image.optics.numerical_aperture) == ("#0000ff", 1.4)
    lazy = sc.io.read_image(path, series=0, lazy=True).data
    np.testing.assert_array_equal(lazy[1:, 2:5, 4:9], STACKS[0, 1:, 2:5, 4:9])
    assert "use .ome.tif" in command("magnify", path, tmp_path / f"b.{kind}").err
    path.write_bytes(path.read_bytes()[:700])
    result = command("magnify", path, tmp_path / "b.tif")
    assert (result.status, result.err.count("\n"), path.name in result.err) == (1, 1, True)


def test_lsm_and_mrc(tmp_path):
    vendor_files.write_lsm(tmp_path / "a.lsm", STACKS[0])
    with pytest.importorskip("mrcfile").new(tmp_path / "a.mrc", STACKS[0].swapaxes(0, 2)) as file:
        file.header.mapc, file.header.maps, file.header.mx, file.header.mz = 3, 1, 12, 3
        file.voxel_size = tuple(1e4 * size for size in VOXEL[::-1])
    for name in ("a.lsm", "a.mrc"):
        image = sc.io.read_image(tmp_path / name)
        np.testing.assert_array_equal(image.data, STACKS[0])
        assert (image.axes, image.voxel_size, image.series) == ("ZYX", VOXEL, (0, 1))


@pytest.mark.parametrize("name", ["a.czi", "a.nd2", "a.lif", "a.mrc", "a.hdf5"])
def test_without_the_extra_the_message_names_it(command, tmp_path, monkeypatch, name):
    for package in ("czifile", "nd2", "liffile", "mrcfile", "h5py"):
        monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / name).write_bytes(b"\0" * 9)
    said = command("density" if "hdf5" in name else "magnify", tmp_path / name, tmp_path / "b.tif")
    assert "microscopy extra" in said.err and "damaged" not in said.err


@pytest.mark.parametrize(
    ("tag", "text"),
    [
        (34682, "[Scan]\r\nPixelWidth=5e-009\r\nPixelHeight=5e-009\r\n"),
        (34118, "AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 5.000 nm\r\n"),
        (50431, "[MAIN]\nPixelSizeX=5.0e-9\nPixelSizeY=5.0e-9\n"),
        (None, "[SemImageFile]\r\nPixelSize=5,0\r\n"),
    ],
)
def test_an_electron_microscopes_pixel_size(tmp_path, tag, text):
    tags = [(tag, "s", 0, text, True)] if tag else []
    tifffile.imwrite(tmp_path / "a.tif", STACKS[0, 0], metadata=None, extratags=tags)
    (tmp_path / "a.txt").write_text("Notes" if tag else text, encoding="utf-16")
    assert sc.io.read_image(tmp_path / "a.tif").voxel_size == (0.005, 0.005)


def test_a_colour_profile_passes_between_formats(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.new("RGB", (8, 8)).save(tmp_path / "a.jpg", icc_profile=profile)
    for source, name in (("a.jpg", "b.png"), ("b.png", "c.tif"), ("c.tif", "d.jpg")):
        sc.io.write_image(tmp_path / name, sc.io.read_image(tmp_path / source))
        with Image.open(tmp_path / name) as file:
            assert file.info["icc_profile"] == profile


def test_a_sound_tiff_that_we_cannot_decode_is_not_called_damaged(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACKS[0, 0], compression="zlib")
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages.first.tags["Compression"].overwrite(32809)
    with pytest.raises(sc.InputError, match=r"compressed as THUNDERSCAN.*LZW or ZIP"):
        sc.io.read_image(tmp_path / "a.tif")
