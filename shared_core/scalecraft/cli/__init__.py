"""The ``scalecraft`` command.

Each module here holds one command: the function of the same name. At its top it imports
declarations alone, and the rest of the core when it runs, so that ``--help`` is quick.
"""

import atexit
import gc
import importlib
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence

import typer

from ..base import InputError
from .common.console import complain, show_warning
from .common.safety import safely


def application(chosen: str = "") -> typer.Typer:
    """With the chosen command alone, if there is such a one, and else with all."""
    app = typer.Typer(
        help="Multiscale image methods. Each command has its own --help.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)  # or a single command would need no name
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.ispkg]
    names.remove("__main__")
    for name in [chosen] if chosen in names else names:
        app.command()(safely(getattr(importlib.import_module(f".{name}", __name__), name)))
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. Bad input is one line on standard error, and status 1."""
    if arguments is None:  # the process is ours, and its imports leave little garbage to look for
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        if isinstance(sys.stdout, io.TextIOWrapper):  # redirected on Windows, it is not UTF-8
            sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            application(*(sys.argv[1:] if arguments is None else arguments)[:1])(
                arguments, prog_name="scalecraft"
            )
        except InputError as error:
            complain(f"Error: {error}")
            raise SystemExit(1) from None
        except MemoryError:
            complain("Error: the memory ran out. Close other programs, or use a smaller size.")
            raise SystemExit(1) from None
