"""Compiling ahead of first use."""

import sys
import time
import warnings

import numpy as np
import psutil
import pytest
from numba.core.dispatcher import Dispatcher

import scalecraft as sc
from scalecraft.checkup import FEATURES, Preparation, exercises, preparing, unprepared


def signatures():
    modules = [module for name, module in list(sys.modules.items()) if "scalecraft." in name]
    kernels = {item for m in modules for item in vars(m).values() if isinstance(item, Dispatcher)}
    return {(kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}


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
    for _ in range(1200):
        if child.nice() == 19:
            break
        time.sleep(0.05)
    assert child.nice() == 19
    work.close()
    assert not child.is_running() and not work.advance()
    assert unprepared(["lightmaps"]) == ["lightmaps"]
