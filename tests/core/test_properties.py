"""Invariants on generated cases, and the parsers on damaged files."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from imaging import shrink
from mesh_checks import rasterised

import scalecraft as sc
from scalecraft_blender.batch.job import read_tasks

#: The same cases on every run. No deadline, since a first call compiles.
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=12)
seeds = st.integers(0, 2**31)


@st.composite
def images(draw, least=1):
    """Any small shape, offset, size of values and dtype; rough, smooth or in plateaus."""
    side = st.integers(least, 49)
    image = np.random.default_rng(draw(seeds)).normal(size=draw(st.tuples(side, side)))
    for axis in range(draw(st.integers(0, 2))):
        image = image.cumsum(axis)
    image = np.round(image) if draw(st.booleans()) else image
    image = (image + draw(st.sampled_from([0, 30]))) * 10.0 ** draw(st.integers(-6, 6))
    return image.astype(draw(st.sampled_from(["f4", ">f4", "f8"])))


@pytest.mark.slow
@settings(seeded, max_examples=40)
@given(images(), st.sampled_from([2, 4, 8]), st.sampled_from([0, 0.1]), seeds)
def test_magnification_conserves(image, factor, gaps, seed):
    image.flat[1:] = np.where(
        np.random.default_rng(seed).random(image.size - 1) < gaps, np.nan, image.flat[1:]
    )
    result = sc.magnify(image, factor, seed=seed)
    spread = np.nanmax(image) - np.nanmin(image)
    np.testing.assert_allclose(shrink(result, factor), image, rtol=0, atol=1e-5 * spread)
    assert np.nanmin(result) >= 0 or np.nanmin(image) < 0


@pytest.mark.parametrize("name", ["clouds", "dead_leaves", "cheese", "cascade"])
@seeded
@given(
    seed=seeds,
    origin=st.tuples(*[st.integers(-9999, 9999)] * 2),
    size=st.sampled_from([0.25, 1, 2]),
    corner=st.tuples(*[st.integers(0, 19)] * 2),
)
def test_a_window_of_a_texture_is_part_of_the_whole(name, seed, origin, size, corner):
    texture, (top, left) = sc.preset(name, seed=seed), corner
    whole = texture.render((40, 40), origin, size, workers=1)
    part = texture.render((20, 20), origin + size * np.array(corner), size, workers=3)
    np.testing.assert_allclose(part, whole[top : top + 20, left : left + 20], atol=1e-5)


@pytest.mark.parametrize("method", ["refined", "cells", "nodes"])
@seeded
@given(heights=images(least=2), share=st.sampled_from([0.01, 0.2]))
def test_a_mesh_keeps_its_bound(method, heights, share):
    bound = float(np.ptp(heights)) * share
    mesh = sc.triangulate(heights, bound, method)
    error = abs(rasterised(mesh.vertices, mesh.faces, heights.shape) - heights).max()
    assert error <= bound * (1 + 1e-6)


@pytest.mark.parametrize("name", ["a.fits", "a.tif", "a.npy", "a.zarr", "a.ome.tif", "a.fits.fz"])
@seeded
@given(image=images())
def test_files_give_back_what_was_written(tmp_path_factory, name, image):
    path = tmp_path_factory.mktemp("written") / name
    sc.io.write_image(path, image)
    np.testing.assert_array_equal(sc.io.read_image(path).data, image)


AWKWARD = [b"-1", b"1e999", b"nan", b"9" * 20, b"[]", b"{}", b'""', b"\0", b"\n", b"true", b"0"]


@st.composite
def damaged(draw, raw):
    """With a few bytes changed, cut out, repeated or replaced by awkward text."""
    raw = bytearray(raw)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(raw)))
        part = slice(start, start + draw(st.integers(1, 5)))
        others = st.sampled_from([b"", raw[part] * 2])
        raw[part] = draw(st.binary(min_size=1, max_size=1) | others | st.sampled_from(AWKWARD))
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


@pytest.mark.slow
@pytest.mark.parametrize("name", PARSERS)
def test_a_damaged_file_is_read_or_gets_one_line(tmp_path, name):
    (write, read), path, messages = PARSERS[name], tmp_path / name, []
    write(path)
    read(path)

    @settings(seeded, max_examples=300)
    @given(damaged(path.read_bytes()))
    def try_reading(raw):
        path.write_bytes(raw)
        try:
            with warnings.catch_warnings(action="ignore"):
                read(path)
        except sc.InputError as error:
            messages.append(str(error))

    try_reading()
    assert len(messages) > 100
    assert not [message for message in messages if "\n" in message]
