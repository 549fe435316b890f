"""``scalecraft check``."""

from typing import Annotated

import typer

from ..base import check as checked
from .common.console import complain


def check(
    features: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FEATURE]...", help="Such as denoise.", show_default="all"),
    ] = None,
) -> None:
    """Try each feature on a tiny input, and print a report to paste into a bug."""
    from ..checkup import FEATURES, outcome_line, summary, surroundings, try_apart

    names = [checked.choice("A feature", name, FEATURES) for name in features or FEATURES]
    complain("A feature's first run compiles it, which can take a minute.")
    typer.echo("\n".join(surroundings()))
    outcomes = []
    for name in names:
        outcomes.append(try_apart(name))
        typer.echo(outcome_line(outcomes[-1]))
    typer.echo(summary(outcomes))
    if any(outcome.status == "FAILED" for outcome in outcomes):
        raise typer.Exit(1)
