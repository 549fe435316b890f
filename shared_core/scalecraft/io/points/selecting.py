"""Choosing a list's rows by conditions such as "energy=0.5:7 keV, grade<5"."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...base import Array, InputError, check, converted
from .columns import find_column

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_CONDITION = re.compile(r"(.+?)\s*(<=|>=|!=|==?|<|>)\s*(.*)")
_VALUES = re.compile(rf"({_NUMBER})?\s*([^\W\d]*)\s*(?:(:)\s*({_NUMBER})?\s*([^\W\d]*))?")
_TYPED = str.maketrans({"\u2212": "-", "\u2264": "<=", "\u2265": ">=", "\u2260": "!="})
_ENERGIES = {"ev": 1, "kev": 1e3, "mev": 1e6, "gev": 1e9, "tev": 1e12}
_EXAMPLE = 'Write conditions as in "energy=500:7000, grade<5", with decimal points.'
#: Cards that are the time observed, or in proportion to it.
_DURATIONS = re.compile(r"(EXPOSURE?|LIVE?TIME?|ONTIME)\d*")


class Condition(NamedTuple):
    """``low`` and ``high`` belong to the range."""

    column: str
    low: float
    high: float
    is_inside: bool = True

    def holds(self, values: Array) -> Array:
        inside = (values >= self.low) & (values <= self.high)
        return np.asarray((inside == self.is_inside) & ~np.isnan(values))


def conditions(text: str, units: Mapping[str, str]) -> list[Condition]:
    """For the columns that have these units. All of them must hold."""
    text = unicodedata.normalize("NFKC", text).translate(_TYPED).strip().strip("\"'\u201c\u201d")
    parts = re.split(r"[,;\n]|&&?|\sand\s", text, flags=re.IGNORECASE)
    return [_condition(part.strip(), units) for part in parts if part.strip()]


def _condition(text: str, units: Mapping[str, str]) -> Condition:
    found = _CONDITION.fullmatch(text)
    values = found and _VALUES.fullmatch(found[3])
    if not (found and values and (values[1] or values[4])) or (values[3] and found[2][0] in "<>"):
        raise InputError(f"{check.shown(text)} is no condition. {_EXAMPLE}")
    name = find_column("The list", list(units), found[1].strip("\"'"))

    def limit(number: str | None, unit: str, default: float) -> float:
        return default if number is None else _in_unit(float(number), unit, name, units[name])

    low = high = limit(values[1], values[2] or values[5], -math.inf)
    if values[3]:
        high = limit(values[4], values[5] or values[2], math.inf)
    if low > high:
        raise InputError(f"The range in {check.shown(text)} runs backwards.")
    match found[2]:
        case "<" | ">=":
            return Condition(name, low, math.inf, found[2] == ">=")
        case ">" | "<=":
            return Condition(name, -math.inf, high, found[2] == "<=")
    return Condition(name, low, high, found[2] != "!=")


def _in_unit(value: float, given: str | None, column: str, unit: str) -> float:
    if not given or given == unit:
        return value
    if given.lower() in _ENERGIES and unit.lower() in _ENERGIES:
        return value * _ENERGIES[given.lower()] / _ENERGIES[unit.lower()]
    result = converted(value, given, unit) if unit else None
    if result is None:
        has = f"is in {unit}" if unit else "has no unit"
        raise InputError(f"The column {column!r} {has}: give its limits without {given!r}.")
    return result


def within_times(cards: Any, good_times: Any, chosen: list[Condition]) -> tuple[Any, Any]:
    """The observation's cards and its intervals of good time, after conditions on the time."""
    intervals = np.reshape(good_times, (-1, 2)).astype(float)
    before = np.diff(intervals).sum()
    on_time = [each for each in chosen if each.column.lower() == "time"]
    if not on_time or not before:
        return tuple(c for c in cards if not (on_time and _DURATIONS.fullmatch(c[0]))), good_times
    for _, low, high, is_inside in on_time:
        spans = [(low, high)] if is_inside else [(-math.inf, low), (high, math.inf)]
        intervals = np.vstack(
            [intervals.clip(*span) for span in spans if span[0] < span[1]] or [np.zeros((0, 2))]
        )
        intervals = intervals[intervals[:, 0] < intervals[:, 1]]
    share = float(np.diff(intervals).sum() / before)
    ends = {"TSTART": intervals.min(), "TSTOP": intervals.max()} if share else {}
    changed = []
    for key, value, *rest in cards:
        if _DURATIONS.fullmatch(key) and not isinstance(value, str):
            value *= share
        changed.append((key, float(ends[key]) if key in ends else value, *rest))
    return tuple(changed), tuple(map(tuple, intervals.tolist()))
