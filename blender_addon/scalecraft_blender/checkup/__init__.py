"""Check Installation, in the add-on's preferences."""

from ..registration import Additions
from . import interface


def register(add: Additions) -> None:
    add.classes(interface)
