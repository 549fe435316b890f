"""Run benchmarks beside their peers, and put their sections into docs/benchmarks.md."""

import argparse
import re
import subprocess

from . import environments, system
from .environments import ROOT

_PAGE = ROOT / "docs" / "benchmarks.md"
# Peers that cannot be installed beside Blender, which needs an older numpy.
_APART = {"blinking": ("nanopyx", "picassosr")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", help="the benchmarks to run (default: all)")


def run(arguments: argparse.Namespace) -> int:
    scripts = environments.scripts("benchmarks", arguments.names)
    system.install_libraries()
    failed = False
    for script in scripts:
        print(f"Running benchmarks/{script.name}", flush=True)
        own = _APART.get(script.stem)
        python = environments.apart(script.stem, *own) if own else environments.project(peers=True)
        command = [*system.on_screen(), str(python), str(script)]
        result = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=False)
        print(result.stdout, flush=True)
        if result.returncode == 0:
            record(script.stem, result.stdout)
        failed |= result.returncode != 0
    return int(failed)


def record(name: str, section: str) -> None:
    """Replace what follows a benchmark's marker on the page, or add it at the end."""
    marker = f"<!-- python3 dev.py bench {name} -->\n"
    head, *sections = re.split(
        r"(?=<!-- python3 dev\.py bench )", _PAGE.read_text(encoding="utf-8")
    )
    by_marker = {text[: text.index("\n") + 1]: text for text in sections}
    by_marker[marker] = marker + section[section.index("## ") :]
    parts = [head, *by_marker.values()]
    _PAGE.write_text("\n\n".join(part.strip() for part in parts) + "\n", encoding="utf-8")
