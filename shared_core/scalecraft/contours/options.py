"""The options of `isolines`, and of the contours of a mesh."""

from dataclasses import dataclass

from ..base import Choice, InputError, Options, option

MOST_RESOLUTION = 8192
_RULES = {
    "value": Choice("Values", "A list of values, or a count of even steps"),
    "percentile": Choice("Percentiles", "A list of percentiles, or a count of even ones"),
    "log": Choice("Log steps", "A count of steps of equal ratio"),
    "sigma": Choice("Sigma", "Multiples of the noise above the background"),
    "interval": Choice("Interval", "All multiples of one number"),
}
_METHODS = {
    "least_squares": Choice("Least squares", "The nearest coarser spline. It removes noise"),
    "main": Choice("Main filter", "A wavelet filter that keeps noise, for clean data only"),
    "auxiliary": Choice("Auxiliary filter", "A wavelet filter that removes noise"),
}


@dataclass(frozen=True)
class IsolineOptions(Options):
    by: str = option("value", "What the levels stand for.", choices=_RULES)
    smoothing: float = option(
        0,
        "0 is none, 1 rounds corners, and each step more removes wiggles twice as long.",
        minimum=0,
        maximum=16,
        usual=(0, 8),
    )
    method: str = option("least_squares", "How lines are smoothed.", choices=_METHODS)
    min_area: float = option(
        0, "Drop loops of fewer square pixels.", label="Least Area", unit="px\u00b2", minimum=0
    )
    blur: float = option(
        0,
        "First blur the image by a Gaussian of this deviation, against noise.",
        unit="px",
        minimum=0,
        maximum=1000,
    )
    noise: float | None = option(None, "By sigma: its deviation.", above=0, unset="estimated")
    background: float | None = option(None, "By sigma: the sky's level.", unset="estimated")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.by != "sigma" and (self.noise is not None or self.background is not None):
            raise InputError(f"noise and background belong to levels by sigma, not by {self.by}.")


@dataclass(frozen=True)
class MeshContourOptions(Options):
    interval: float | None = option(
        None, "The height between two lines.", unit="m", above=0, unset="a round number"
    )
    resolution: int = option(
        1024, "Samples along the mesh's longer side.", minimum=2, maximum=MOST_RESOLUTION
    )
    drape: bool = option(
        False, "Lay the lines on the surface, not level, so that smoothing does not bury them."
    )
