"""Dead leaves of cut-outs that have maps of their own."""

from . import stamp_grids as stamp_grids
