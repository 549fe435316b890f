"""What the commands share: common options, messages and the progress bar."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from ...base import Progress

ImageInput = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT",
        help="An image, or a folder of them: FITS, TIFF, OME-Zarr, PNG, JPEG, EXR, npy, or a "
        "microscope's own.",
    ),
]
ImageOutput = Annotated[Path, typer.Argument(help="Its extension says the format.")]
ImageOutputs = Annotated[
    Path,
    typer.Argument(help="A file, whose extension says the format. For a folder, a folder."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output if it exists.")]
Workers = Annotated[int | None, typer.Option(help="Threads to use.", show_default="all cores")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="A dask scheduler.", show_default="local threads"),
]


def complain(message: str) -> None:
    """Print one line on standard error."""
    typer.echo(" ".join(message.split()), err=True)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """A `warnings.showwarning` for people: the message without its source line."""
    complain(f"Warning: {message}")


@contextlib.contextmanager
def warnings_afterwards() -> Iterator[None]:
    """Show warnings once the work has gone well, so that an error stands alone."""
    with warnings.catch_warnings(record=True) as held:
        yield
    for warning in held:
        show_warning(warning.message)


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Progress]:
    """A ``progress`` callback that draws a bar in a terminal, and nothing in a log."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    if not console.is_terminal:  # an older rich prints an empty line for a disabled bar
        yield lambda done: None
        return
    with Bar(console=console, transient=True) as bar:
        task = bar.add_task(escape(title), total=1.0)
        yield lambda done: bar.update(task, completed=done)
