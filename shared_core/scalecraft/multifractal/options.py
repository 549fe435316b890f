"""The options of `magnify`."""

from dataclasses import dataclass

from ..base import Choice, InputError, Options, check, option, seed_option
from .scaling import PRESETS, Scaling


def _scaling(name: str, value: object) -> Scaling:
    if isinstance(value, Scaling):
        return value
    if not isinstance(value, str):
        raise InputError(f"{name} must be a Scaling or a preset's name, not {check.shown(value)}.")
    return PRESETS[check.choice(name, value.replace("-", "_"), PRESETS)]


@dataclass(frozen=True)
class MagnifyOptions(Options):
    factor: int = option(
        4,
        "How many new pixels lie along each old one: 2, 4, 8, ...",
        convert=lambda name, value: 2 ** check.doublings(name, value),
    )
    scaling: Scaling | str | None = option(
        None,
        "How fast detail fades with scale.",
        choices={"quiet_sun": Choice("Quiet Sun")},
        unset="measured on the image",
        convert=_scaling,
    )
    conserve: str | None = option(
        None,
        "What the new pixels within an old one keep of its value.",
        choices={"mean": Choice("Mean (brightness)"), "sum": Choice("Sum (counts)")},
        unset="as the file's unit says, else mean",
        convert=lambda name, value: value and check.choice(name, value, ("mean", "sum")),
    )
    detail: float = option(
        1.0,
        "A gain on the invented detail. 0 gives a smooth interpolation.",
        unit="\u00d7",
        minimum=0,
        maximum=10,
        usual=(0, 3),
    )
    seed: int = seed_option("result that is as plausible")
    maximum: float | None = option(
        None, "A value that new pixels must not pass.", unset="the white of a photograph"
    )


@dataclass(frozen=True)
class ScalingOptions(Options):
    """How an interface lets a user state a `Scaling`."""

    hurst: float | None = option(
        None, "State H: 0 is rough, 1 is smooth.", label="H", usual=(0, 1.5), unset="measured"
    )
