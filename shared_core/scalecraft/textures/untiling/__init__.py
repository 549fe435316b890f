"""Endless textures made of pieces of a sample."""

from . import patch_rules as patch_rules
from . import variation as variation
