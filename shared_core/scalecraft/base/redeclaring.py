"""Using an option's declaration again: in another class, and in a docstring."""

import dataclasses
import inspect
import textwrap
from typing import Any, TypeVar

from .options import Option, declared

_Class = TypeVar("_Class", bound=type)


def option_like(owner: type, name: str, **changes: Any) -> Any:
    """Declare a field as another class does, but for some facts, such as the default."""
    spec = dataclasses.replace(declared(owner)[name], **changes)
    return dataclasses.field(default=spec.default, metadata={Option: spec})


def documented(owner: _Class) -> _Class:
    """Complete the Parameters in a dataclass's docstring with the fields that it declares."""
    parts = inspect.cleandoc(owner.__doc__ or "").split("\n\n")
    at = next((at for at, part in enumerate(parts) if "\n---" in part), len(parts))
    if at == len(parts) or not parts[at].startswith("Parameters"):
        parts.insert(at, "Parameters\n----------")
    for name, spec in declared(owner).items():
        limits = {"Above": spec.above, "At least": spec.minimum, "At most": spec.maximum}
        facts = {key: f"{limit:g}" for key, limit in limits.items() if limit is not None}
        facts |= {"One of": ", ".join(map(repr, spec.choices or ())), "In": spec.unit}
        told = [
            f"{key} {fact}." for key, fact in {**facts, "By default": spec.unset}.items() if fact
        ]
        text = " ".join([spec.help, *told])
        parts[at] += f"\n{name}\n{textwrap.indent(textwrap.fill(text, 88), '    ')}"
    owner.__doc__ = "\n\n".join(parts)
    return owner
