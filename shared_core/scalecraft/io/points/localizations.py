"""Tables of emitters as CSV, with ThunderSTORM's columns."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...base import Array, InputError, PathLike, check
from ..lines.tables import write_table

_NEEDED = ("frame", "row", "column", "photons", "precision")


def write_localizations(
    path: PathLike,
    table: Mapping[str, Array],
    pixel_size: float | Sequence[float] | None = None,
    *,
    overwrite: bool = False,
) -> None:
    """Save the table of `localize` as CSV, for ThunderSTORM or `read_photons`.

    As in ThunderSTORM, frames count from 1, and x and y from the corner of the first pixel.

    Parameters
    ----------
    path
        The file's name.
    table
        With the columns frame, row, column, photons and precision. Others are kept as they are.
    pixel_size
        In micrometres: one number, or an `ImageFile`'s ``voxel_size``. Lengths are then written in
        nanometres, and without it in pixels.
    overwrite
        Whether to replace a file that exists.
    """
    if missing := [name for name in _NEEDED if name not in table]:
        raise InputError(f"The table has no column {missing[0]!r}: give that of localize.")
    given = {name: np.asarray(column) for name, column in table.items()}
    unit, sizes = "px", [1.0]
    if pixel_size is not None:
        stated = np.ravel(pixel_size)[-2:]
        unit, sizes = "nm", [1000 * check.number("pixel_size", size, above=0) for size in stated]
    columns = {
        "id": np.arange(1, len(given["frame"]) + 1),
        "frame": given["frame"] + 1,
        f"x [{unit}]": np.round((given["column"] + 0.5) * sizes[-1], 4),
        f"y [{unit}]": np.round((given["row"] + 0.5) * sizes[0], 4),
        "intensity [photon]": np.round(given["photons"], 2),
        f"uncertainty [{unit}]": np.round(given["precision"] * np.mean(sizes), 4),
    }
    others = {name: column for name, column in given.items() if name not in _NEEDED}
    write_table(path, columns | others, overwrite)
