"""What the benchmarks share. Each script prints one section of docs/benchmarks.md."""

import contextlib
import ctypes
import os
import sys
import time
import tracemalloc
from pathlib import Path


def data_folder():
    """The folder of real files that docs/benchmarks.md lists."""
    folder = Path(os.environ.get("SCALECRAFT_DATA", ""))
    if not folder.name or not folder.is_dir():
        sys.exit("Set SCALECRAFT_DATA to the folder of real files (see docs/benchmarks.md).")
    return folder


def best_times(contenders, repeats=5):
    """The least seconds of each function in {name: function}, run in turns after one warm-up."""
    best = dict.fromkeys(contenders, float("inf"))
    for function in contenders.values():
        function()
    for _ in range(repeats):
        for name, function in contenders.items():
            start = time.perf_counter()
            function()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def peak_bytes(function):
    """The most memory that Python, numpy and numba held at once for a call, result included."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@contextlib.contextmanager
def quiet():
    """Keep Cycles' progress, which it prints from C, out of the report."""
    sys.stdout.flush()
    saved = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def table(header, rows):
    """Print a Markdown table."""
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(str(cell) for cell in row) + " |")
    print()
