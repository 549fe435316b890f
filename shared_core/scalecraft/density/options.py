"""The options of `photon_density` and `photon_mesh`."""

from dataclasses import dataclass

from ..base import Choice, InputError, Options, option

USUAL_NEIGHBOURS = 32
DENSITY_METHODS = {
    "adaptive": Choice("Adaptive", "Keeps edges and thin lines, and needs no settings"),
    "pyramid": Choice("Pyramid", "Quicker: wider filters where points are few"),
    "histogram": Choice("Histogram", "Only counts"),
    "kernel": Choice("Fixed kernel", "One Gaussian everywhere"),
    "nearest": Choice("Nearest neighbours", "The weight of the nearest points over their area"),
}


@dataclass(frozen=True)
class DensityOptions(Options):
    method: str = option("adaptive", "How points become an image.", choices=DENSITY_METHODS)
    pixel_size: float | None = option(
        None, "A pixel's side, in the points' unit.", above=0, unset="suited to their number"
    )
    bandwidth: float | None = option(
        None, "Of the fixed kernel.", label="Sigma", unit="px", above=0, unset="cross-validated"
    )
    neighbours: int | None = option(
        None,
        "For nearest and pyramid: how many points to average over. More is smoother.",
        minimum=2,
        maximum=4096,
        unset=str(USUAL_NEIGHBOURS),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        method = self.method
        if self.bandwidth is not None and method != "kernel":
            raise InputError(f"bandwidth is for the method 'kernel', not {method!r}: leave it out.")
        if self.neighbours is not None and method not in ("nearest", "pyramid"):
            raise InputError(
                f"neighbours is for 'nearest' and 'pyramid', not {method!r}: leave it out."
            )


@dataclass(frozen=True)
class VolumeOptions(Options):
    volume: bool = option(False, "Use the points' z, and make a stack of planes.")
    depth_size: float | None = option(
        None, "A voxel's depth, in the unit of z.", above=0, unset="twice its side"
    )


@dataclass(frozen=True)
class DensityMeshOptions(Options):
    max_error: float = option(0.1, "A mesh's tolerance, as a share of the mean density.", above=0)
