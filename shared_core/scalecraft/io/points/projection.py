"""How a list's plane lies on the sky, and the header of an image in that plane."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..images.headers.grid import lenient, printable


class Sky(NamedTuple):
    """How a list's plane lies on the sky. Each pair is (x, y)."""

    #: FITS axis types, such as "GLON-CAR".
    types: tuple[str, str]
    #: The reference point on the sky, in degrees, and in the plane.
    centre: tuple[float, float]
    origin: tuple[float, float]
    #: Degrees for each unit of the plane.
    steps: tuple[float, float] = (1.0, 1.0)
    #: Further header cards, such as the frame.
    cards: tuple[tuple[str, Any], ...] = ()
    #: The rotation that comes before the steps, row by row: the PC matrix of FITS.
    turn: tuple[float, ...] = (1.0, 0.0, 0.0, 1.0)

    def stretched(self, across: float, down: float) -> "Sky":
        """For the same points, with their x and y multiplied by these."""
        a, b, c, d = self.turn
        return self._replace(
            origin=(self.origin[0] * across, self.origin[1] * down),
            steps=(self.steps[0] / across, self.steps[1] / down),
            turn=(a, b * across / down, c * down / across, d),
        )


def grid_header(
    sky: Sky | None, units: Sequence[str], corner: Any, sizes: Any, cards: Sequence[Any] = ()
) -> Any:
    """The FITS header of pixels of these ``sizes`` from an outer ``corner``, in array order."""
    from astropy.io import fits

    plane = sky or Sky(("X", "Y"), (0, 0), (0, 0))
    with lenient():
        header = fits.Header([*cards, *plane.cards])
    units, corner, sizes = list(units)[::-1], corner[::-1], np.asarray(sizes, float)[::-1]
    for axis, size in enumerate(sizes.tolist()):
        facts: Any = (plane.types, plane.centre, plane.origin, plane.steps)
        name, centre, origin, step = (each[axis] for each in facts) if axis < 2 else ("Z", 0, 0, 1)
        header[f"CTYPE{axis + 1}"], header[f"CRVAL{axis + 1}"] = name, centre
        header[f"CRPIX{axis + 1}"] = (origin - float(corner[axis])) / size + 0.5
        header[f"CDELT{axis + 1}"] = step * size
        if unit := "deg" if sky and axis < 2 else printable(units[axis]):
            header[f"CUNIT{axis + 1}"] = unit
    turn = np.reshape(plane.turn, (2, 2))
    if not np.allclose(turn, np.eye(2), rtol=0, atol=1e-14):
        for i, j in np.ndindex(2, 2):
            header[f"PC{i + 1}_{j + 1}"] = turn[i, j] * sizes[j] / sizes[i]
    return header
