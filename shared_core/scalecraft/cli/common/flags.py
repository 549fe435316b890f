"""A command's flags, made from the core's declarations."""

import dataclasses
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import typer

from ...base import Option, declared

_Command = TypeVar("_Command", bound=Callable[..., None])


def flags(
    *owners: type,
    without: Collection[str] = (),
    headings: Mapping[type, str] = {},
    **changes: dict[str, Any],
) -> Callable[[_Command], _Command]:
    """Give a command a flag for each declared option. Their values arrive in its ``**options``.

    They follow its positional parameters. One that the command has itself gets no second flag.
    ``headings`` sets the flags of an owner apart in the help.
    ``changes`` holds, by an option's name, the facts in which its flag differs.
    """

    def decorate(command: _Command) -> _Command:
        own = list(inspect.signature(command).parameters.values())[:-1]
        taken = {*without, *(parameter.name for parameter in own)}
        specs = {
            name: _as_typed(spec, owner, headings.get(owner, ""))
            for owner in owners
            for name, spec in declared(owner).items()
        }
        made = [
            _parameter(dataclasses.replace(spec, **changes.get(name, {})))
            for name, spec in specs.items()
            if name not in taken
        ]
        place = sum(parameter.kind is not parameter.KEYWORD_ONLY for parameter in own)
        vars(command)["__signature__"] = inspect.Signature([*own[:place], *made, *own[place:]])
        return command

    return decorate


def flag_name(name: str) -> str:
    """An option's name as it is typed."""
    return f"--{name.replace('_', '-')}"


def _as_typed(spec: Option, owner: type, heading: str) -> Option:
    """A tuple is typed as its parts, and anything else that is not plain as a word."""
    hints = get_args(get_type_hints(owner)[spec.name]) if spec.kind is object else ()
    tuples = [hint for hint in hints if get_origin(hint) is tuple and ... not in get_args(hint)]
    kind = next(iter(tuples), str) if spec.kind is object or spec.per_channel else spec.kind
    return dataclasses.replace(spec, kind=kind, group=spec.group or heading)


def _parameter(spec: Option) -> inspect.Parameter:
    choices = f" One of {', '.join(map(str, spec.choices))}." if spec.choices else ""
    unit = f" Unit: {spec.unit}." if spec.unit.isascii() and spec.unit else ""
    is_whole = spec.kind is int and spec.convert is not None  # whose message is the better one
    flag = typer.Option(
        help=spec.help
        + choices
        + unit
        + " Or one for each channel, with commas." * spec.per_channel,
        show_default=spec.unset or spec.default is not None,
        rich_help_panel=spec.group or None,
        metavar="INTEGER" if is_whole else "FLOAT" if spec.per_channel else None,
        callback=_whole if is_whole else None,
    )
    kind: Any = float if is_whole else spec.kind
    return inspect.Parameter(
        spec.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if spec.default is dataclasses.MISSING else spec.default,
        annotation=Annotated[kind | None if spec.default is None else kind, flag],
    )


def _whole(value: float | None) -> float | None:
    return int(value) if value is not None and float(value).is_integer() else value
