"""Whatever is wrong with the cache of kernels, or missing from numba, costs only time."""

import errno
import importlib.util
import subprocess
import sys

import numba
import pytest
from numba.core import caching

from scalecraft.base import caching as ours

SOURCE = """
from scalecraft.base import kernel

@kernel
def scaled(value):
    return {} * value
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import a kernel afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(factor=2):
        (tmp_path / "little.py").write_text(SOURCE.format(factor))
        ours._stamp.cache_clear()
        ours._read.cache_clear()
        spec = importlib.util.spec_from_file_location("little", tmp_path / "little.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "little", module)
        spec.loader.exec_module(module)
        return module.scaled

    return load


def zeroed(data):
    middle = len(data) // 2
    return data[:middle] + bytes(64) + data[middle + 64 :]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-40], zeroed])
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_mends_itself(load, tmp_path, pattern, damage):
    load()(1.0)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert load()(3.0) == 6
    mended = load()
    assert mended(3.0) == 6
    assert mended.stats.cache_hits


def test_a_full_disk_does_not_bring_back_the_code_of_an_earlier_version(load, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert load(2)(1.0) == 2
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", full)
    assert [load(3)(1.0), load(3)(1.0)] == [3, 3]


def test_kernels_run_with_nowhere_to_keep_them(load, monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert load()(3.0) == 6


@pytest.mark.slow
def test_without_the_private_parts_of_numba_the_pixels_are_the_same(tmp_path):
    script = """
import sys, numba.core.caching, numba.cpython.builtins
hidden = numba.cpython.builtins.do_minmax
del numba.cpython.builtins.do_minmax, numba.core.caching.IndexDataCacheFile.load
import scalecraft.base.jit as jit
numba.cpython.builtins.do_minmax = hidden
assert jit._pipelines is None and jit._caching is None
"""
    render = "import scalecraft as sc; print(sc.Cascade(max_size=8).render((8, 8)).tolist())"
    plain, usual = (
        subprocess.check_output([sys.executable, "-c", code], text=True)
        for code in (script + render, render)
    )
    assert plain == usual
