"""Options, each declared once as a field of a frozen dataclass.

A function's check, a command's flag, a widget's control, a Blender property and a job's key are all
made from that field. A module of declarations imports no numba, so that interfaces open quickly.
"""

import contextlib
import dataclasses
import functools
import re
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar, cast

import numpy as np

from . import check
from .errors import InputError

_NONE = type(None)
_Value = TypeVar("_Value")
#: The type of a number that may differ by channel.
PerChannel: TypeAlias = float | tuple[float, ...] | None


class Choice(NamedTuple):
    """How an interface shows one of an option's values."""

    label: str
    help: str = ""


@dataclass(frozen=True)
class Option:
    """All that is known of one option. `declared` fills in the name, the kind and `optional`."""

    #: `dataclasses.MISSING` if it must be given.
    default: Any
    help: str
    #: By default the name, as a title.
    label: str = ""
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    #: A lower limit that is itself refused.
    above: float | None = None
    #: The range that a slider covers, where the limits are wider.
    usual: tuple[float, float] | None = None
    #: Only ever add to the end: a .blend file stores a choice by its place.
    choices: Mapping[Any, Choice] | None = None
    #: What None stands for, such as "measured on the image".
    unset: str = ""
    #: A heading for options that are seldom needed, and are shown apart.
    group: str = ""
    #: Replaces the check that follows from the rest. It takes a name and a value.
    convert: Callable[[str, Any], Any] | None = None
    #: Whether a number for each channel will also do: a sequence, or a text with commas.
    per_channel: bool = False
    name: str = ""
    #: bool, int, float or str, whichever the annotation names first. Else `object`.
    kind: type = object
    optional: bool = False

    def checked(self, value: Any, name: str | None = None) -> Any:
        """The value in its plain form. A message calls it ``name``, as the user spelled it."""
        name = name or self.name
        if value is None and self.optional:
            return None
        if self.per_channel and (isinstance(value, str | list | tuple) or np.ndim(value) == 1):
            one = dataclasses.replace(self, per_channel=False, optional=False)
            values = tuple(one.checked(item, name) for item in _listed(value))
            return values[0] if len(values) == 1 else values
        if self.convert is not None:
            return self.convert(name, value)
        if self.choices is not None:
            return check.choice(name, value, self.choices)
        limits = {key: getattr(self, key) for key in ("minimum", "maximum", "above")}
        limits = {key: limit for key, limit in limits.items() if limit is not None}
        if self.kind is int:
            return check.integer(name, value, **limits)
        if self.kind is float:
            return check.number(name, value, **limits)
        return bool(value) if self.kind is bool else value


def _listed(value: Any) -> list[Any]:
    """The numbers in a text. A word that is none stays, to be refused by name."""
    if not isinstance(value, str):
        return list(value) or [value]
    items: list[Any] = re.split(r"\s*[,;]\s*|\s+", value.strip())
    for at, item in enumerate(items):
        with contextlib.suppress(ValueError):
            items[at] = float(item)
    return items


def option(default: _Value, help: str, **facts: Any) -> _Value:
    """Declare a field of an `Options`. The facts are those of `Option`."""
    return dataclasses.field(default=default, metadata={Option: Option(default, help, **facts)})


def required(help: str, **facts: Any) -> Any:
    """An `option` without a default."""
    return option(dataclasses.MISSING, help, **facts)


def declared(owner: type) -> Mapping[str, Option]:
    """The options of a dataclass, by name and in order."""
    return _declared(owner)


@functools.cache
def _declared(owner: type) -> Mapping[str, Option]:
    hints, found = typing.get_type_hints(owner), {}
    for field in dataclasses.fields(owner):
        if (spec := field.metadata.get(Option)) is not None:
            hint = hints[field.name]
            is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
            members = typing.get_args(hint) if is_union else (hint,)
            found[field.name] = dataclasses.replace(
                spec,
                name=field.name,
                label=spec.label or field.name.replace("_", " ").title(),
                kind=next((kind for kind in members if kind in (bool, int, float, str)), object),
                optional=_NONE in members,
            )
    return found


class Options:
    """The base of a frozen dataclass whose fields are checked as they are declared.

    Rules between fields go into its own ``__post_init__``, after a call of this one.
    """

    def __post_init__(self) -> None:
        for name, spec in declared(type(self)).items():
            object.__setattr__(self, name, spec.checked(getattr(self, name)))

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """From those of the values that it declares, such as a function's ``locals()``."""
        return cls(**{name: values[name] for name in declared(cls) if name in values})

    def for_channel(self, number: int, count: int, spell: Callable[[str], str] = str) -> Self:
        """With the values of one of ``count`` channels. ``spell`` gives a name as it was typed."""
        own = {}
        for name, spec in declared(type(self)).items():
            if spec.per_channel and isinstance(values := getattr(self, name), tuple):
                own[name] = for_each_channel(spell(name), values, count)[number]
        return dataclasses.replace(cast(Any, self), **own)  # type: ignore[no-any-return]


def seed_option(result: str = "result") -> int:
    """The seed of anything random."""
    return option(0, f"Another seed gives another {result}.", usual=(0, 999_999))


def for_each_channel(name: str, value: Any, count: int) -> list[Any]:
    """A value for each of ``count`` channels, from a sequence of them or from one for all."""
    if not (isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)):
        return [value] * count
    if len(value) != count:
        held = "one channel" if count == 1 else f"{count} channels"
        raise InputError(f"{name} has {len(value)} values, and the image has {held}.")
    return list(value)
