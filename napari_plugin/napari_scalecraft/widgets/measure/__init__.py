"""The Measure widget."""

from .widget import MeasureWidget as MeasureWidget
