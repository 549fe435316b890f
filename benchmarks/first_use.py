"""How long each feature keeps a new user waiting for the compiler, and `scalecraft prepare`."""

import os
import subprocess
import sys
import tempfile
import time

from _harness import table

from scalecraft.checkup import FEATURES

TRIAL = "from scalecraft.checkup.report import try_feature; assert try_feature({!r}).status == 'ok'"


def seconds(*arguments, cache):
    start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def row(title, *arguments):
    with tempfile.TemporaryDirectory() as cache:
        return [title, *(f"{seconds(*arguments, cache=cache):.1f}" for _ in range(2))]


def main():
    print("## First use\n")
    print(
        "Seconds for a new process to run a feature on a tiny input, with nothing compiled and "
        "then again. One run each.\n"
    )
    compiled = {name: feature for name, feature in FEATURES.items() if feature.compiles}
    rows = [row(feature.title, "-c", TRIAL.format(name)) for name, feature in compiled.items()]
    rows.append(row("`scalecraft prepare`, for all options", "-m", "scalecraft.cli", "prepare"))
    table(["Feature", "First", "Second"], rows)


if __name__ == "__main__":
    main()
