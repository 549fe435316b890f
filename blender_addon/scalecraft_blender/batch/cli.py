"""The command line. It uses argparse, because the extension does not carry Typer."""

import argparse
import importlib.util
import re
import sys
from pathlib import Path

from scalecraft import InputError

from .frames import frame_list


def run(arguments: list[str], program: str) -> int:
    """The exit status: 0 if every task is done, 1 if one failed, 2 if nothing could begin."""
    parser = argparse.ArgumentParser(program, description="Headless Blender jobs.")
    command = parser.add_subparsers(required=True).add_parser("run", help="run a job file")
    command.add_argument("job", type=Path, metavar="JOB.toml")
    command.add_argument("--dry-run", action="store_true", help="check the job and list its tasks")
    command.add_argument("--shard", default="1/1", metavar="I/N", help="do part I of N, from 1")
    command.add_argument("--frames", metavar="1-24", help="render these in place of the job's")
    # For a dask worker: the number of a combination of the sweep, and any frame.
    command.add_argument("--only", type=int, nargs="+", help=argparse.SUPPRESS)
    command.add_argument("--scheduler", metavar="ADDRESS", help="hand the tasks to dask workers")
    command.add_argument("--report", type=Path, metavar="FILE", help="default: JOB.report.json")
    command.add_argument("--overwrite", action="store_true", help="replace files made otherwise")
    try:
        options = parser.parse_args(arguments)
    except SystemExit as exit_:
        return int(exit_.code or 0)

    try:
        options.shard = _shard(options.shard)
        options.only = options.only and (*options.only, None)[:2]
        if options.frames is not None:
            options.frames = frame_list("--frames", options.frames)
        if "bpy" not in sys.modules and importlib.util.find_spec("bpy") is None:
            raise InputError("Blender's module is missing: install scalecraft's blender extra.")
        from .runner import run_job

        return run_job(**vars(options))
    except InputError as error:
        print(f"Error: {' '.join(str(error).split())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from here.", file=sys.stderr)
        return 130


def main() -> None:
    """``scalecraft-blender``."""
    sys.exit(run(sys.argv[1:], "scalecraft-blender"))


def _shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--shard must be I/N with I from 1 to N, such as 2/8, not {text!r}.")
    return int(match[1]), int(match[2])
