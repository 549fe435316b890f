"""A newer build replaces an older one, and never runs on the older one's core."""

import io
import os
import platform
import shutil
import subprocess
import sys
import tarfile
import tomllib
from importlib import metadata

import pytest
from devtools import environments, versioning
from devtools.environments import ROOT
from packaging.requirements import Requirement
from packaging.version import Version

import scalecraft as sc

LAST_RELEASE = "2d19b2f"
HERE = {"linux": "linux-x64", "win32": "windows-x64", "darwin": "macos-arm64"}[sys.platform]
# Each tree builds with its own tools. The large wheels are left out: registering needs none.
BUILD = """
import sys
from pathlib import Path
from devtools import environments, extension
environments.HOME, extension._BUNDLED = Path(sys.argv[1]), ("lazy-loader",)
extension.build(*sys.argv[2:4], Path(sys.argv[4]), Path(sys.executable))
"""
INSTALL = """
import importlib, sys, bpy
for archive in sys.argv[1:]:
    bpy.ops.extensions.package_install_files(
        filepath=archive, repo="user_default", enable_on_install=True
    )
bpy.ops.wm.save_userpref()
assert hasattr(bpy.types, "SCALECRAFT_PT_restart")
assert not hasattr(bpy.types, "SCALECRAFT_OT_add_material")
try:
    importlib.import_module("bl_ext.user_default.scalecraft").add_terrain
except RuntimeError as error:
    print("refused:", error)
"""
RESTART = """
import bpy
bpy.ops.wm.read_userpref()
assert hasattr(bpy.types, "SCALECRAFT_OT_add_material")
assert not hasattr(bpy.types, "SCALECRAFT_PT_restart")
import scalecraft
print("core:", scalecraft.__version__)
"""


def test_each_change_gives_a_later_version_and_needs_no_git(tmp_path):
    core = tmp_path / "shared_core" / "scalecraft"
    (core / "__pycache__").mkdir(parents=True)
    for file in (ROOT / "pyproject.toml", ROOT / "shared_core/scalecraft/VERSION"):
        os.utime(shutil.copy(file, tmp_path / file.relative_to(ROOT)), (1e9, 1e9))
    first = versioning.build_version(tmp_path)
    (core / "__pycache__" / "kernel.nbc").write_text("compiled")
    assert versioning.build_version(tmp_path) == first == str(Version(first))
    (core / "new.py").write_text("")
    second = versioning.build_version(tmp_path)
    assert Version(second) > Version(first) > Version(sc.__version__)
    os.utime(core / "new.py", (1e9, 1e9))  # as in an archive that keeps no times
    assert versioning.build_version(tmp_path) != first


def test_the_source_of_the_addon_and_of_the_core_are_one_release():
    manifest = ROOT / "blender_addon/scalecraft_blender/blender_manifest.toml"
    assert tomllib.loads(manifest.read_text("utf-8"))["version"] == versioning.release()


@pytest.mark.parametrize(
    ("name", "last", "next_"), [("numba", "0.62.1", "0.63"), ("rasterio", "1.4.3", "1.4.4")]
)
def test_an_intel_mac_is_held_to_the_last_releases_with_wheels(name, last, next_):
    def allows(machine, version):
        system = {"sys_platform": "darwin", "platform_machine": machine, "extra": ""}
        return all(
            version in each.specifier
            for each in map(Requirement, metadata.requires("scalecraft"))
            if each.name == name and (not each.marker or each.marker.evaluate(system))
        )

    assert allows("x86_64", last) and not allows("x86_64", next_) and allows("arm64", next_)


@pytest.mark.slow
def test_an_update_from_the_last_release_asks_for_a_restart_and_then_has_its_core(
    tmp_path, bpy_requirement
):
    released = subprocess.run(
        ["git", "archive", LAST_RELEASE], cwd=ROOT, capture_output=True, check=False
    )
    if released.returncode:
        pytest.skip("This copy lacks the history.")
    with tarfile.open(fileobj=io.BytesIO(released.stdout)) as archive:
        archive.extractall(tmp_path / "released", filter="data")
    python = environments.install(tmp_path / "env", sys.executable, bpy_requirement)
    (tmp_path / "blender").mkdir()
    environment = {**os.environ, "BLENDER_USER_RESOURCES": str(tmp_path / "blender")}

    def run(script, *arguments, cwd=tmp_path):
        command = [python, "-c", script, *arguments]
        return subprocess.check_output(command, cwd=cwd, env=environment, text=True)

    version = ".".join(platform.python_version_tuple()[:2])
    for name, tree in (("old", tmp_path / "released"), ("new", ROOT)):
        run(BUILD, environments.HOME, HERE, version, tmp_path / name, cwd=tree)
    archives = [next((tmp_path / name).glob("*.zip")) for name in ("old", "new")]
    assert "refused: Restart Blender" in run(INSTALL, *archives)
    assert f"core: {versioning.build_version()}" in run(RESTART)
