"""The ``scalecraft`` command.

Each public module here holds one command: the function of the same name. The modules import
the core inside that function or through the lazy ``scalecraft``, so that ``--help`` is quick.
"""

import atexit
import gc
import importlib
import pkgutil
import warnings
from collections.abc import Sequence

import typer

from .._errors import InputError
from ._console import complain, show_warning


def _build() -> typer.Typer:
    app = typer.Typer(
        help="Multiscale image methods. Each command has its own --help.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            app.command()(
                getattr(importlib.import_module(f".{module.name}", __name__), module.name)
            )
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. Bad input is one line on standard error, and status 1."""
    if arguments is None:  # the process is ours, and its imports leave little garbage to look for
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            _build()(arguments, prog_name="scalecraft")
        except InputError as error:
            complain(f"Error: {error}")
            raise SystemExit(1) from None
        except MemoryError:
            complain("Error: the memory ran out. Close other programs, or use a smaller size.")
            raise SystemExit(1) from None
