import json
import subprocess
import sys

import numpy as np
import pytest
from devtools import environments
from devtools.environments import ROOT


def output(*command, cwd):
    return subprocess.check_output(command, cwd=cwd, text=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    environments.call(environments.tools(), "-m", "uv", "build", "-q", "--wheel", "-o", folder)
    return next(folder.glob("*.whl"))


@pytest.mark.slow
def test_the_base_install_from_git_has_commands_and_no_host(tmp_path):
    python = environments.install(tmp_path / "env", sys.executable, f"git+{ROOT.as_uri()}")
    hosts = "'bpy', 'napari', 'qtpy', 'PyQt6', 'dask'"
    found = f"import importlib.util as u; print(any(map(u.find_spec, [{hosts}])))"
    assert output(python, "-c", found, cwd=tmp_path).strip() == "False"
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(size=(64, 64)).cumsum(0).cumsum(1))
    assert "H = " in output(
        python.with_name("scalecraft"), "analyze", "a.npy", "a.svg", cwd=tmp_path
    )
    for command, named in (
        (["scalecraft", "magnify", "a.npy", "b.zarr"], "cluster extra"),
        (["scalecraft-blender", "run", "job.toml"], "blender extra"),
    ):
        command[0] = python.with_name(command[0])
        failed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert failed.returncode != 0
        assert named in failed.stderr.splitlines()[-1]
        assert "Traceback" not in failed.stderr


@pytest.mark.slow
def test_the_wheel_serves_both_hosts(tmp_path, wheel, bpy_requirement):
    requirements = (f"{wheel}[napari,blender]", bpy_requirement, "PyQt6")
    python = environments.install(tmp_path / "env", sys.executable, *requirements)
    version = output(python, "-c", "import scalecraft; print(scalecraft.__version__)", cwd=tmp_path)
    assert version.strip() == wheel.name.split("-")[1]
    assert "valid" in output(
        python.with_name("npe2"), "validate", "--imports", "scalecraft", cwd=tmp_path
    )
    (tmp_path / "job.toml").write_text(
        'object = [{ shape = "cube" }]\nmaterial = [{ objects = "Cube", texture = "lichen" }]\n'
        'render = { path = "a.png", resolution = [8, 8], samples = 1, denoise = false }'
    )
    output(python.with_name("scalecraft-blender"), "run", "job.toml", cwd=tmp_path)
    assert json.loads((tmp_path / "job.report.json").read_text())["made"] == 1
    assert (tmp_path / "a.png").exists()
