"""The artist's cut-outs, laid over a material."""

from ..registration import Additions
from . import operators, panels


def register(add: Additions) -> None:
    add.classes(operators, panels)
