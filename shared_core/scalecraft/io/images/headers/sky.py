"""Where the pixels of a FITS image lie on the sky, and which of them lie off it."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ....base import Array
from .companions import DISTORTIONS, Companions
from .grid import lenient
from .wcs import drop_table_distortions

_BAND = 2**20


def celestial_wcs(header: Any, rest: Companions) -> Any:
    """astropy's WCS of the rows and columns, or None unless they are on the sky."""
    if not hasattr(header, "cards"):
        return None
    from astropy.io import fits
    from astropy.wcs import WCS

    header, tables = header.copy(), fits.HDUList([fits.PrimaryHDU()])
    for hdu in rest.hdus:
        if hdu.name in DISTORTIONS:
            tables.append(fits.ImageHDU(np.asarray(hdu.data), hdu.header))
    if len(tables) == 1:
        drop_table_distortions(header)
    try:
        with lenient():
            wcs = WCS(header, tables if len(tables) > 1 else None, naxis=2)
    except (ValueError, KeyError, MemoryError) as error:  # the last is how WCSLIB fails, too
        reason = str(error).strip().splitlines()[-1]
        warnings.warn(f"The header's world coordinates cannot be used ({reason}).", stacklevel=2)
        return None
    return wcs if wcs.has_celestial else None


def off_sky(wcs: Any, shape: Sequence[int]) -> Array | None:
    """The pixels whose centres have no coordinates, or None if the image's border has none such."""

    def are_off(rows: Any, columns: Any) -> Array:
        return np.asarray(~np.isfinite(wcs.wcs_pix2world(columns, rows, 0)[0]))

    rows, columns = np.arange(shape[-2])[:, None], np.arange(shape[-1])
    if not (are_off(rows[[0, -1]], columns).any() or are_off(rows, columns[[0, -1]]).any()):
        return None
    step = max(_BAND // len(columns), 1)
    return np.vstack([are_off(rows[at : at + step], columns) for at in range(0, len(rows), step)])
