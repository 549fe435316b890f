"""What Windows demands of files and logs, as far as another system can tell."""

import ast
import os
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest

import scalecraft as sc
from scalecraft.checkup import try_feature
from scalecraft.io import check_name, files, names, safe_name

ROOT = Path(__file__).parents[2]


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(names, "IS_WINDOWS", True)
    monkeypatch.setattr(names, "_has_long_paths", lambda: False)
    monkeypatch.setattr(files, "_PAUSES", (0, 0, 0))


@pytest.fixture
def held(monkeypatch):
    """The files that this process renames, replaces or deletes while it has them open or mapped."""
    found = []

    def watched(function):
        def call(*paths, **options):
            mapped = Path("/proc/self/maps").read_text()
            opened = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
            folder = f"/proc/self/fd/{options['dir_fd']}" if options.get("dir_fd") else ""
            for path in (os.path.realpath(Path(folder, path)) for path in paths):
                found.extend([path] * (path in opened or f" {path}\n" in mapped))
            return function(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, watched(getattr(os, name)))
    # Only on other systems is a lock removed while it is held.
    return lambda: [path for path in found if not path.endswith(".lock")]


linux = pytest.mark.skipif(sys.platform != "linux", reason="reads the process's maps")


@linux
def test_a_mapped_file_is_noticed(held, tmp_path):
    np.save(tmp_path / "a.npy", np.ones(4))
    mapped = np.load(tmp_path / "a.npy", "r")
    (tmp_path / "a.npy").unlink()
    assert len(held()) == mapped[0]


@linux
@pytest.mark.parametrize("extension", [".npy", ".tif", ".fits", ".zarr"])
def test_an_image_can_replace_the_file_that_it_is_read_from(held, tmp_path, extension):
    path, values = tmp_path / f"a{extension}", np.arange(64, dtype="f4").reshape(8, 8)
    sc.io.write_image(path, values)
    for lazy in (False, True):
        sc.io.write_image(path, sc.io.read_image(path, lazy=lazy).data[1:], overwrite=True)
    np.testing.assert_array_equal(sc.io.read_image(path).data, values[2:])
    assert held() == []


@linux
def test_no_writer_renames_a_file_that_it_has_open(held, tmp_path):
    assert try_feature("files").status == try_feature("fits").status == "ok"
    lines, mesh = sc.isolines(np.eye(4), [0.5]), sc.triangulate(np.eye(5), 0.1)
    for extension in ("svg", "geojson", "csv", "reg"):
        sc.io.write_isolines(tmp_path / f"a.{extension}", lines)
    for extension in ("glb", "gltf", "obj", "ply", "stl"):
        sc.io.write_mesh(tmp_path / f"a.{extension}", mesh)
    assert held() == []


@pytest.mark.parametrize(
    ("path", "named"),
    [
        ("C:/maps/12:30.png", "no ':'"),
        ("C:/what?/a.png", r"no '\?'"),
        ("C:/maps/nul.png", "name nul"),
        ("C:/Aux/a.png", "name Aux"),
        ("C:/maps/COM1 .tar.gz", "name COM1"),
        ("C:/maps./a.png", "dot or space"),
        ("C:/" + "folder/" * 36 + "a.png", "too long"),
    ],
)
def test_a_name_that_windows_would_misread_is_refused(windows, path, named):
    with pytest.raises(sc.InputError, match=named):
        check_name(PureWindowsPath(path))


@pytest.mark.parametrize(
    "path", ["C:/a b/../null.png", "//server/share/com10.tif", "//?/C:/" + "folder/" * 50 + "a.png"]
)
def test_other_names_are_taken(windows, path):
    check_name(PureWindowsPath(path))


def test_writers_check_the_name(windows, tmp_path):
    with pytest.raises(sc.InputError, match="for a device"):
        sc.io.write_image(tmp_path / "con.npy", np.eye(2))


@pytest.mark.parametrize(
    "text", ["", "..", "a/b\\c", "NUL", "con.001", "x ", "\u5c71" * 99, "a\0:"]
)
def test_any_text_becomes_one_name_that_windows_takes(windows, tmp_path, text):
    name = safe_name(text)
    check_name(PureWindowsPath("C:/", name))
    (tmp_path / f"{name}_Lightmap.exr").touch()
    assert [path.name for path in tmp_path.glob("[!.]*")] == [f"{name}_Lightmap.exr"]
    assert safe_name("W\u00fcrfel.001") == "W\u00fcrfel.001"


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_is_held_is_waited_for_but_not_for_ever(
    windows, monkeypatch, tmp_path, refusals
):
    replace, attempts = os.replace, []

    def scanned(source, target):
        attempts.append(source)
        if len(attempts) <= refusals:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    np.save(tmp_path / "a.npy", np.eye(2))
    monkeypatch.setattr(os, "replace", scanned)
    if refusals == 2:
        sc.io.write_image(tmp_path / "a.npy", np.eye(3), overwrite=True)
    else:
        with pytest.raises(sc.InputError, match="open in another program"):
            sc.io.write_image(tmp_path / "a.npy", np.eye(3), overwrite=True)
    assert [len(np.load(path)) for path in tmp_path.iterdir()] == [3 if refusals == 2 else 2]


@pytest.mark.slow
def test_a_command_prints_any_name_in_any_code_page(tmp_path):
    command = [sys.executable, "-m", "scalecraft.cli", "terrain", "a.npy", "\u5c71.stl"]
    np.save(tmp_path / "a.npy", np.eye(5))
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment)
    assert rb"\u5c71.stl" in printed


def default_encodings(source):
    """The lines that read or write text in whatever the system's code page is."""
    for call in ast.walk(ast.parse(source)):
        if not isinstance(call, ast.Call) or "encoding" in [item.arg for item in call.keywords]:
            continue
        first = [getattr(item, "value", None) for item in call.args[:1]]
        name, count = getattr(call.func, "attr", None), len(call.args)
        is_text = name == "open" and first in (["r"], ["w"], ["a"], ["x"])
        if is_text or (name, count) in (("read_text", 0), ("write_text", 1)):
            yield ast.unparse(call)


@pytest.mark.slow
def test_text_files_name_their_encoding():
    assert len(list(default_encodings("p.read_text(); p.open('w'); p.open('wb')"))) == 2
    found = [
        (path.name, line)
        for folder in ("shared_core", "blender_addon", "napari_plugin")
        for path in (ROOT / folder).rglob("*.py")
        for line in default_encodings(path.read_text("utf-8"))
        if path.name != "memory.py"  # numbers, from Linux's kernel
    ]
    assert found == []
