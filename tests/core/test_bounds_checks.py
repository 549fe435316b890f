"""`dev.py test --checked` is worth nothing unless the checks reach every kind of kernel."""

import os
import subprocess
import sys

_SCRIPT = """
import numpy as np
from scalecraft.base import jit, lanes, vectors

@jit.kernel
def plain(values, at):
    return values[at]

@jit.fast_kernel
def fast(values, at):
    return values[at]

@jit.bare_kernel
def bare(values, at):
    values[at] = 1

@jit.inlined
def item(values, at):
    return values[at]

@jit.kernel
def through_helper(values, at):
    return item(values, at)

@jit.bare_inlined
def bare_item(values, at):
    return values[at]

@jit.bare_step
def step(values, at):
    return bare_item(values, at)

@jit.bare_kernel
def through_bare_helpers(values, at):
    return step(values, at)

@jit.bare_kernel
def load(values, at):
    return vectors.lane(vectors.load8(values, at), 0)

@jit.bare_kernel
def store(values, at):
    vectors.store(values, at, lanes.splat(1.0))

@jit.bare_kernel
def repeat(values, at):
    return lanes.lane_sum(lanes.repeat(values, at))

values = np.zeros(96, np.float32)[32:64]  # an unchecked slip stays in our own memory
last = dict.fromkeys([plain, fast, bare, through_helper, through_bare_helpers, repeat], 31)
for kernel, at in (last | {load: 24, store: 16}).items():
    kernel(values, at)
    for outside in (at + 1, -1) if kernel in (load, store, repeat) else (at + 1,):
        try:
            kernel(values, outside)
        except IndexError:
            continue
        print(kernel.__name__, "missed", outside)
"""


def test_every_kind_of_kernel_is_checked_on_request(tmp_path):
    script = tmp_path / "kernels.py"
    script.write_text(_SCRIPT)
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, script], env=os.environ | settings, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout) == (0, ""), run.stderr
