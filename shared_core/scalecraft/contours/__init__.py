"""Isolines: tracing, B-spline wavelet smoothing without crossings, and measuring."""

from .finding import isolines
from .lines import Isoline, Isolines

__all__ = ["Isoline", "Isolines", "isolines"]
