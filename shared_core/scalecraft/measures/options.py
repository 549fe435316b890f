"""The options of `similarity_measure` and `magnify_ensemble`."""

from dataclasses import dataclass

from ..base import Options, declared, option, option_like, seed_option
from ..denoising import BLOCK_METHODS, DenoiseOptions
from ..multifractal import MagnifyOptions, Scaling

MOST_MEMBERS = 2**16
_METHODS = declared(DenoiseOptions)["method"].choices or {}


@dataclass(frozen=True)
class SimilarityOptions(Options):
    method: str = option(
        "affine",
        "How a block may be changed to match another.",
        label="Match",
        choices={name: _METHODS[name] for name in (*BLOCK_METHODS, "nl_means")},
    )
    block: int | None = option_like(DenoiseOptions, "block", default=8)
    h: float | None = option_like(DenoiseOptions, "h", default=0.1)
    power: float = option_like(DenoiseOptions, "power", default=2, unset="")
    search: int | None = option_like(DenoiseOptions, "search")
    step: int | None = option_like(DenoiseOptions, "step")
    isometries: bool | None = option_like(DenoiseOptions, "isometries")
    max_alpha: float | None = option_like(DenoiseOptions, "max_alpha")


@dataclass(frozen=True)
class EnsembleOptions(Options):
    factor: int = option_like(MagnifyOptions, "factor")
    count: int = option(
        32,
        "How many magnifications to make, each with other invented detail.",
        unit="images",
        minimum=2,
        maximum=MOST_MEMBERS,
        usual=(2, 1024),
    )
    seed: int = seed_option("ensemble")
    scaling: Scaling | str | None = option_like(MagnifyOptions, "scaling")
    conserve: str | None = option_like(MagnifyOptions, "conserve")
    calibrate: bool = option(True, "Match the spread to the error that the image predicts.")
