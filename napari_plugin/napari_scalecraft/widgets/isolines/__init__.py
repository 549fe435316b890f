"""The Isolines widget."""

from .widget import IsolinesWidget as IsolinesWidget
