"""What an OME-Zarr pyramid says of its axes and its place, in versions 0.1 to 0.6."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...base import InputError, check, symbol

KINDS = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
_KNOWN_VERSIONS = re.compile(r"0\.[1-6](?!\d).*")


def check_version(path: Path, version: object) -> None:
    """Each version has moved the axes or the scale, so an unknown one would be misread."""
    if version is not None and not _KNOWN_VERSIONS.fullmatch(str(version)):
        raise InputError(
            f"{path} is OME-Zarr of version {check.shown(version)}, and this Scalecraft reads up "
            "to 0.6: update Scalecraft, or save it in an earlier version."
        )


def axes_of(pyramid: dict[str, Any], count: int) -> tuple[str, tuple[str, ...]]:
    """The letters and units. Names are free: the last axes in space are depth, rows and columns."""
    named = pyramid.get("axes") or _own_system(pyramid).get("axes") or list("tczyx"[-count:])
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in named]
    names = [axis["name"].upper() for axis in axes]
    kinds = [axis.get("type", KINDS.get(name)) for axis, name in zip(axes, names, strict=True)]
    letters = [{"time": "T", "channel": "C"}.get(str(kind), "Q") for kind in kinds]
    space = [at for at, kind in enumerate(kinds) if kind == "space"]
    space = space[-3:] if len(space) > 1 else [count - 2, count - 1]
    usual = "ZYX"[-len(space) :]
    are_usual = sorted(names[at] for at in space) == sorted(usual)
    for at, letter in zip(space, usual, strict=True):
        letters[at] = names[at] if are_usual else letter
    return "".join(letters), tuple(symbol(axis.get("unit") or "pixel") for axis in axes)


def placement(
    path: Path, pyramid: dict[str, Any], count: int
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The finest level's scale and origin, with a warning of each transformation left out."""
    changes = list(_steps(pyramid["datasets"][0].get("coordinateTransformations", [])))
    further = list(_steps(pyramid.get("coordinateTransformations", [])))
    # From 0.6 on the pyramid's own lead to other systems, such as that of an atlas.
    changes, left_out = (changes, further) if _own_system(pyramid) else (changes + further, [])
    scale, origin = np.ones(count), np.zeros(count)
    for change in changes:
        if "scale" in change or "translation" in change:
            scale = scale * change.get("scale", 1)
            origin = origin * change.get("scale", 1) + change.get("translation", 0)
        else:
            left_out.append(change)
    if kinds := {str(change.get("type")) for change in left_out} - {"identity"}:
        warnings.warn(
            f"{path} has coordinate transformations that are not applied: "
            f"{', '.join(sorted(kinds))}.",
            stacklevel=2,
        )
    return tuple(scale), tuple(origin)


def _own_system(pyramid: dict[str, Any]) -> dict[str, Any]:
    """From 0.6 on, the coordinate system that the levels are mapped to."""
    systems = pyramid.get("coordinateSystems") or [{}]
    last = (pyramid["datasets"][0].get("coordinateTransformations") or [{}])[-1]
    output = last.get("output")
    name = output.get("name") if isinstance(output, dict) else output
    return dict(next((system for system in systems if system.get("name") == name), systems[0]))


def _steps(changes: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for change in changes:
        yield from (
            _steps(change["transformations"]) if change.get("type") == "sequence" else [change]
        )
