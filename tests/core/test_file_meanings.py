"""Files whose values, flags or axes mean something other than what they seem to."""

import gzip
import struct
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image

import scalecraft as sc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NOISE = np.random.default_rng(0).normal(100, 5, (4, 16)).astype("f4")
BITS = np.tile(1 << np.arange(16), (4, 1)).astype("u2")


def write_planes(path, *planes, **primary):
    first = [fits.PrimaryHDU(header=fits.Header(primary)), fits.ImageHDU(NOISE, name="SCI")]
    fits.HDUList([*first, *planes]).writeto(path)
    return path


@pytest.mark.parametrize(
    ("instrument", "detector", "bad", "good"),
    [
        ("WFC3", "UVIS", [4, 16, 256, 1024, 2048], [32, 64]),
        ("WFC3", "IR", [4, 16, 32, 256], [2048, 8192]),
        ("ACS", "WFC", [4, 32, 256, 1024, 2048], [64]),
        ("NICMOS", "", [32, 64], [1024, 2048]),
    ],
)
def test_each_of_hubbles_detectors_has_its_own_flags(tmp_path, instrument, detector, bad, good):
    cards = {"TELESCOP": "HST", "INSTRUME": instrument, "DETECTOR": detector}
    path = write_planes(tmp_path / "a.fits", fits.ImageHDU(BITS, name="DQ"), **cards)
    masked = set(BITS[sc.io.read_image(path).mask])
    assert masked >= set(bad) and not masked & set(good)


def test_spherex_keeps_its_sources_and_has_one_exposure(tmp_path):
    named = {"NONFUNC": 6, "HOT": 10, "FULLSAMPLE": 12, "SOURCE": 13}
    header = fits.Header([(f"HIERARCH MP_{name}", place) for name, place in named.items()])
    others = [fits.ImageHDU(NOISE, name=name) for name in ("ZODI", "OBJMASK", "STRAYLIGHT")]
    path = write_planes(tmp_path / "a.fits", fits.ImageHDU(BITS, header, "FLAGS"), *others)
    image = sc.io.read_image(path)
    assert set(BITS[image.mask]) == {1 << 6, 1 << 10}
    assert image.series == (0, 1)


@pytest.mark.parametrize("lazy", [False, True])
def test_unknown_flags_are_named_with_the_share_that_they_mask(tmp_path, lazy):
    flags = fits.ImageHDU(np.where(BITS < 16, BITS, 0), name="DQ")
    image = sc.io.read_image(write_planes(tmp_path / "a.fits", flags, TELESCOP="X"), lazy=lazy)
    with pytest.warns(UserWarning, match="flags in DQ are not known.* 25% of the image"):
        assert np.asarray(image.mask).mean() == 0.25
    assert image.without_planes().mask is None


def test_a_plain_mask_needs_no_warning(tmp_path):
    path = write_planes(tmp_path / "a.fits", fits.ImageHDU((BITS == 1).astype("u1"), name="MASK"))
    assert sc.io.read_image(path).mask.sum() == 4


@pytest.mark.parametrize("name", ["a.fits", "a.fits.gz"])
@pytest.mark.parametrize("blocks", [3, 3.001, 3.5, 4])
def test_a_fits_file_that_is_cut_between_its_parts_says_so(tmp_path, name, blocks):
    more = [fits.ImageHDU(NOISE, name="SCI", ver=n) for n in (2, 3)]
    cards = {"NEXTEND": 3} if blocks == 3 else {}  # nothing else tells of a cut at an HDU's end
    whole = write_planes(tmp_path / "whole.fits", *more, **cards)
    sc.io.read_image(whole, series=0)
    kept = whole.read_bytes()[: int(2880 * blocks)]
    (tmp_path / name).write_bytes(gzip.compress(kept) if name.endswith("gz") else kept)
    with pytest.warns(UserWarning, match="cut short"):
        np.testing.assert_array_equal(sc.io.read_image(tmp_path / name, series=0).data, NOISE)


def test_an_image_that_was_saved_alone_is_not_taken_for_a_cut_file(tmp_path):
    fits.writeto(tmp_path / "a.fits", NOISE, fits.Header({"NEXTEND": 3}))
    sc.io.read_image(tmp_path / "a.fits")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("calibration", "measured"),
    [
        ({"cf": 0, "c0": -32768.0, "c1": 1.0}, BITS - 32768.0),
        ({"cf": 1, "c0": 1.0, "c1": 0.5, "c2": 1e-4}, 1 + 0.5 * BITS + 1e-4 * BITS * BITS),
        ({"cf": 5, "c0": 3.0, "c1": 0.5}, 3 * np.sqrt(BITS)),
    ],
)
def test_values_are_those_that_imagej_measures(tmp_path, calibration, measured, lazy):
    tifffile.imwrite(tmp_path / "a.tif", BITS, imagej=True, metadata=calibration | {"vunit": "HU"})
    image = sc.io.read_image(tmp_path / "a.tif", lazy=lazy)
    sc.io.write_image(tmp_path / "b.tif", image)
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        np.testing.assert_allclose(file.asarray(), measured, rtol=1e-6)
        assert "cf" not in file.imagej_metadata and file.imagej_metadata["vunit"] == "HU"


def test_a_heightmap_from_imagej_has_its_calibrated_heights(tmp_path):
    calibration = {"cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite(tmp_path / "a.tif", BITS // 2 + 32000, imagej=True, metadata=calibration)
    with warnings.catch_warnings(action="ignore"):  # of the spacing
        land = sc.io.read_heightmap(tmp_path / "a.tif")
    np.testing.assert_array_equal(land.heights, BITS // 2 - 768.0)


def test_a_calibration_that_is_not_known_is_named(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", BITS, imagej=True, metadata={"cf": 99, "c0": 1})
    with pytest.warns(UserWarning, match="function 99"):
        sc.io.read_image(tmp_path / "a.tif")


@pytest.mark.parametrize("lazy", [False, True])
def test_cmyk_has_the_colours_that_pillow_gives_it(tmp_path, lazy):
    inks = np.random.default_rng(0).integers(0, 256, (6, 8, 4), "u1")
    tifffile.imwrite(tmp_path / "a.tif", inks, photometric="separated")
    with pytest.warns(UserWarning, match="CMYK"):
        image = sc.io.read_image(tmp_path / "a.tif", lazy=lazy)
    with Image.open(tmp_path / "a.tif") as picture:
        np.testing.assert_allclose(image.data, np.asarray(picture.convert("RGB"), int), atol=1)
    assert not image.has_alpha


def test_other_kinds_of_colour_are_not_taken_for_rgb_or_grey(tmp_path):
    Image.new("LAB", (8, 8)).save(tmp_path / "lab.tif")
    with pytest.raises(sc.InputError, match="CIELAB"):
        sc.io.read_image(tmp_path / "lab.tif")
    Image.new("RGB", (8, 8), "teal").convert("P").save(tmp_path / "palette.tif")
    tifffile.imwrite(tmp_path / "negative.tif", BITS, photometric="miniswhite")
    for name in ("palette", "negative"):
        with pytest.warns(UserWarning, match=f"{name}.tif .*{name}"):
            sc.io.read_image(tmp_path / f"{name}.tif")


@pytest.mark.parametrize(("imod_flags", "expected"), [(None, -8), (0, 248), (1, -8)])
def test_imods_bytes_are_unsigned_unless_it_says_otherwise(tmp_path, imod_flags, expected):
    path = tmp_path / "a.mrc"
    pytest.importorskip("mrcfile").write(path, np.full((2, 4, 4), -8, "i1"))
    if imod_flags is not None:
        with path.open("r+b") as file:
            file.seek(152)
            file.write(struct.pack("<ii", 1146047817, imod_flags))
    (tmp_path / "a.mrc.gz").write_bytes(gzip.compress(path.read_bytes()))
    for name in ("a.mrc", "a.mrc.gz"):
        assert (sc.io.read_image(tmp_path / name).data == expected).all()


@pytest.mark.parametrize(("name", "axes"), [("a.mrc", "QYX"), ("a.rec", "ZYX")])
def test_space_group_0_is_a_stack_unless_it_is_named_as_a_volume(tmp_path, name, axes):
    with pytest.importorskip("mrcfile").new(tmp_path / name, np.ones((3, 4, 4), "f4")) as file:
        file.set_image_stack()
    assert sc.io.read_image(tmp_path / name).axes == axes


def test_a_colour_nd2_comes_as_red_green_blue(tmp_path, monkeypatch):
    """No library writes ND2, so this stands in for the reader, which gives samples as they lie."""

    class File(SimpleNamespace):
        sizes, dtype, is_legacy, experiment = {"Y": 2, "X": 2, "S": 3}, np.dtype("u1"), False, ()
        attributes, metadata = SimpleNamespace(bitsPerComponentSignificant=8), None

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

        def voxel_size(self):
            return 1, 1, 1

        def read_frame(self, number):
            return np.tile(np.uint8([10, 20, 200]), (2, 2, 1))

    monkeypatch.setitem(sys.modules, "nd2", SimpleNamespace(ND2File=lambda path: File()))
    (tmp_path / "a.nd2").write_bytes(b"0")
    assert sc.io.read_image(tmp_path / "a.nd2").data[0, 0].tolist() == [200, 20, 10]


def write_store(path, version, *steps, **more):
    space = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    systems = [
        {"name": "atlas", "axes": [{"name": name, "type": "space"} for name in "cyx"]},
        {"name": "own", "axes": [{"name": "c", "type": "channel"}, *space]},
    ]
    ends = {"input": {"path": "s0"}, "output": {"name": "own"}}
    change = {"type": "sequence", "transformations": list(steps), **ends}
    pyramid = {"datasets": [{"path": "s0", "coordinateTransformations": [change]}], **more}
    group = zarr.open_group(path, mode="w")
    group.create_array("s0", data=np.ones((2, 4, 4), "u2"))
    group.attrs["ome"] = {
        "version": version,
        "multiscales": [pyramid | {"coordinateSystems": systems}],
    }
    return path


def test_ome_zarr_06_gives_its_axes_and_place_and_a_later_one_is_refused(tmp_path):
    scale = {"type": "scale", "scale": [1, 0.2, 0.2]}
    shift = {"type": "translation", "translation": [0, 5, 7]}
    image = sc.io.read_image(write_store(tmp_path / "a.zarr", "0.6", scale, shift))
    assert (image.axes, image.voxel_size, image.origin) == ("CYX", (0.2, 0.2), (0, 5, 7))
    onward = [{"type": "rotation", "input": {"name": "own"}, "output": {"name": "atlas"}}]
    with pytest.warns(UserWarning, match="not applied: rotation"):
        sc.io.read_image(
            write_store(tmp_path / "b.zarr", "0.6", scale, coordinateTransformations=onward)
        )
    for version in ("0.7", "0.10", "1.0"):
        with pytest.raises(sc.InputError, match=f"version '{version}'"):
            sc.io.read_image(write_store(tmp_path / "c.zarr", version, scale))
