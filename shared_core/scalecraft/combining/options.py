"""The options of `combine_frames`."""

from dataclasses import dataclass

from ..base import Choice, Options, option, option_like
from ..resolution import DeconvolveOptions

_METHODS = {
    "reconstruct": Choice("Reconstruct", "The scene that explains all frames: sharper, less noisy"),
    "stack": Choice("Stack", "The weighted mean: linear, quick, and with its variance"),
}
_COVERS = {
    "first": Choice("The first frame"),
    "all": Choice("All frames", "Wherever any frame has data"),
}


@dataclass(frozen=True)
class CombineOptions(Options):
    method: str = option("reconstruct", "How the frames become one image.", choices=_METHODS)
    factor: int = option_like(DeconvolveOptions, "factor", default=2)
    cover: str = option("first", "The ground that the result shows.", choices=_COVERS)
    reject: bool = option(
        True,
        "Leave out cosmic rays, trails, and frames that are badly blurred.",
        label="Reject outliers",
    )
    pixfrac: float = option(
        1.0,
        "Stack: the share of its width that a frame's pixel keeps. Less is sharper and noisier.",
        minimum=0.1,
        maximum=1,
        group="Advanced",
    )
    strength: float = option_like(DeconvolveOptions, "strength")
    nonnegative: bool | None = option_like(DeconvolveOptions, "nonnegative")
    saturation: float | None = option_like(DeconvolveOptions, "saturation")
    conserve: str | None = option_like(DeconvolveOptions, "conserve")
