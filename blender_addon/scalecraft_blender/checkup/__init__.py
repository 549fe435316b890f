"""Check Installation, in the add-on's preferences, and compiling ahead of first use."""

from ..registration import Additions
from . import interface, preparing


def register(add: Additions) -> None:
    add.classes(interface, preparing)
    add.callback(preparing.stop)
