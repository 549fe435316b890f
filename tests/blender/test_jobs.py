import inspect
import os
import re
import subprocess
import sys
import threading
import time

import bpy
import numpy as np
import pytest

import scalecraft as sc
import scalecraft_blender as sb
from scalecraft import checkup
from scalecraft_blender.checkup.interface import report
from scalecraft_blender.jobs import Call, Worker, run_blocking


def in_subprocess(call):
    worker = Worker(call)
    try:
        return worker.result(), worker.progress
    finally:
        worker.close()


@pytest.mark.slow
def test_a_subprocess_gives_what_a_direct_call_gives():
    cascade = sc.Cascade(sc.LogNormal(0.3), "bell", seed=5)
    result, progress = in_subprocess(Call("Baking", cascade.render, (20, 30), origin=(4, -2)))
    np.testing.assert_array_equal(result, cascade.render((20, 30), origin=(4, -2)))
    assert progress == 1


def test_bad_input_comes_back_from_a_subprocess_as_its_message():
    with pytest.raises(sc.InputError, match="rows of shape must be at least 1"):
        in_subprocess(Call("Baking", sc.Cascade().render, (0, 4)))


@pytest.mark.slow
def test_unregistering_stops_a_running_worker():
    worker = Worker(Call("Baking", sc.Cascade(kernel="ripple").render, (16384, 16384)))
    while not worker.progress and not worker.finished:
        time.sleep(0.05)
    assert not worker.finished
    sb.unregister()
    assert worker.finished
    assert "SCALECRAFT_PT_textures" not in dir(bpy.types)
    sb.register()


@pytest.mark.slow
def test_a_script_that_registers_exits_cleanly():
    script = "import bpy, scalecraft_blender as sb; sb.register(); sb.register()"
    assert subprocess.run([sys.executable, "-c", script], timeout=300, check=False).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "use",
    [
        "import scalecraft as sc, numpy; sc.triangulate(numpy.eye(9), 0.1)",
        "import scalecraft_blender as sb; sb.register(); sb.add_terrain([[0, 1], [2, 4]], 0.1)",
        "import scalecraft, ctypes; ctypes.pythonapi.Py_IncRef(ctypes.py_object(bpy))",
    ],
    ids=["core alone", "add-on", "bpy is never freed"],
)
def test_a_script_that_exports_gltf_ends_with_its_own_status(tmp_path, use):
    script = f"""
import atexit, bpy
atexit.register(lambda: print("still there:", bpy.data.objects["Cube"].type))
{use}
bpy.ops.export_scene.gltf(filepath="a.glb")
print("scratch:", bpy.app.tempdir)
raise SystemExit(7)
"""
    command = [sys.executable, "-c", script]
    ended = subprocess.run(command, cwd=tmp_path, timeout=300, capture_output=True, text=True)
    assert ended.returncode == 7, ended.stderr
    assert "still there: MESH" in ended.stdout
    assert not os.path.exists(re.search("scratch: (.*)", ended.stdout)[1])  # noqa: PTH110


def test_a_job_can_catch_the_error_of_its_call():
    def steps():
        try:
            yield Call("Baking", sc.Cascade().render, (0, 4))
        except sc.InputError:
            return (yield Call("Baking", sc.Cascade().render, (2, 4))).shape

    assert run_blocking(steps()) == (2, 4)


@pytest.mark.slow
def test_check_installation_reports_each_feature_and_leaves_the_scene(monkeypatch):
    def crash(folder):
        raise ZeroDivisionError("no luck")

    broken = checkup.FEATURES["lightmaps"]._replace(trial=crash)
    monkeypatch.setitem(checkup.FEATURES, "lightmaps", broken)
    assert bpy.ops.scalecraft.check_installation() == {"FINISHED"}
    assert report[0] == f"Blender {bpy.app.version_string}"
    assert "\nok     Terrain" in "\n".join(report)
    assert "FAILED Lightmaps: ZeroDivisionError: no luck" in "\n".join(report)
    assert report[-1] == "Not working: Lightmaps."
    assert not [*bpy.data.objects, *bpy.data.texts, *bpy.data.images]
    assert bpy.ops.scalecraft.copy_report() == {"FINISHED"}


def test_a_blocking_job_leaves_no_thread():
    def steps():
        values = yield Call("Baking", sc.Cascade().render, (300, 300), workers=2)
        return values.shape

    before = threading.active_count()
    assert run_blocking(steps()) == (300, 300)
    assert threading.active_count() == before


def test_no_property_group_has_a_method_to_keep_blender_4_2_from_exiting():
    groups = [
        group
        for group in bpy.types.PropertyGroup.__subclasses__()
        if group.__module__.startswith("scalecraft_blender")
    ]
    assert len(groups) >= 7
    for group in groups:
        assert not [name for name, value in vars(group).items() if inspect.isfunction(value)]
        for declared in group.__annotations__.values():
            update = declared.keywords.get("update")
            assert update is None or "bpy" not in update.__globals__
