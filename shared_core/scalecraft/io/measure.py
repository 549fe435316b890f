"""Measure files: a zip of a JSON header and .npy arrays, which numpy can open too.

The file holds what the measure is made from (an image and settings, or samples), and the means and
variances that are known already, not a histogram for each pixel.
"""

import json
import math
import zipfile
from typing import Any

import numpy as np

from ..base import Array, InputError, PathLike, check, memory
from ..measures import MeasureImage, measure_state, restored_measure
from .files import reading, writing
from .images.npy import read_header

FORMAT = "scalecraft measure"
VERSION = 1

_HEADER = "header.json"
_LARGEST_HEADER = 2**24


def write_measure(path: PathLike, measure: MeasureImage, *, overwrite: bool = False) -> None:
    """Save a measure with its ``metadata``. napari opens the file if it ends in ``.measure``.

    Parameters
    ----------
    path, measure
        The file, and what it is to hold.
    overwrite
        Whether an existing file may be replaced.
    """
    if not isinstance(measure, MeasureImage):
        raise InputError(f"measure must be a MeasureImage, not {check.shown(measure)}.")
    facts, arrays = measure_state(measure)
    header = {"format": FORMAT, "version": VERSION, **facts}
    try:
        text = json.dumps(header, indent=2, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"The measure's metadata cannot be saved as JSON: {error}.") from None
    with (
        writing(path, overwrite) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_HEADER, text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, array, allow_pickle=False)


def read_measure(path: PathLike) -> MeasureImage:
    """Open a saved measure.

    Parameters
    ----------
    path
        A file from `write_measure`.

    Returns
    -------
    MeasureImage
    """
    with reading(path, "a measure") as source, zipfile.ZipFile(source) as archive:
        try:
            return _measure(archive)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None


def _measure(archive: zipfile.ZipFile) -> MeasureImage:
    header = _header(archive)
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    size = sum(member.file_size for member in members)
    memory.require(size, "The measure", "Open it on a larger machine.")
    arrays = {member.filename[:-4]: _array(archive, member) for member in members}
    return restored_measure(header, arrays)


def _header(archive: zipfile.ZipFile) -> dict[str, Any]:
    header = None
    if _HEADER in archive.namelist() and archive.getinfo(_HEADER).file_size <= _LARGEST_HEADER:
        header = json.loads(archive.read(_HEADER))
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise InputError("This is a zip file, but not a Scalecraft measure.")
    check.version(header.get("version"), VERSION, "measures")
    return header


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    """An array, once its own header is found to claim no more than the archive lists."""
    with archive.open(member) as file:
        shape, _, dtype = read_header(file)
    if math.prod(shape) * dtype.itemsize > member.file_size:
        raise InputError(f"{member.filename} is truncated: it claims the shape {shape}.")
    with archive.open(member) as file:
        return check.real_array(member.filename, np.lib.format.read_array(file, allow_pickle=False))
