"""A coat: one texture's part in a material."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from ...base import Choice, InputError, Options, check, documented, option
from .. import colors as coloring
from ..cascade.texture import Cascade
from ..leaves.texture import DeadLeaves
from ..mapped import Mapped
from ..replication.texture import Replication

Texture: TypeAlias = Cascade | DeadLeaves | Replication | Mapped

#: What lies under the first coat: a linear grey, and a roughness.
BARE_COLOR, BARE_ROUGHNESS = 0.18, 0.6


def _checked_roughness(name: str, value: Any) -> tuple[float, float]:
    ends = list(value) if coloring.is_list(value) else [value, value]
    if len(ends) != 2:
        raise InputError(f"{name} must be one number or two, not {check.shown(value)}.")
    low, high = (check.number(name, end, minimum=0, maximum=1) for end in ends)
    return low, high


@documented
@dataclass(frozen=True)
class Coat(Options):
    """One texture's part in a `Material`.

    Every texture has a *factor* and a *height* between 0 and 1. A cascade's are ``Q / (1 + Q)`` of
    its value Q, and a replication's are its value. Dead leaves have a uniform number for each
    leaf, and their domes.

    Parameters
    ----------
    texture
        A `Cascade`, `DeadLeaves` or `Replication`.
    """

    texture: Texture
    colors: Sequence[Any] | None = option(
        None,
        'A ramp over the source: colours, or (position, colour) pairs. A colour is "#rrggbb" or '
        "linear RGB, and a fourth number is its opacity.",
        unset="the texture's own colours",
        convert=coloring.ramp,
    )
    _: KW_ONLY
    scale: float = option(
        1.0, "Texture units in one of the material's: more is finer.", minimum=1e-9, maximum=1e9
    )
    source: str = option(
        "factor",
        "What the colours and the roughness follow.",
        choices={"factor": Choice("Factor"), "height": Choice("Height")},
    )
    blend: str = option(
        "cover",
        "Hide what lies below, as far as the coat is opaque, or tint it and add to its relief.",
        choices={"cover": Choice("Cover"), "multiply": Choice("Multiply")},
    )
    roughness: float | Sequence[float] | None = option(
        None,
        "A number, or a pair for a source of 0 and 1.",
        unset="the roughness below",
        convert=_checked_roughness,
    )
    metallic: float = option(0.0, "How metallic it is where it covers.", minimum=0, maximum=1)
    relief: float = option(
        0.0, "How many of the material's units a height of 1 is.", minimum=0, maximum=1e12
    )

    def __post_init__(self) -> None:
        checked_texture(self.texture)
        super().__post_init__()

    @property
    def ramp(self) -> coloring.Ramp | None:
        """``colors`` as (position, RGBA) pairs."""
        return None if self.colors is None else tuple(self.colors)

    @property
    def roughness_range(self) -> tuple[float, float] | None:
        """``roughness`` as a pair."""
        return None if self.roughness is None else _checked_roughness("roughness", self.roughness)


def checked_texture(texture: object) -> Texture:
    if not isinstance(texture, Cascade | DeadLeaves | Replication | Mapped):
        raise InputError(
            f"texture must be a Cascade, DeadLeaves or Replication, not {check.shown(texture)}."
        )
    return texture
