"""The options of `fractal_zoom`, `fractal_code` and `self_similarity`."""

import math
from dataclasses import dataclass

from ..base import Options, option, option_like
from ..denoising import BLOCK_METHODS
from ..measures import SimilarityOptions
from ..multifractal import MagnifyOptions


@dataclass(frozen=True)
class ZoomOptions(Options):
    factor: int = option_like(MagnifyOptions, "factor")
    conserve: str | None = option_like(MagnifyOptions, "conserve")


@dataclass(frozen=True)
class CodeOptions(Options):
    block: int = option_like(SimilarityOptions, "block", unset="")
    parents: int = option(1, "How many of a block's best fits are kept.", minimum=1, usual=(1, 16))
    h: float = option_like(SimilarityOptions, "h", default=math.inf, unset="")
    power: float = option_like(SimilarityOptions, "power")
    isometries: bool = option_like(SimilarityOptions, "isometries", default=True, unset="")
    search: int | None = option_like(SimilarityOptions, "search", unset="whole image")
    max_alpha: float = option_like(SimilarityOptions, "max_alpha", default=0.95, unset="")


@dataclass(frozen=True)
class AnalysisOptions(Options):
    method: str = option_like(SimilarityOptions, "method", choices=BLOCK_METHODS)
    block: int = option_like(CodeOptions, "block")
    isometries: bool | None = option_like(SimilarityOptions, "isometries")
    max_alpha: float = option_like(CodeOptions, "max_alpha", default=1.0)
    bins: int = option(100, "The number of bins in each histogram.", minimum=1, maximum=65536)
    max_error: float | None = option(
        None, "Where the bins of the errors end.", above=0, unset="the image's range"
    )
