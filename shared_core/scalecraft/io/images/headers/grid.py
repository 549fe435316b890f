"""A change of an image's pixels, and reading the cards that it bears on."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

from ....base import fits_cards

number, text = fits_cards.number, fits_cards.text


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


def printable(words: str) -> str:
    """Text that a card can hold."""
    words = words.replace("\u00b5", "u").replace("\u03bc", "u").replace("\u00c5", "Angstrom")
    return "".join(filter(str.isprintable, words.encode("ascii", "replace").decode()))


def lenient() -> "warnings.catch_warnings[None]":
    """A context in which astropy keeps a header's small faults to itself."""
    from astropy.utils.exceptions import AstropyWarning

    return warnings.catch_warnings(action="ignore", category=AstropyWarning)
