"""Every command on names as people give them, and on headers that claim an enormous image."""

import gzip
import json
import os
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits

import scalecraft as sc

PICTURE = (np.hypot(*np.mgrid[-16:16, -20:20]) * 9).astype("u1")
SIDE = 60_000
GRID = "ncols {0}\nnrows {0}\ncellsize 5\n1 2\n3 4\n"
IMAGE_COMMANDS = {
    "magnify": "out.png",
    "denoise": "out.tif",
    "analyze": "out.json",
    "isolines": "out.csv",
    "match": "recipe.json",
}


def patched(path, old, new):
    raw = path.read_bytes()
    assert old in raw
    path.write_bytes(raw.replace(old, new))


def claim_too_much(path):
    """A small, sound file whose header then says SIDE x SIDE."""
    kind = path.name.partition(".")[2]
    if kind == "asc":
        path.write_text(GRID.format(SIDE))
    elif kind.startswith("fits"):
        header = fits.PrimaryHDU(PICTURE).header
        header.update(NAXIS1=SIDE, NAXIS2=SIDE)
        raw = header.tostring().encode() + bytes(2880)
        path.write_bytes(gzip.compress(raw) if kind.endswith("gz") else raw)
    elif kind == "zarr":
        zarr.create_array(path, shape=(SIDE, SIDE), chunks=(SIDE, SIDE), dtype="f4")
    elif kind == "tif":
        tifffile.imwrite(path, PICTURE, compression="zlib", metadata=None)
        with tifffile.TiffFile(path, mode="r+") as file:
            for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                file.pages.first.tags[tag].overwrite(SIDE)
    else:
        sc.io.write_image(path, PICTURE)
    if kind == "png":
        old, new = (b"IHDR" + struct.pack(">IIB4x", *size, 8) for size in [(40, 32), (SIDE, SIDE)])
        patched(path, *(chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in (old, new)))
    elif kind == "jpg":
        patched(path, struct.pack(">BHH", 8, 32, 40), struct.pack(">BHH", 8, SIDE, SIDE))
    elif kind == "exr":
        patched(path, struct.pack("<4i", 0, 0, 39, 31), struct.pack("<4i", 0, 0, SIDE, SIDE))
    elif kind == "npy":
        patched(path, b"(32, 40), }      ", b"(%d, %d), }" % (SIDE, SIDE))


CAPPED = """
import contextlib, io, json, resource, sys
from scalecraft.cli import main

resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
for arguments in json.loads(sys.argv[1]):
    with contextlib.redirect_stderr(io.StringIO()) as error:
        try:
            main(arguments)
        except SystemExit as end:
            print(json.dumps([end.code, error.getvalue()]))
"""
FEW_THREADS = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}  # each takes address space
needs_cap = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux caps the address space")


@pytest.mark.slow
@needs_cap
def test_an_enormous_header_gets_one_line_under_a_memory_cap(tmp_path):
    runs = [["terrain", "huge.asc", "out.ply"], ["isolines", "huge.asc", "out.csv"]]
    claim_too_much(tmp_path / "huge.asc")
    for kind in ("fits", "fits.gz", "tif", "png", "jpg", "exr", "npy", "zarr"):
        claim_too_much(tmp_path / f"huge.{kind}")
        runs += [[name, f"huge.{kind}", output] for name, output in IMAGE_COMMANDS.items()]
        runs += [["terrain", f"huge.{kind}", "out.ply"]] * (kind not in ("fits", "fits.gz", "zarr"))
    events = fits.BinTableHDU.from_columns([fits.Column(n, "E", array=[1, 2]) for n in "XY"])
    events.writeto(tmp_path / "events.fits")
    patched(tmp_path / "events.fits", b"NAXIS2  = %20d" % 2, b"NAXIS2  = %20d" % SIDE**2)
    runs += [["density", name, "out.fits"] for name in ("events.fits", "huge.npy")]
    before = sorted(tmp_path.iterdir())

    command = [sys.executable, "-c", CAPPED, json.dumps(runs)]
    lines = subprocess.check_output(command, cwd=tmp_path, env=FEW_THREADS, text=True).splitlines()
    for (name, source, _), line in zip(runs, lines, strict=True):
        status, error = json.loads(line)
        assert (status, error.count("\n")) == (1, 1), (name, error)
        assert source in error, (name, error)
        assert "Unable to allocate" not in error and "MemoryError" not in error, (name, error)
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.slow
@needs_cap
def test_a_file_larger_than_the_address_space_is_read_in_windows(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:  # its zeros take no room on the disk
        header = {"descr": "u1", "fortran_order": False, "shape": (SIDE, SIDE)}
        np.lib.format.write_array_header_1_0(file, header)
        file.seek(SIDE * SIDE - 1, 1)
        file.write(b"\7")
    script = (
        "import resource, scalecraft as sc;"
        "resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2);"
        "print(sc.io.read_image('a.npy', lazy=True).data[-9:, -9:].compute().sum())"
    )
    assert (
        int(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=FEW_THREADS))
        == 7
    )


@pytest.mark.parametrize(
    ("name", "source", "output"),
    [
        ("magnify", "FITS", "OME.TIF"),
        ("magnify", "TIF", "ZARR"),
        ("magnify", "EXR", "FITS.GZ"),
        ("magnify", "ZARR", "EXR"),
        ("denoise", "JPG", "PNG"),
        ("denoise", "NPY", "NPY"),
        ("analyze", "PNG", "JSON"),
        ("isolines", "TIFF", "SVG"),
        ("isolines", "ASC", "GeoJSON"),
        ("terrain", "ASC", "GLB"),
        ("terrain", "PNG", "OBJ"),
        ("density", "CSV", "Fits"),
        ("texture", "JSON", "JPEG"),
    ],
)
def test_capitals_spaces_and_other_scripts_change_nothing(command, tmp_path, name, source, output):
    results = []
    for stem, spell in (("plain", str.lower), ("Съёмка 細胞 [1] 50% #2 {a}", str)):
        folder = tmp_path / stem
        folder.mkdir()
        given, made = folder / f"{stem}.{spell(source)}", folder / f"{stem} out.{spell(output)}"
        if source == "ASC":
            given.write_text(GRID.format(2))
        elif source == "CSV":
            given.write_text("x,y\n1,2\n3,4.5\n9,7\n")
        elif source == "JSON":
            sc.io.write_recipe(given, sc.preset("cheese"))
        else:
            sc.io.write_image(given, PICTURE)
        result = command(name, given, made)
        assert result.status == 0, result.err
        assert sorted(folder.iterdir()) == sorted([given, made])
        is_image = name in ("magnify", "denoise", "density", "texture")
        results.append(sc.io.read_image(made).data.tobytes() if is_image else made.read_bytes())
    assert results[0] == results[1]
