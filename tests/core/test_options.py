"""One declaration gives the check and the flag."""

from dataclasses import dataclass

import pytest
import typer
from typer.testing import CliRunner

import scalecraft as sc
from scalecraft.base import Choice, Options, declared, option
from scalecraft.cli.common.flags import flags


@dataclass(frozen=True)
class Sample(Options):
    count: int = option(3, "How many.", minimum=1, maximum=9)
    max_gap: float | None = option(None, "How far.", above=0, unset="automatic")
    side: str = option("left", "Where.", choices={"left": Choice("L"), "right": Choice("R")})
    times: int = option(1, "How often.", choices={1: Choice("Once"), 2: Choice("Twice")})
    loud: bool = option(False, "Whether.")


def test_a_declaration_knows_its_type_and_label():
    gap = declared(Sample)["max_gap"]
    assert (gap.kind, gap.optional, gap.label, gap.default) == (float, True, "Max Gap", None)
    assert Sample.count == 3


def test_values_come_out_plain():
    made = Sample.among({"count": 4.0, "max_gap": 2, "times": 2.0, "other": 1})
    assert [repr(value) for value in vars(made).values()] == ["4", "2.0", "'left'", "2", "False"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"count": 10}, "count must be at most 9"),
        ({"count": None}, "count must be a whole number"),
        ({"max_gap": 0}, "max_gap must be above 0"),
        ({"side": "rigth"}, "Did you mean 'right'"),
        ({"times": True}, "times must be one of 1, 2"),
    ],
)
def test_a_bad_value_is_named(values, message):
    with pytest.raises(sc.InputError, match=message):
        Sample(**values)


def test_a_command_gets_a_flag_for_each_option():
    seen, app = [], typer.Typer()

    @app.command()
    @flags(Sample, without=["times"], count={"default": 5})
    def run(name: str, **options):
        seen.append((name, options))

    assert CliRunner().invoke(app, ["x", "--max-gap", "1.5", "--loud"]).exit_code == 0
    assert seen == [("x", {"count": 5, "max_gap": 1.5, "side": "left", "loud": True})]
