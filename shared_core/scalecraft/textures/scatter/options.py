"""The options of scattering cut-outs."""

from dataclasses import dataclass

from ...base import Options, option, seed_option


@dataclass(frozen=True, eq=False, kw_only=True)
class ScatterOptions(Options):
    size: float = option(
        64.0, "The length of the largest cut-outs.", minimum=1e-6, maximum=1e9, usual=(0.01, 2)
    )
    density: float = option(
        0.6, "The share of the possible stamps that are laid.", minimum=0, maximum=1
    )
    size_jitter: float = option(
        0.4, "Each stamp is smaller by up to this share.", minimum=0, maximum=0.95
    )
    angle: float = option(
        0.0, "How far the stamps are turned, anticlockwise.", unit="degrees", usual=(-180, 180)
    )
    spread: float = option(
        360.0, "The range of directions about that.", unit="degrees", minimum=0, maximum=360
    )
    color_jitter: float = option(
        0.3, "How much the stamps differ in tone and warmth.", minimum=0, maximum=1
    )
    layers: int = option(
        12, "The most stamps that lie on one another. Time grows with it.", minimum=1, maximum=32
    )
    seed: int = seed_option("arrangement")
