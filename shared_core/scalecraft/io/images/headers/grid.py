"""A change of an image's pixels, and reading the cards that it bears on."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple


class Axis(NamedTuple):
    """``length`` old pixels from ``start`` are kept, and each is divided into ``factor``."""

    length: int
    start: int = 0
    factor: int = 1
    #: How many old pixels are cut off at the far end.
    rest: int = 0

    def position(self, old: float, first: int = 1) -> float:
        """A coordinate on the new grid, where the first pixel's centre is called ``first``."""
        return self.factor * (old - first - self.start + 0.5) - 0.5 + first


@dataclass(frozen=True)
class Regrid:
    """The axes are in the order of FITS: columns first."""

    axes: tuple[Axis, ...]
    #: A new pixel's value over that of the old one around it.
    gain: float = 1.0

    @property
    def factor(self) -> int:
        """Of rows and columns."""
        return self.axes[0].factor

    @property
    def moves_pixels(self) -> bool:
        """Whether rows and columns are numbered anew."""
        return any(axis.start or axis.factor > 1 for axis in self.axes[:2])


def number(header: Any, key: str, default: float = math.nan) -> float:
    """A card's number, also where an instrument wrote it in quotes."""
    try:
        value = header.get(key, default)
        value = float(value.upper().replace("D", "E") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return float(default)
    return float(value) if math.isfinite(value) else float(default)


def text(header: Any, key: str) -> str:
    """A card's words, or "" if it has none."""
    value = header.get(key)
    return value.strip() if isinstance(value, str) else ""


def printable(words: str) -> str:
    """Text that a card can hold."""
    words = words.replace("\u00b5", "u").replace("\u03bc", "u").replace("\u00c5", "Angstrom")
    return "".join(filter(str.isprintable, words.encode("ascii", "replace").decode()))


def lenient() -> "warnings.catch_warnings[None]":
    """A context in which astropy keeps a header's small faults to itself."""
    from astropy.utils.exceptions import AstropyWarning

    return warnings.catch_warnings(action="ignore", category=AstropyWarning)
