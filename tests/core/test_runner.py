import subprocess
import sys
import threading

import numba
import numpy as np
import pytest
from scipy import stats

import scalecraft as sc
from scalecraft.base import kernel
from scalecraft.base.hashing import hash_cell, normal, poisson, uniform
from scalecraft.base.runner import Runner, tiles


def test_tiles_cover_a_plane_once():
    cover = np.zeros((70, 33), int)
    for tile in tiles(cover.shape, 32):
        cover[tile.slices] += 1
    assert (cover == 1).all()


def test_jobs_overlap_and_results_keep_their_order():
    meeting = threading.Barrier(2, timeout=60)

    def work(job):
        meeting.wait()
        return job * job

    assert Runner(2).map(work, range(6)) == [0, 1, 4, 9, 16, 25]


@pytest.mark.parametrize("workers", [1, 3])
def test_progress_rises_to_one_on_the_callers_thread(workers):
    seen = []
    runner = Runner(workers, lambda done: seen.append((done, threading.get_ident())))
    runner.part(0, 0.3).map(abs, range(5))
    runner.part(0.3, 1).map(abs, range(5))
    fractions, threads = zip(*seen, strict=True)
    assert list(fractions) == sorted(fractions)
    assert fractions[-1] == 1
    assert set(threads) == {threading.get_ident()}


def test_cancelling_drops_waiting_jobs_and_leaves_no_thread():
    begun, release = [], threading.Event()

    def progress(done):
        if begun:
            threading.Timer(0.3, release.set).start()
            raise sc.Cancelled

    with pytest.raises(sc.Cancelled):
        Runner(2, progress).map(lambda job: (begun.append(job), release.wait(60)), range(100))
    assert len(begun) < 100
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("scalecraft")]


def test_a_jobs_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Runner(2).map(lambda job: 1 / job, [1, 0, 2])


@numba.njit
def draws(row, column):
    cell = hash_cell(7, 0, row, column)
    return uniform(cell, 0), normal(cell, 1), poisson(uniform(cell, 0), 2.5)


def test_hashed_numbers_follow_their_laws_and_neighbours_are_unrelated():
    even, bell, counts = np.transpose([draws(r, c) for r in range(-30, 30) for c in range(-30, 30)])
    assert stats.kstest(even, "uniform").pvalue > 0.01
    assert stats.kstest(bell, "norm").pvalue > 0.01
    np.testing.assert_array_equal(counts, stats.poisson.ppf(even, 2.5))
    for step in (1, 60):
        assert abs(np.corrcoef(even[step:], even[:-step])[0, 1]) < 0.06


def test_a_helper_refuses_a_call_from_python():
    with pytest.raises(TypeError, match="uniform is part of a kernel"):
        uniform(np.uint64(1), 0)


@kernel
def extremes(a, b):
    return min(a, b), max(a, b), min(a, b, 2), a * b - a


@pytest.mark.parametrize(("a", "b"), [(3, -4), (2.5, 7), (1.5, np.nan), (np.nan, 1.5)])
def test_operators_in_a_kernel_are_pythons(a, b):
    np.testing.assert_array_equal(extremes(a, b), extremes.py_func(a, b))


@pytest.mark.slow
def test_a_cached_kernel_is_compiled_again_when_its_helpers_file_changes(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    head = "from scalecraft.base import inlined, kernel\n"
    (package / "outer.py").write_text(f"{head}from .inner import g\n@kernel\ndef f(): return g()")
    script = "from toy.outer import f; print(f(), len(f.stats.cache_hits))"
    for value, expected in ((1, "1 0"), (1, "1 1"), (22, "22 0")):
        (package / "inner.py").write_text(f"{head}@inlined\ndef g(): return {value}")
        printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
        assert printed.strip() == expected


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, scalecraft, scalecraft.io; print({'numpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.slow
def test_a_cached_kernel_follows_its_helper_through_a_stub(tmp_path):
    package = tmp_path / "toy" / "tools"
    package.mkdir(parents=True)
    head = "from scalecraft.base import inlined, kernel\n"
    (package / "__init__.py").write_text("from .inner import g")
    (package / "__init__.pyi").write_text("from .inner import g as g")
    outer = f"{head}from .tools import g\n@kernel\ndef f(): return g()"
    (package.parent / "outer.py").write_text(outer)
    for value in (1, 22):
        (package / "inner.py").write_text(f"{head}@inlined\ndef g(): return {value}")
        command = [sys.executable, "-c", "from toy.outer import f; print(f())"]
        assert int(subprocess.check_output(command, cwd=tmp_path)) == value
