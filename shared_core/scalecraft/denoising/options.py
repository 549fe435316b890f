"""The options of `denoise`: which go together, and their defaults."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from ..base import InputError, check
from . import blocks

METHODS = ("ridge", "nl_means", *blocks.METHODS)
# The h of non-local means in noise deviations, once the noise's own share is off the distances.
_NL_MEANS_H = 1.0


@dataclass(frozen=True)
class Options:
    """The options of `denoise`, checked."""

    method: str = "ridge"
    strength: float = 1.0
    repair: bool = False
    neighbours: int = 0
    h: float | None = None
    power: float | None = None
    block: int | None = None
    search: int | None = None
    step: int | None = None
    isometries: bool | None = None
    max_alpha: float | None = None

    def __post_init__(self) -> None:
        method = check.choice("method", self.method, METHODS)
        checked = {
            "strength": check.number("strength", self.strength, minimum=0, maximum=100),
            "neighbours": check.integer("neighbours", self.neighbours, minimum=0, maximum=8),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        allowed = {"ridge": (), "nl_means": ("h", "power", "block", "search")}
        for name in self._given():
            if name not in allowed.get(method, (name,)):
                raise InputError(f"{name} does not apply to the method {method}: leave it out.")
        if method in blocks.METHODS and self.neighbours:
            raise InputError(f"neighbours applies to ridge and nl_means, not to {method}.")
        self.matching(1.0)

    def _given(self) -> dict[str, Any]:
        names = [field.name for field in dataclasses.fields(self) if field.default is None]
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def matching(self, sigma: float) -> blocks.Matching:
        """How blocks are compared, with the defaults filled in, for noise of this deviation."""
        if self.method in blocks.METHODS:
            method, defaults = self.method, {"h": blocks.typical_h(self.method, sigma)}
        else:
            method, defaults = "translation", {"h": _NL_MEANS_H * sigma, "block": 5, "search": 5}
        settings: dict[str, Any] = defaults | self._given()
        found = blocks.matching(method, **settings)
        return dataclasses.replace(found, h=found.h * self.strength if self.strength else 0.0)
