"""Helpers for frozen dataclasses that check their fields and may hold images."""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from ..base import Array, InputError, check
from .colors import is_list

LARGEST_IMAGE = 4096


class ComparedByContent:
    """Equality and a hash for a dataclass whose arrays rule out the generated ones."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and fingerprint(other) == fingerprint(self)

    def __hash__(self) -> int:
        return hash(fingerprint(self))


def settle(instance: object, **fields: object) -> None:
    """Replace fields of a frozen instance by their checked values."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def checked_list(name: str, items: Any, kind: type, most: int) -> tuple[Any, ...]:
    """From one to ``most`` instances of a class."""
    if not is_list(items) or not 1 <= len(items) <= most:
        raise InputError(
            f"{name} must be a list of 1 to {most} {kind.__name__}, not {check.shown(items)}."
        )
    for index, item in enumerate(items):
        if not isinstance(item, kind):
            raise InputError(f"{name}[{index}] must be a {kind.__name__}, not {check.shown(item)}.")
    return tuple(items)


def fingerprint(value: Any) -> str:
    """A digest of a description's content, the same in every process."""
    if isinstance(value, np.ndarray):
        return hashlib.sha256(repr(value.shape).encode() + value.tobytes()).hexdigest()
    if dataclasses.is_dataclass(value):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
        value = (type(value).__name__, *fields)
    text = " ".join(map(fingerprint, value)) if isinstance(value, tuple) else repr(value)
    return hashlib.sha256(text.encode()).hexdigest()


def frozen_image(name: str, value: object, channels: tuple[int, ...]) -> Array:
    """A read-only float32 copy of an image that is grey or has one of the channel counts."""
    array = check.real_array(name, value)
    if array.ndim != 2 and (array.ndim != 3 or array.shape[2] not in channels):
        counts = " or ".join(map(str, channels))
        raise InputError(
            f"{name} must have the shape (rows, columns) or (rows, columns, {counts}), "
            f"not {array.shape}."
        )
    if max(array.shape[:2]) > LARGEST_IMAGE:
        raise InputError(
            f"{name} is {array.shape[0]} x {array.shape[1]} pixels: "
            f"shrink it to at most {LARGEST_IMAGE} a side."
        )
    with np.errstate(over="ignore"):
        image = np.array(array, np.float32, order="C")
    if not np.isfinite(image).all():
        raise InputError(f"{name} holds NaN or infinite values: replace them, by 0 to hide them.")
    image.flags.writeable = False
    return image
