#!/usr/bin/env python3
"""Scalecraft's development commands. Each sets up all it needs under .venv/."""

import argparse
import os
import sys


def main() -> int:
    from devtools import benchmarks, checks, demo, extension, reference

    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for name, module in (
        ("demo", demo),
        ("test", checks),
        ("extension", extension),
        ("bench", benchmarks),
        ("reference", reference),
    ):
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    arguments = parser.parse_args()
    # uv installs no bytecode, and without it every import takes several times as long.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # Nothing should compile in the background of a timing or a screenshot.
    os.environ["SCALECRAFT_PREPARE"] = "0"
    return int(arguments.run(arguments))


if __name__ == "__main__":
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        sys.exit("Scalecraft needs Python 3.11 or newer.")
    sys.exit(main())
