"""Lint, check types, and run the tests with the real hosts on each Python."""

import argparse
import contextlib
import os
import subprocess
import tempfile
from pathlib import Path

from . import environments, system
from .environments import BPY, ROOT, call


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--python", choices=BPY, help="use this version alone")
    parser.add_argument(
        "--quick", action="store_true", help="use one Python, and leave out the slow tests"
    )
    parser.add_argument("pytest", nargs="*", help="arguments for pytest; put -- before options")


def run(arguments: argparse.Namespace) -> int:
    system.install_libraries()
    available = environments.interpreters()
    pythons: dict[str, Path] = {}
    for version in [arguments.python] if arguments.python else BPY:
        if arguments.quick and pythons:
            break
        if version in available:
            pythons[version] = environments.project(version)
        else:
            print(f"There is no Python {version} here, so the tests do not run on it.")
    if not pythons:
        return 1
    first = next(iter(pythons.values()))
    call(first, "-m", "ruff", "check")
    call(first, "-m", "ruff", "format", "--check")
    call(first.with_name("lint-imports"), "--no-cache")
    call(first, "-m", "mypy")

    # Side by side, because much of the time goes to compiling, which takes one core.
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    with contextlib.ExitStack() as stack:
        runs = []
        for number, (version, python) in enumerate(pythons.items()):
            log = stack.enter_context(tempfile.TemporaryFile("w+", errors="replace"))
            command = [
                *system.on_screen(number),
                str(python),
                "-m",
                "pytest",
                "-q",
                *(["-m", "not slow"] if arguments.quick else []),
                *arguments.pytest,
            ]
            process = subprocess.Popen(
                command,
                cwd=ROOT,
                env=environment,
                stdout=log if number else None,
                stderr=subprocess.STDOUT,
            )
            runs.append((version, stack.enter_context(process), log))
        for version, process, log in runs:
            print(f"Testing on Python {version}", flush=True)
            process.wait()
            log.seek(0)
            print(log.read(), end="", flush=True)
    return int(any(process.returncode for _, process, _ in runs))
