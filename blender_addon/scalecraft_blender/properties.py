"""Blender's properties, made from declared options.

A property cannot hold None. It holds 0 instead where the option refuses 0, and else it has a
toggle, ``use_<name>``. An enum holds a choice as text.
"""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from scalecraft.base import Option, declared

from .options import LARGEST_INT

Controls: TypeAlias = Mapping[str, Option]

_KINDS = {bool: BoolProperty, int: IntProperty, float: FloatProperty, str: StringProperty}
_SUBTYPES = {"px": "PIXEL", "%": "PERCENTAGE"}
# A property's limits are inclusive, so it stays this far above one that is not.
_CLEARANCE = 1e-6


def controls(
    owner: type, *names: str, without: Collection[str] = (), **changes: dict[str, Any]
) -> dict[str, Option]:
    """The named options, or else all that one property can hold.

    ``changes`` holds, by an option's name, the facts in which its control differs.
    """
    specs = declared(owner)
    return {
        name: dataclasses.replace(specs[name], **changes.get(name, {}))
        for name in names or specs
        if name not in without and (names or specs[name].kind in _KINDS)
    }


def with_controls(specs: Controls, **shared: Any) -> Callable[[type], type]:
    """A class decorator that declares the properties, each with the ``shared`` arguments."""

    def declare(owner: type) -> type:
        made = {name: _property(spec, shared) for name, spec in specs.items()}
        for spec in filter(_has_toggle, specs.values()):
            tip = f"Give it, instead of taking {spec.unset or 'none'}"
            made[f"use_{spec.name}"] = BoolProperty(
                name=f"Set {spec.label}", description=tip, **shared
            )
        owner.__annotations__ = made | vars(owner).get("__annotations__", {})
        return owner

    return declare


def values_of(owner: Any, specs: Controls) -> dict[str, Any]:
    """What the properties hold, as the options take it."""
    found = {}
    for name, spec in specs.items():
        value = getattr(owner, name)
        if spec.choices:
            value = next(choice for choice in spec.choices if str(choice) == value)
        elif _has_toggle(spec):
            value = _as_typed(value) if getattr(owner, f"use_{name}") else None
        elif spec.optional:
            value = value or None
        found[name] = value
    return found


def stored(values: Mapping[str, Any], specs: Controls) -> dict[str, Any]:
    """The reverse of `values_of`, by the properties' names. What is not given has its default."""
    found: dict[str, Any] = {}
    for name, spec in specs.items():
        value = values.get(name, spec.default)
        if _has_toggle(spec):
            found[f"use_{name}"] = value is not None
        if value is None:
            value = spec.kind() if spec.optional else spec.default
        value = min(value, LARGEST_INT) if spec.kind is int else value
        found[name] = str(value) if spec.choices else spec.kind(value)
    return found


def draw(layout: Any, owner: Any, *names: str) -> None:
    """The controls, of which one with a toggle shows only while that is on."""
    for name in names:
        if hasattr(owner, toggle := f"use_{name}"):
            layout.prop(owner, toggle)
        if getattr(owner, toggle, True):
            layout.prop(owner, name)


def _has_toggle(spec: Option) -> bool:
    refuses_zero = (spec.above is not None and spec.above >= 0) or (spec.minimum or 0) > 0
    return spec.optional and spec.kind is not str and not refuses_zero


def _as_typed(value: float) -> float:
    """Properties have single precision, and a marker such as -9999.9 has to match exactly."""
    return value if value % 1 == 0 else float(f"{value:.7g}")


def _property(spec: Option, shared: dict[str, Any]) -> Any:
    facts = {"name": spec.label, "description": spec.help.rstrip("."), **shared}
    facts["default"] = stored({}, {spec.name: spec})[spec.name]
    if spec.choices:
        return EnumProperty(items=[(str(key), *how) for key, how in spec.choices.items()], **facts)
    if spec.kind not in (int, float):
        return _KINDS[spec.kind](**facts)
    least = spec.minimum if spec.above is None else spec.above + _CLEARANCE
    if spec.optional and not _has_toggle(spec):
        least = 0
        facts["description"] += f". 0 means {spec.unset or 'none'}"
    limits = (least, spec.maximum, *(spec.usual or (None, None)))
    for key, limit in zip(("min", "max", "soft_min", "soft_max"), limits, strict=True):
        if limit is not None:
            facts[key] = limit if spec.kind is float else int(min(limit, LARGEST_INT))
    if spec.unit in _SUBTYPES:
        facts["subtype"] = _SUBTYPES[spec.unit]
    elif spec.unit:
        facts["name"] += f" ({spec.unit})"
    if spec.kind is float and spec.maximum == 1:
        facts["subtype"] = "FACTOR"
    elif spec.kind is float and spec.maximum is None:
        facts["step"] = 10 if 0 < facts["default"] <= 1 else 100  # in hundredths
    return _KINDS[spec.kind](**facts)
