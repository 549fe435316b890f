"""What a user may choose for a blinking film. The rest comes from the film."""

from dataclasses import dataclass

from ..base import Options, option


@dataclass(frozen=True)
class BlinkingOptions(Options):
    factor: int = option(4, "How many times finer the result's pixels are.", minimum=1, maximum=16)
    window: int | None = option(
        None,
        "Frames for each image, to make a film of a living cell.",
        label="Frames an image",
        minimum=2,
        unset="all",
    )
    correct_drift: bool = option(True, "Measure the drift, and undo it.")
