"""The Deconvolve and Combine Frames widgets."""

from .combine import CombineWidget as CombineWidget
from .deconvolve import DeconvolveWidget as DeconvolveWidget
