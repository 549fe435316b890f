"""The Denoise widget."""

from .widget import DenoiseWidget as DenoiseWidget
