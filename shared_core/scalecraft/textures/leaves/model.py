"""What describes dead leaves, apart from how they are rendered."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from ...base import Array, Choice, InputError, Options, check, option, option_like
from .. import colors
from ..cascade.texture import Cascade
from ..frozen import ComparedByContent, frozen_image, settle

LEAVES = {name: Choice(name.title()) for name in ("disc", "ellipse", "polygon")}
#: The octaves of the noise that distorts leaves, and the strength of each against the last.
DISTORTION_OCTAVES, DISTORTION_ROUGHNESS = 5, 0.55
#: Its deviation along each axis, in sizes of its largest cells.
DISTORTION_DEVIATION = 0.25
# The work grows as the inverse of the share of its frame that a leaf fills.
_LEAST_FILL = 0.01


def _checked_leaf(name: str, leaf: object) -> str | Array:
    if isinstance(leaf, str):
        return check.choice(name, leaf, LEAVES)
    image = frozen_image(name, leaf, channels=(4,))
    if image.min() < 0 or image.max() > 1:
        raise InputError(
            f"leaf must lie between 0 and 1, not {image.min():g} and {image.max():g}: "
            "divide an 8-bit image by 255."
        )
    opaque = (image if image.ndim == 2 else image[..., 3]) >= 0.5
    if not opaque.any():
        raise InputError("leaf is empty: no pixel of its mask or alpha reaches 0.5.")
    if opaque.sum() < _LEAST_FILL * max(opaque.shape) ** 2:
        raise InputError(f"leaf fills under {_LEAST_FILL:.0%} of its square: crop or thicken it.")
    return image


@dataclass(frozen=True, eq=False)
class LeafModel(ComparedByContent, Options):
    """The fields of `DeadLeaves`, and what follows from them."""

    min_radius: float = option(0.5, "The smallest radius.", minimum=1e-9, maximum=1e9)
    max_radius: float = option(2048.0, "The largest radius, in texture units.", maximum=1e12)
    seed: int = option_like(Cascade, "seed")
    _: KW_ONLY
    exponent: float = option(
        3.0,
        "Radii have the density r to minus this. At 3 every octave covers the same share of the "
        "plane, which makes the texture scale-invariant. Less favours large leaves.",
        minimum=0,
        maximum=6,
    )
    leaf: str | Array = option("disc", "The leaves' shape.", choices=LEAVES, convert=_checked_leaf)
    aspect: float | None = option(
        None, "Width over length.", minimum=0.02, maximum=1, unset="0.5 for ellipses, else 1"
    )
    sides: int = option(5, "The number of a polygon's sides.", minimum=3, maximum=32)
    angle: float = option_like(Cascade, "angle")
    angle_spread: float = option(
        360.0, "The range of directions around the angle.", unit="degrees", minimum=0, maximum=360
    )
    coverage: float = option(
        1.0, "The share of the plane under leaves. Bare ground is 0.", above=0, maximum=1
    )
    distortion: float = option(
        0.0, "Makes outlines irregular: 0.3 a little, 1 a lot.", minimum=0, maximum=2
    )
    grey: str = option(
        "laplace",
        "The law of the grey levels: Laplace has mean 0 and variance 1, uniform is from 0 to 1.",
        choices={"laplace": Choice("Laplace"), "uniform": Choice("Uniform")},
    )
    palette: Sequence[colors.ColorLike] | None = option(
        None,
        'Up to 32 colours, "#rrggbb" or linear RGB, each as likely as the next. The first goes to '
        "the lowest grey levels. They tint an RGBA leaf.",
        convert=colors.palette,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        least, most = self.min_radius, self.max_radius
        if most < least:
            raise InputError(f"max_radius ({most:g}) must be at least min_radius ({least:g}).")
        is_ellipse = isinstance(self.leaf, str) and self.leaf == "ellipse"
        settle(self, aspect=self.aspect or (0.5 if is_ellipse else 1.0))

    @cached_property
    def picture(self) -> Array | None:
        """The leaf as RGBA, if it is an image. A mask becomes white."""
        if isinstance(self.leaf, str):
            return None
        if self.leaf.ndim == 3:
            return self.leaf
        return np.dstack([np.ones((*self.leaf.shape, 3), np.float32), self.leaf])

    @cached_property
    def dome(self) -> Array | None:
        """The relief of a leaf that is an image: 0 outside, 1 farthest from the outline."""
        from scipy import ndimage

        if self.picture is None:
            return None
        inward = ndimage.distance_transform_edt(np.pad(self.picture[..., 3] >= 0.5, 1))[1:-1, 1:-1]
        return np.asarray(np.sqrt(1 - (1 - inward / inward.max()) ** 2), np.float32)

    @cached_property
    def colors(self) -> Array | None:
        """The colours that leaves are given, (count, 3). None stands for their grey or picture."""
        if self.palette is not None:
            return np.array(self.palette, np.float32)[:, :3]
        if self.picture is not None and np.ndim(self.leaf) == 2:
            return np.repeat(np.linspace(0, 1, 32, dtype=np.float32)[:, np.newaxis], 3, axis=1)
        return None
