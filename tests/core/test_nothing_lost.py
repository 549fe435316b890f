"""No command destroys an input or one of its own outputs, whatever its flags."""

import os
import stat
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import scalecraft as sc
from scalecraft.io import guarded, writing


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).normal(100, 5, (4, 32, 32)).astype("f4")
    for number, name in enumerate(["a.fits", "b.fits", "frame9.fits", "frame10.fits"]):
        fits.writeto(name, values[number])
    for number, name in enumerate(["N45E006.tif", "N45E007.tif"]):
        tifffile.imwrite(name, values[number])
    pixel_scale = (33550, "d", 3, (30.0, 30.0, 0.0))
    keys = (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32632))
    tifffile.imwrite("valley.tif", values[0, :20], extratags=[pixel_scale, keys])


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("flag", ["", "--overwrite"])
@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("denoise a.fits a.fits", "is an input"),
        ("denoise a.fits b.fits --mask b.fits", "name of its own"),
        ("magnify a.fits ./a.fits", "is an input"),
        ("deconvolve a.fits c.fits --psf gaussian --fwhm 2 --residual a.fits", "is an input"),
        ("deconvolve a.fits b.fits --psf b.fits", "is an input"),
        ("isolines a.fits c.csv --table c.csv", "name of its own"),
        ("terrain N45E006.tif N45E006.tif", "is an input"),
        ("terrain N45E006.tif N45E007.tif", "Add the output's name"),
        ("terrain N45E006.tif valley.tif", "Add the output's name"),
        ("combine frame9.fits frame10.fits", "Add the output's name"),
        ("combine frame9.fits a.fits b.fits", "Add the output's name"),
    ],
)
def test_a_clash_is_refused_and_overwriting_is_not_advised(command, line, said, flag):
    before = contents()
    result = command(*line.split(), *flag.split())
    assert result.status == 1
    assert said in result.err
    assert "--overwrite" not in result.err
    assert contents() == before


@pytest.mark.parametrize("source", ["N45E006.tif", "valley.tif"])
def test_an_earlier_result_may_be_replaced(command, source):
    for _ in range(2):
        assert command("terrain", source, "land.tif", "--overwrite").status == 0


def test_another_name_of_an_input_is_the_input(command):
    os.link("a.fits", "linked.fits")
    assert "is an input" in command("denoise", "a.fits", "linked.fits", "--overwrite").err


def test_names_that_a_run_makes_up_are_guarded_too():
    image = sc.io.ImageFile(np.ones((4, 4), "f4"), "YX")
    with guarded([], []):
        sc.io.read_image("a.fits")
        sc.io.write_image("c.fits", image)
        for name in ("a.fits", "c.fits"):
            with pytest.raises(sc.InputError, match="name of its own"):
                sc.io.write_image(name, image, overwrite=True)
    sc.io.write_image("a.fits", image, overwrite=True)  # a script may do as it likes
    assert fits.getdata("a.fits").shape == (4, 4)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_permissions(mode):
    Path("a.fits").chmod(mode)
    with writing("a.fits", overwrite=True) as temporary:
        temporary.write_text("new")
    assert Path("a.fits").read_text() == "new"
    assert stat.S_IMODE(Path("a.fits").stat().st_mode) == mode
