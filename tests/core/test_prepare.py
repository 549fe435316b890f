"""Compiling ahead of first use."""

import importlib
import inspect
import pkgutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import psutil
import pytest
from numba.core.dispatcher import Dispatcher

import scalecraft as sc
from scalecraft.checkup import FEATURES, Preparation, exercises, preparing, unprepared


def dispatchers():
    modules = [module for name, module in list(sys.modules.items()) if "scalecraft." in name]
    return {item for m in modules for item in vars(m).values() if isinstance(item, Dispatcher)}


def signatures():
    return {(each.__name__, str(types)) for each in dispatchers() for types in each.signatures}


def named_in(function):
    names = function.__code__.co_names
    found = [function.__globals__.get(name) for name in names]
    modules = filter(inspect.ismodule, found)
    return found + [vars(module).get(name) for module in modules for name in names]


def unreached():
    """The kernels that Python calls, and that preparing everything leaves uncompiled."""
    for name in (name for name, feature in FEATURES.items() if feature.compiles):
        assert preparing.prepare_feature(name, politely=False).status == "ok"
    for module in pkgutil.walk_packages(sc.__path__, "scalecraft."):
        if not module.name.startswith(("scalecraft.cli", "scalecraft.io")):
            importlib.import_module(module.name)
    inner = {id(used) for each in dispatchers() for used in named_in(each.py_func)}
    idle = [each for each in dispatchers() if not each.signatures]
    return [each.__name__ for each in idle if id(each) not in inner]


@pytest.mark.slow
def test_every_kernel_is_reached():
    script = "import test_prepare; print(test_prepare.unreached())"  # no other test has run there
    command = [sys.executable, "-c", script]
    assert subprocess.check_output(command, cwd=Path(__file__).parent, text=True).strip() == "[]"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("magnify", lambda image: sc.magnify(image, 8, seed=5)),
        ("denoise", sc.denoise),
        ("isolines", lambda image: sc.isolines(image, 3, 1.5)),
        ("terrain", lambda image: sc.triangulate(image, 2)),
    ],
)
def test_no_type_of_input_compiles_again(name, use):
    with warnings.catch_warnings(action="ignore"):
        assert preparing.prepare_feature(name, politely=False).status == "ok"
        before = signatures()
        image = np.random.default_rng(1).poisson(40, (50, 90))
        for dtype in ("u1", "i2", ">i4", "i8", "f2", ">f4", ">f8"):
            use(image.astype(dtype)[::-1, ::2])
    assert signatures() == before


def test_every_exercise_belongs_to_a_feature():
    public = [name for name, item in vars(exercises).items() if not name.startswith("_")]
    own = {n for n in public if getattr(vars(exercises)[n], "__module__", "") == exercises.__name__}
    assert own and own <= {feature.trial.__name__ for feature in FEATURES.values()}


@pytest.mark.slow
def test_the_command_does_not_repeat_itself(command):
    assert command("prepare", "scatter").status == 0
    assert unprepared(["scatter", "fits"]) == []
    assert "already" in command("prepare", "scatter").out
    assert "Did you mean 'denoise'" in command("prepare", "denoize").err


def test_another_cache_is_prepared_anew(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert unprepared(["scatter", "fits"]) == ["scatter"]


def test_the_background_gives_way_and_can_be_stopped(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    others, work = set(psutil.Process().children()), Preparation(["lightmaps", "terrain"], 1)
    assert work.advance()
    (child,) = set(psutil.Process().children()) - others
    lowest = getattr(psutil, "IDLE_PRIORITY_CLASS", 19)
    for _ in range(1200):
        if child.nice() == lowest:
            break
        time.sleep(0.05)
    assert child.nice() == lowest
    work.close()
    assert not child.is_running() and not work.advance()
    assert unprepared(["lightmaps"]) == ["lightmaps"]
