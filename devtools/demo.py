"""Run the examples, each of which saves pictures of one feature."""

import argparse
from pathlib import Path

from . import environments, system
from .environments import ROOT, call


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", help="the examples to run (default: all)")
    parser.add_argument("--output", type=Path, default=ROOT / "build" / "demo", help="the folder")


def run(arguments: argparse.Namespace) -> int:
    scripts = environments.scripts("examples", arguments.names)
    system.install_libraries()
    python = environments.project()
    output = arguments.output.resolve()
    output.mkdir(parents=True, exist_ok=True)
    for script in scripts:
        print(f"Running examples/{script.name}", flush=True)
        call(*system.on_screen(), python, script, output)
    print(f"The results are in {output}:")
    print("\n".join(f"  {path.name}" for path in sorted(output.iterdir())))
    return 0
