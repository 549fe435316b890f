"""The Inspector widget."""

from .widget import InspectorWidget as InspectorWidget
