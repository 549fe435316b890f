"""The frames in files, and where they lie on one another by their world coordinates."""

import warnings
from collections.abc import Sequence

import numpy as np

from ...base import Array, InputError
from .image_file import ImageFile

# In pixels. A distortion that leaves more than this blurs a combination.
_TOLERANCE = 0.1


def frames_of(images: Sequence[ImageFile]) -> list[ImageFile]:
    """Each plane of each image, with its channels or colours."""
    frames = []
    for image in images:
        sides = zip(image.axes, image.data.shape, strict=True)
        counts = [1 if letter in "CYXS" else size for letter, size in sides]
        if sum(count > 1 for count in counts) > 1:
            raise InputError(
                f"Frames lie along one axis, and this image has the axes {image.axes}."
            )
        for index in np.ndindex(*counts):
            places = zip(image.axes, index, strict=True)
            frames.append(image.cut([slice(None) if a in "CYXS" else k for a, k in places]))
    return frames


def wcs_placements(frames: Sequence[ImageFile]) -> Array:
    """For each frame, the 2 x 3 matrix that takes the first's (row, column, 1) to its own."""
    from astropy.utils.exceptions import AstropyWarning
    from astropy.wcs import WCS
    from astropy.wcs.utils import pixel_to_pixel

    sides = (frames[0].data.shape[frames[0].axes.index(axis)] for axis in "YX")
    rows, columns = (a.ravel() for a in np.meshgrid(*(np.linspace(0, n - 1, 9) for n in sides)))
    points, skies, matrices, worst = np.column_stack([rows, columns, 0 * rows + 1]), [], [], 0.0
    for number, frame in enumerate(frames):
        try:
            with warnings.catch_warnings(action="ignore", category=AstropyWarning):
                skies.append(WCS(frame.header if frame.has_fits_header else None).celestial)
                if skies[-1].naxis != 2:
                    raise ValueError("it has none for the sky")
                across, down = pixel_to_pixel(skies[0], skies[-1], columns, rows)
        except (ValueError, KeyError, MemoryError) as error:
            reason = str(error).strip().splitlines()[-1]
            raise InputError(f"The WCS of frame {number} cannot be used: {reason}.") from error
        places = np.column_stack([down, across])
        if not np.isfinite(places).all():
            raise InputError(f"By its WCS, frame {number} does not overlap the first.")
        matrices.append(np.linalg.lstsq(points, places, rcond=None)[0].T)
        if np.abs(places - points[:, :2]).min() < rows.max() + columns.max():
            worst = max(worst, float(np.abs(points @ matrices[-1].T - places).max()))
    if worst > _TOLERANCE:
        warnings.warn(
            f"The frames' distortions differ by up to {worst:.2g} pixels, which is not corrected "
            "and blurs the result: combine a smaller region.",
            stacklevel=2,
        )
    return np.array(matrices)
