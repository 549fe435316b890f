"""CASA's table of a beam for each channel of a cube."""

from typing import Any

import numpy as np

from ....base import Array, converted
from .grid import Regrid

NAME = "BEAMS"
_UNITS = {"BMAJ": "arcsec", "BMIN": "arcsec", "BPA": "deg"}


def beam_cards(header: Any, data: Array) -> list[dict[str, float]]:
    """The cards that would state each row's beam, in degrees. Empty if a column is missing."""
    from astropy.io import fits

    raw = data.tobytes()
    hdu = fits.BinTableHDU.fromstring(header.tostring().encode() + raw + bytes(-len(raw) % 2880))
    if not _UNITS.keys() <= {name.upper() for name in hdu.columns.names}:
        return []
    steps = {
        key: converted(1, hdu.columns[key].unit or unit, "deg") for key, unit in _UNITS.items()
    }
    return [{key: float(row[key]) * (step or 0) for key, step in steps.items()} for row in hdu.data]


def cut_table(header: Any, data: Array, change: Regrid) -> tuple[Any, Array] | None:
    """With the rows of the channels that are kept, or None if they cannot be told."""
    count, width = header["NAXIS2"], header["NAXIS1"]
    cut = [axis for axis in change.axes[2:] if axis.start or axis.rest]
    if not cut:
        return header, data
    if len(cut) > 1 or cut[0].start + cut[0].length + cut[0].rest != count:
        return None
    header = header.copy()
    header["NAXIS2"] = header["NCHAN"] = cut[0].length
    rows = data.tobytes()[cut[0].start * width : (cut[0].start + cut[0].length) * width]
    return header, np.frombuffer(rows + bytes(-len(rows) % 2880), np.uint8)
