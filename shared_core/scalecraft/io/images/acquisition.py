"""Reading the numbers and words in which microscopes' files state optics and channels."""

import math
from typing import Any

_IMMERSIONS = {"oil": 1.515, "water": 1.333, "glyc": 1.47, "silicon": 1.405, "air": 1.0, "dry": 1.0}


def positive(value: Any, times: float = 1.0) -> float | None:
    """A file's number, or None for whatever it writes in the place of one."""
    try:
        result = float(value) * times
    except (TypeError, ValueError):
        return None
    return float(f"{result:.12g}") if 0 < result < math.inf else None


def immersion_index(medium: Any) -> float | None:
    """The usual refractive index of a medium that is only named."""
    return next((n for name, n in _IMMERSIONS.items() if name in str(medium).lower()), None)


def modality_of(words: Any) -> str:
    """The kind of microscope, from a maker's name for it."""
    words = str(words).lower()
    if "multiphoton" in words or "twophoton" in words:
        return "two_photon"
    return "confocal" if "confocal" in words else "widefield" if "wide" in words else ""


def hex_color(red: int, green: int, blue: int) -> str:
    return f"#{red:02x}{green:02x}{blue:02x}"
