"""Files that release 0.1.0 saved. Each must open whole, or be written alike, in every later one."""

import json
from pathlib import Path

import numpy as np
import pytest

import scalecraft as sc
from scalecraft_blender.batch.job import read_tasks

SAMPLES = Path(__file__).parents[1] / "samples"
PIXELS = np.arange(12, dtype="u1").reshape(3, 4) * 20


@pytest.mark.parametrize(
    "extension", ["fits", "fits.fz", "tif", "ome.tif", "ome.zarr", "png", "jpg", "exr", "npy"]
)
def test_a_saved_image_opens(extension):
    image = sc.io.read_image(SAMPLES / f"version1.{extension}")
    np.testing.assert_allclose(image.data, PIXELS, atol=3 if extension == "jpg" else 0)
    if extension not in ("png", "jpg", "exr", "npy"):
        assert image.scale == (0.5, 0.25)
        assert set(image.units) <= {"um", "\u00b5m"}
    if extension != "npy":
        assert "A note." in (str(image.header["HISTORY"]) if "fits" in extension else image.note)


@pytest.mark.parametrize(
    "extension", ["svg", "geojson", "csv", "reg", "glb", "gltf", "obj", "ply", "stl"]
)
def test_lines_and_meshes_are_written_as_they_were(tmp_path, extension):
    peak, path = np.pad([[4.0]], 1), tmp_path / f"new.{extension}"
    if extension in ("svg", "geojson", "csv", "reg"):
        sc.io.write_isolines(path, sc.isolines(peak, [2.0]), peak)
    else:
        corners = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
        sc.io.write_mesh(path, sc.Mesh(corners, np.array([[0, 1, 2], [0, 2, 3]], "i4"), 0.0))
    assert path.read_bytes() == (SAMPLES / f"version1.{extension}").read_bytes()


def test_the_figures_of_a_scaling_keep_their_fields(command, tmp_path):
    np.save(tmp_path / "a.npy", sc.preset("clouds").render((64, 64)))
    assert command("analyze", tmp_path / "a.npy", tmp_path / "a.json").status == 0
    old = json.loads((SAMPLES / "version1.scaling.json").read_text())
    new = json.loads((tmp_path / "a.json").read_text())
    assert {key: type(new[key]) for key in old} == {key: type(old[key]) for key in old}
    assert new["hurst"] == pytest.approx(old["hurst"], abs=1e-3)


def test_a_saved_job_gives_the_tasks_of_its_report():
    report = json.loads((SAMPLES / "version1.report.json").read_text())
    assert [
        (task.name, [path.name for path in task.outputs.values()])
        for task in read_tasks(SAMPLES / "version1.toml")
    ] == [(task["name"], task["outputs"]) for task in report["tasks"]]


PINNED = json.loads((SAMPLES / "pixels.json").read_text())


@pytest.mark.parametrize("name", PINNED)
def test_a_seed_keeps_its_picture(name):
    window = sc.preset(name, seed=7).render((48, 48), origin=(-1000, 300), pixel_size=4)
    found = [*window[::8, 20], window.min(), window.mean(), window.std()]
    np.testing.assert_allclose(found, PINNED[name], atol=2e-4, rtol=2e-4)
