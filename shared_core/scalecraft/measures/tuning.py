"""The constants of the error bars, which benchmarks/_fit_errors.py fits."""

from typing import NamedTuple

import numpy as np

from ..base import Array


class ErrorTuning(NamedTuple):
    #: The greatest and the least ratio of a band's energy to that of the next coarser one.
    fall: float = 0.8
    steepest: float = 0.4
    #: A texture's energy, over what is left of it without its peaks.
    texture: float = 1.3
    #: The share of the coarser band's energy that is lost even where the trend says none is.
    least: float = 0.03
    #: Factors on the errors that differ between two simulations, and on those that they share.
    random: float = 1.0
    shared: float = 1.0
    #: A further factor on random errors in the finest bands. Those have heavy tails, and so more
    #: of them lie in an interval than their energy says.
    fine: float = 1.0

    def scaled(self, energies: list[Array]) -> list[Array]:
        """Random errors' energies, from the finest band on."""
        shares = np.interp(range(len(energies)), (2, 5), (self.fine, 1))
        return [
            energy * np.float32(self.random * share) ** 2
            for energy, share in zip(energies, shares, strict=True)
        ]


DENOISING = ErrorTuning(random=1.05, shared=0.8, fine=0.93)
DECONVOLVING = ErrorTuning(0.55, 0.3, 1.1, 0.01, random=1.08, shared=0.8, fine=1.2)
STACKING = ErrorTuning(0.7, 0.4, 1.2, 0.02, random=1.15, shared=0.9)
RECONSTRUCTING = ErrorTuning(0.7, 0.4, 1.2, 0.02, random=1.3)
