"""What the readers of makers' formats share."""

import dataclasses
import importlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....base import Array, Box, InputError, box_shape
from ..image_file import ImageFile
from ..storing import require_memory


def library(name: str, path: Path) -> Any:
    """A package of the microscopy extra."""
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise InputError(
            f"Reading {path} needs the package {error.name}: install scalecraft's microscopy extra."
        ) from None


def loaded(path: Path, image: ImageFile) -> ImageFile:
    require_memory(path, image.data.shape, image.data.dtype)
    return dataclasses.replace(image, data=np.asarray(image.data))


def by_frames(box: Box, inner: int, frame: Callable[[Sequence[int]], Array]) -> Array:
    """A window of an array that is read one frame, of its last ``inner`` axes, at a time."""
    outer = box[:-inner]
    parts = [
        np.array(frame([p.start + n for p, n in zip(outer, at, strict=True)])[box[-inner:]])
        for at in np.ndindex(*box_shape(outer))
    ]
    return np.reshape(parts, box_shape(box))


def unsupported(path: Path, what: str) -> InputError:
    """For a sound file that uses something that we cannot read."""
    return InputError(f"{path} {what}, which cannot be read here: export it as OME-TIFF.")
