"""Invariants on seeded random cases, and the parsers on damaged files."""

import warnings

import numpy as np
import pytest
from imaging import shrink
from mesh_checks import rasterised

import scalecraft as sc
from scalecraft_blender.batch.job import read_tasks

SEEDS = range(12)


def random_image(rng, least=1):
    """Any small shape, offset, size of values and dtype; rough, smooth or in plateaus."""
    image = rng.normal(size=rng.integers(least, 50, 2))
    for axis in range(rng.integers(3)):
        image = image.cumsum(axis)
    image = np.round(image) if rng.random() < 0.3 else image
    image = (image + rng.choice([0, 30])) * 10.0 ** rng.integers(-6, 7)
    return image.astype(rng.choice(["f4", ">f4", "f8"]))


@pytest.mark.parametrize("seed", SEEDS)
def test_magnification_conserves(seed):
    rng = np.random.default_rng(seed)
    image, factor = random_image(rng), int(rng.choice([2, 4, 8]))
    image[rng.random(image.shape) < rng.choice([0, 0.1])] = np.nan
    result = sc.magnify(image, factor, seed=seed)
    spread = np.nanmax(image) - np.nanmin(image)
    np.testing.assert_allclose(shrink(result, factor), image, rtol=0, atol=1e-5 * spread)
    assert np.nanmin(result) >= 0 or np.nanmin(image) < 0


@pytest.mark.parametrize("seed", SEEDS)
def test_a_window_of_a_texture_is_part_of_the_whole(seed):
    rng = np.random.default_rng(seed)
    texture = sc.preset(["clouds", "dead_leaves", "cheese", "cascade"][seed % 4], seed=seed)
    origin, size, (top, left) = (
        rng.integers(-9999, 9999, 2),
        rng.choice([0.25, 1, 2]),
        rng.integers(20, size=2),
    )
    whole = texture.render((40, 40), origin, size, workers=1)
    part = texture.render((20, 20), origin + size * np.array([top, left]), size, workers=3)
    np.testing.assert_allclose(part, whole[top : top + 20, left : left + 20], atol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_mesh_keeps_its_bound(seed):
    rng = np.random.default_rng(seed)
    heights = random_image(rng, least=2)
    bound = float(np.ptp(heights)) * rng.choice([0.01, 0.2])
    mesh = sc.triangulate(heights, bound, ["refined", "cells", "nodes"][seed % 3])
    assert abs(rasterised(mesh.vertices, mesh.faces, heights.shape) - heights).max() <= bound * (
        1 + 1e-6
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_files_give_back_what_was_written(tmp_path, seed):
    image = random_image(np.random.default_rng(seed))
    path = tmp_path / ["a.fits", "a.tif", "a.npy", "a.zarr", "a.ome.tif", "a.fits.fz"][seed % 6]
    sc.io.write_image(path, image)
    np.testing.assert_array_equal(sc.io.read_image(path).data, image)


def damaged(raw, rng):
    """With a few bytes changed, cut out, repeated or replaced by awkward text."""
    raw = bytearray(raw)
    awkward = [b"-1", b"1e999", b"nan", b"9" * 20, b"[]", b"{}", b'""', b"\0", b"\n", b"true", b"0"]
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(raw) + 1)
        part = slice(start, start + rng.integers(1, 6))
        raw[part] = [rng.bytes(1), b"", raw[part] * 2, awkward[rng.integers(len(awkward))]][
            rng.integers(4)
        ]
    return bytes(raw)


def text(content):
    return lambda path: path.write_text(content)


JOB = """
sweep.n = { first = 1, last = 2 }
object = [{ shape = "cube", location = [0, 0, 1] }]
material = [{ objects = "*", texture = "clouds", seed = "{n}", parameters = { hurst = 0.5 } }]
render = { path = "{n:02}_{frame}.png", frames = "1-2", resolution = [8, 8] }
"""
GRID = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 5\nNODATA_value -9\n1 2 3\n4 -9 6\n"
PARSERS = {
    "a.asc": (text(GRID), sc.io.read_heightmap),
    "a.csv": (text('"id","x [nm]","y [nm]"\n1,2.5,3\n2,4,5.5\n3,1,1\n'), sc.io.read_photons),
    "a.toml": (text(JOB), read_tasks),
    "a.json": (
        lambda path: sc.io.write_recipe(path, sc.preset_material("lichen")),
        sc.io.read_recipe,
    ),
    "b.json": (lambda path: sc.io.write_recipe(path, sc.preset("brick")), sc.io.read_recipe),
    "a.png": (lambda path: sc.io.write_image(path, np.eye(4)), sc.io.read_image),
    "a.measure": (
        lambda path: sc.io.write_measure(path, sc.MeasureImage.from_stack(np.ones((2, 3, 3)))),
        sc.io.read_measure,
    ),
}


@pytest.mark.parametrize("name", PARSERS)
def test_a_damaged_file_is_read_or_gets_one_line(tmp_path, name):
    (write, read), path, rng = PARSERS[name], tmp_path / name, np.random.default_rng(0)
    write(path)
    read(path)
    raw, messages = path.read_bytes(), []
    for _ in range(300):
        path.write_bytes(damaged(raw, rng))
        try:
            with warnings.catch_warnings(action="ignore"):
                read(path)
        except sc.InputError as error:
            messages.append(str(error))
    assert len(messages) > 100
    assert not [message for message in messages if "\n" in message]
