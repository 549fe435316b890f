"""``scalecraft prepare``."""

import contextlib
import os
import time
from typing import Annotated

import typer

from ..base import check
from .common.console import progress_bar

_POLL_SECONDS = 0.1


def prepare(
    features: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FEATURE]...", help="Such as denoise.", show_default="all"),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Processes to use.", show_default="all cores")
    ] = None,
) -> None:
    """Compile everything now, so that no feature has to on its first use."""
    from ..checkup import FEATURES, Preparation, outcome_line, unprepared

    names = unprepared(check.choice("A feature", name, FEATURES) for name in features or FEATURES)
    count = os.cpu_count() if workers is None else workers
    with (
        contextlib.closing(
            Preparation(names, check.integer("workers", count, minimum=1), False)
        ) as work,
        progress_bar("Compiling") as progress,
    ):
        while work.advance():
            progress(len(work.outcomes) / work.total)
            time.sleep(_POLL_SECONDS)
    failed = [outcome for outcome in work.outcomes if outcome.status == "FAILED"]
    for outcome in failed:
        typer.echo(outcome_line(outcome))
    if failed:
        raise typer.Exit(1)
    typer.echo(f"Compiled {', '.join(names)}." if names else "All is compiled already.")
