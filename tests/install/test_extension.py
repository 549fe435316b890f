import os
import platform
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
from devtools import environments, extension
from packaging.requirements import Requirement

import scalecraft as sc

HERE = {"linux": "linux-x64", "win32": "windows-x64", "darwin": "macos-arm64"}[sys.platform]


@pytest.fixture(scope="module")
def only_bpy(tmp_path_factory, bpy_requirement):
    """Blender comes with one numpy. Beside bpy, pip would take the newest, before numba does."""
    folder, numpy = tmp_path_factory.mktemp("bpy") / "env", f"numpy=={np.__version__}"
    return environments.install(folder, sys.executable, bpy_requirement, numpy)


@pytest.fixture(scope="module")
def archive(tmp_path_factory, only_bpy):
    version = ".".join(platform.python_version_tuple()[:2])
    return extension.build(HERE, version, tmp_path_factory.mktemp("dist"), only_bpy)


@pytest.mark.slow
def test_the_zip_is_light_and_leaves_numpy_to_blender(archive):
    assert archive.stat().st_size < 200e6
    with zipfile.ZipFile(archive) as contents:
        manifest = tomllib.loads(contents.read("blender_manifest.toml").decode())
    assert manifest["version"].startswith(f"{sc.__version__}+")
    versions = dict(Path(wheel).name.split("-")[:2] for wheel in manifest["wheels"])
    assert versions["scalecraft"] == manifest["version"]
    for needed in map(Requirement, metadata.requires("scalecraft")):
        if needed.name in versions and not needed.marker:
            assert versions[needed.name] in needed.specifier
    packages = {Path(wheel).name.split("-")[0] for wheel in manifest["wheels"]}
    assert {"scalecraft", "numba", "llvmlite", "scipy"} <= packages
    assert "numpy" not in packages


@pytest.mark.slow
def test_the_zip_works_where_there_is_only_bpy(archive, only_bpy, tmp_path):
    (tmp_path / "blender").mkdir()
    script = Path(__file__).with_name("use_extension.py")
    environment = {**os.environ, "BLENDER_USER_RESOURCES": str(tmp_path / "blender")}
    subprocess.run([only_bpy, "-I", script, archive], cwd=tmp_path, env=environment, check=True)

    expected = sc.Cascade(max_size=16, hurst=0.3).render((64, 64), tileable=True)
    np.testing.assert_allclose(np.load(tmp_path / "baked.npy"), expected.ravel(), rtol=1e-3)
    assert (tmp_path / "finished").exists()
    kernels = list(tmp_path.rglob("*.nbi"))
    assert kernels
    assert all(".user" in path.parts for path in kernels)
