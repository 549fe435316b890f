"""The options of `denoise`, and of all that compares blocks."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from ..base import Choice, InputError, Options, check, declared, option

BLOCK_METHODS = {
    "translation": Choice("Blocks: translation", "Blocks match as they are"),
    "shift": Choice("Blocks: grey shift", "Blocks may change in level"),
    "affine": Choice("Blocks: affine", "Blocks may change in level and contrast"),
    "cross_scale": Choice("Blocks: cross-scale", "As affine, and halved in size"),
}
METHODS = {
    "ridge": Choice("Ridge (best)", "Blends each patch with those that are like it"),
    "nl_means": Choice("Non-local means (fast)", "Compares the patch around each pixel"),
    **BLOCK_METHODS,
}
# The best h in noise deviations, where it is not 1.
_H_PER_SIGMA = {"shift": 0.9, "affine": 0.7, "cross_scale": 0.35}
_BLOCKS = "Methods other than ridge"


def _up_to_infinity(name: str, value: object) -> float:
    if isinstance(value, numbers.Real) and value == math.inf:
        return math.inf
    return check.number(name, value, minimum=0)


def _switch(name: str, value: object) -> bool | None:
    if value not in (None, True, False):
        raise InputError(f"{name} must be True or False, not {check.shown(value)}.")
    return None if value is None else bool(value)


def _for_blocks(help: str, unset: str, **facts: Any) -> Any:
    return option(None, help, unset=unset, group=_BLOCKS, **facts)


@dataclass(frozen=True)
class Matching:
    """How blocks are compared, with every default filled in."""

    method: str
    block: int
    h: float
    power: float
    isometries: bool
    search: int | None
    step: int
    max_alpha: float

    @property
    def shrink(self) -> int:
        """How many times wider than a range block a domain block is."""
        return 2 if self.method == "cross_scale" else 1


@dataclass(frozen=True)
class DenoiseOptions(Options):
    method: str = option(
        "ridge", "Ridge is the best. The block methods are for study.", choices=METHODS
    )
    strength: float = option(
        1.0, "Above 1 is smoother, below 1 grainier.", minimum=0, maximum=100, usual=(0, 3)
    )
    repair: bool = option(
        False, "First replace hot pixels and cosmic rays. Detail one pixel wide goes with them."
    )
    neighbours: int = option(
        0,
        "Also use this many planes before and after, in depth or time.",
        unit="planes",
        minimum=0,
        maximum=8,
    )
    mosaic: bool | None = option(
        None,
        "Whether the image is a colour camera's raw Bayer mosaic.",
        label="Bayer mosaic",
        unset="declared or detected",
        group="Noise",
        convert=_switch,
    )
    h: float | None = _for_blocks(
        "In image units. Blocks that differ by an RMS of d weigh exp(-(d / h) ^ power).",
        "from the noise",
        label="Tolerance h",
        minimum=0,
        convert=_up_to_infinity,
    )
    power: float | None = _for_blocks(
        "The exponent in the weights.", "2", above=0, maximum=16, usual=(1, 8)
    )
    block: int | None = _for_blocks(
        "The side of a block.", "8; nl_means 5", unit="px", minimum=2, maximum=64, usual=(2, 32)
    )
    search: int | None = _for_blocks(
        "How far away similar blocks are sought. The whole of a large image is slow.",
        "whole image; nl_means 5",
        unit="px",
        minimum=1,
        maximum=256,
        usual=(1, 64),
    )
    step: int | None = _for_blocks(
        "The spacing of blocks.", "a block; half with a search", unit="px", minimum=1, maximum=64
    )
    isometries: bool | None = _for_blocks(
        "Also try each block turned and mirrored.", "for cross_scale", convert=_switch
    )
    max_alpha: float | None = _for_blocks(
        "The limit on a block's contrast factor.", "1", minimum=0, convert=_up_to_infinity
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in declared(DenoiseOptions):
            if getattr(self, name) != getattr(DenoiseOptions, name) and not self.takes(name):
                if name == "neighbours":
                    raise InputError(f"{name} applies to ridge and nl_means, not to {self.method}.")
                raise InputError(
                    f"{name} does not apply to the method {self.method}: leave it out."
                )
        found = self.matching(1.0)
        check.integer("step", found.step, maximum=found.block)

    def takes(self, name: str) -> bool:
        """Whether an option applies to this method."""
        if self.method in BLOCK_METHODS:
            return name != "neighbours"
        own = ("h", "power", "block", "search") if self.method == "nl_means" else ()
        return name in own or declared(DenoiseOptions)[name].group != _BLOCKS

    def matching(self, sigma: float) -> Matching:
        """For noise of this deviation. The defaults are the paper's; a window overlaps blocks."""
        of_blocks = self.method in BLOCK_METHODS
        block = self.block or (8 if of_blocks else 5)
        search = self.search or (None if of_blocks else 5)
        h = _H_PER_SIGMA.get(self.method, 1.0) * sigma if self.h is None else self.h
        return Matching(
            self.method if of_blocks else "translation",
            block,
            h * self.strength if self.strength else 0.0,
            self.power or 2.0,
            self.method == "cross_scale" if self.isometries is None else self.isometries,
            search,
            self.step or (block if search is None else block // 2),
            1.0 if self.max_alpha is None else self.max_alpha,
        )


def block_matching(method: str, **options: Any) -> Matching:
    """Checked settings for one of the block methods."""
    return DenoiseOptions(check.choice("method", method, BLOCK_METHODS), **options).matching(1.0)
