"""Write docs/reference/ from the docstrings and the declared options."""

import argparse

from . import environments
from .environments import call


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(arguments: argparse.Namespace) -> int:
    call(environments.project(), "-m", "devtools.reference_pages")
    return 0
