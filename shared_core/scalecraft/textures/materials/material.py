"""Materials: textures laid over one another as coats, with colours, roughness and relief."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias, TypeVar, cast

from ...base import Array, InputError, Progress, check
from .. import colors as coloring
from ..cascade.texture import Cascade
from ..frozen import settle
from ..leaves.texture import DeadLeaves
from ..replication.texture import Replication

Texture: TypeAlias = Cascade | DeadLeaves | Replication
Described = TypeVar("Described", bound="Texture | Material")

SOURCES = ("factor", "height")
BLENDS = ("cover", "multiply")
#: What lies under the first coat: a linear grey, and a roughness.
BARE_COLOR, BARE_ROUGHNESS = 0.18, 0.6
_MOST_COATS = 8


@dataclass(frozen=True)
class Coat:
    """One texture's part in a `Material`.

    Every texture has a *factor* and a *height* between 0 and 1. A cascade's are ``Q / (1 + Q)`` of
    its value Q, and a replication's are its value. Dead leaves have a uniform number for each
    leaf, and their domes.

    Parameters
    ----------
    colors
        A ramp over ``source``: colours, or (position, colour) pairs. A colour is "#rrggbb" or
        linear RGB, and a fourth number is its opacity. By default the texture's own colours.
    scale
        The texture's units in one of the material's: more makes its pattern finer.
    source
        "factor" or "height".
    blend
        "cover" hides what lies below, as far as the coat is opaque. "multiply" tints it and adds
        to its relief.
    roughness
        A number, or a pair for ``source`` 0 and 1. By default the roughness below stays.
    metallic
        Between 0 and 1, where the coat covers.
    relief
        How many of the material's units a height of 1 is.
    """

    texture: Texture
    colors: Sequence[Any] | None = None
    _: KW_ONLY
    scale: float = 1.0
    source: str = "factor"
    blend: str = "cover"
    roughness: float | Sequence[float] | None = None
    metallic: float = 0.0
    relief: float = 0.0

    def __post_init__(self) -> None:
        checked_texture(self.texture)
        settle(
            self,
            colors=None if self.colors is None else coloring.ramp("colors", self.colors),
            scale=check.number("scale", self.scale, minimum=1e-9, maximum=1e9),
            source=check.choice("source", self.source, SOURCES),
            blend=check.choice("blend", self.blend, BLENDS),
            roughness=None if self.roughness is None else _checked_roughness(self.roughness),
            metallic=check.number("metallic", self.metallic, minimum=0, maximum=1),
            relief=check.number("relief", self.relief, minimum=0, maximum=1e12),
        )

    @property
    def ramp(self) -> coloring.Ramp | None:
        """``colors`` as (position, RGBA) pairs."""
        return None if self.colors is None else tuple(self.colors)

    @property
    def roughness_range(self) -> tuple[float, float] | None:
        """``roughness`` as a pair."""
        return None if self.roughness is None else _checked_roughness(self.roughness)


@dataclass(frozen=True)
class Material:
    """Coats from the bottom up, which `material_maps` turns into images and Blender into nodes.

    Parameters
    ----------
    coats
        Up to 8 `Coat`.
    size
        The texture units across one tile: a baked image, the UV square, or a metre of an object.
    glow
        The strength with which the surface emits its own colour.
    name
        What a host calls it.
    """

    coats: Sequence[Coat]
    size: float = 512.0
    _: KW_ONLY
    glow: float = 0.0
    name: str = "Material"

    def __post_init__(self) -> None:
        if not coloring.is_list(self.coats) or not 1 <= len(self.coats) <= _MOST_COATS:
            raise InputError(
                f"coats must be a list of 1 to {_MOST_COATS} Coat, not {check.shown(self.coats)}."
            )
        for index, coat in enumerate(self.coats):
            if not isinstance(coat, Coat):
                raise InputError(f"coats[{index}] must be a Coat, not {check.shown(coat)}.")
        if not isinstance(self.name, str):
            raise InputError(f"name must be text, not {check.shown(self.name)}.")
        settle(
            self,
            coats=tuple(self.coats),
            size=check.number("size", self.size, minimum=1e-6, maximum=1e12),
            glow=check.number("glow", self.glow, minimum=0, maximum=1e6),
        )

    @property
    def texture(self) -> Texture:
        """The first coat's texture."""
        return self.coats[0].texture

    @property
    def relief(self) -> float:
        """No point is more texture units high than this."""
        return sum(coat.relief for coat in self.coats)

    def render(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = (0, 0),
        pixel_size: float = 1.0,
        tileable: bool = False,
        *,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """The base colour in a window, as linear RGB."""
        from .maps import material_maps

        return material_maps(
            self, shape, origin, pixel_size, tileable, workers=workers, progress=progress
        ).base_color


def checked_texture(texture: object) -> Texture:
    if not isinstance(texture, Cascade | DeadLeaves | Replication):
        raise InputError(
            f"texture must be a Cascade, DeadLeaves or Replication, not {check.shown(texture)}."
        )
    return texture


def as_material(source: object) -> Material:
    """A material as it is, or a texture as one coat in its own colours with a little relief."""
    if isinstance(source, Material):
        return source
    texture = checked_texture(source)
    size = natural_size(texture)
    coat = Coat(texture, roughness=(0.75, 0.45), relief=size / 100)
    return Material([coat], size, name=family_name(texture))


def reseeded(source: Described, seed: int) -> Described:
    """The same with another seed. A material's textures keep the differences between theirs."""
    seed = check.integer("seed", seed, minimum=-(2**62), maximum=2**62)
    if not isinstance(source, Material):
        return cast(Described, dataclasses.replace(checked_texture(source), seed=seed))
    shift = seed - source.texture.seed
    coats = [
        dataclasses.replace(
            coat, texture=dataclasses.replace(coat.texture, seed=coat.texture.seed + shift)
        )
        for coat in source.coats
    ]
    return cast(Described, dataclasses.replace(source, coats=coats))


def family_name(texture: Texture) -> str:
    return "Dead Leaves" if isinstance(texture, DeadLeaves) else type(texture).__name__


def natural_size(texture: Texture) -> float:
    """The side, in texture units, of a view that shows several of the largest features."""
    if isinstance(texture, Cascade):
        return 4.0 * texture.max_size
    if isinstance(texture, DeadLeaves):
        return min(8.0 * texture.max_radius, 2048.0 * texture.min_radius)
    return 4.0 * max(texture.stamp_size(layer) for layer in texture.layers)


def _checked_roughness(value: Any) -> tuple[float, float]:
    ends = list(value) if coloring.is_list(value) else [value, value]
    if len(ends) != 2:
        raise InputError(f"roughness must be one number or two, not {check.shown(value)}.")
    low, high = (check.number("roughness", end, minimum=0, maximum=1) for end in ends)
    return low, high
