"""Hiding the repeat of the artist's own images."""

from ..registration import Additions
from . import operators, panels


def register(add: Additions) -> None:
    add.classes(operators, panels)
