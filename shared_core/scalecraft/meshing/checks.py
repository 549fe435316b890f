"""Checks that the public functions of this package share."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ..base import InputError, check
from .nodes import DIAGONALS
from .wavelets import WAVELETS

METHODS = ("refined", "cells", "nodes")


class NodeOptions(NamedTuple):
    wavelet: str = "linear"
    diagonal: str = "shortest"
    denoise: float = 0.0


def node_options(method: str, wavelet: str, diagonal: str, denoise: float) -> NodeOptions:
    """Check the method, and the options that only one method has."""
    check.choice("method", method, METHODS)
    options = NodeOptions(
        check.choice("wavelet", wavelet, WAVELETS),
        check.choice("diagonal", diagonal, DIAGONALS),
        check.number("denoise", denoise, minimum=0),
    )
    if method != "nodes" and options != NodeOptions():
        raise InputError(f"wavelet, diagonal and denoise belong to method 'nodes', not {method!r}.")
    return options


def grid_shape(heights: Any) -> tuple[int, int]:
    shape = tuple(heights.shape)
    if len(shape) == 3 and shape[2] in (3, 4):
        raise InputError(
            f"heights looks like a colour image of shape {shape}: give one height a sample, "
            "as scalecraft.io.read_heightmap does."
        )
    if len(shape) != 2 or min(shape) < 2:
        raise InputError(f"heights must be a grid of at least 2 x 2 samples, not of shape {shape}.")
    return shape[0], shape[1]


def tolerance(max_error: object) -> float:
    return check.number("max_error", max_error, minimum=0)


def tolerances(max_errors: Any) -> list[float]:
    if not isinstance(max_errors, Iterable) or not (values := list(max_errors)):
        raise InputError(f"max_errors must be a list of numbers, not {check.shown(max_errors)}.")
    return [tolerance(value) for value in values]


def target(max_error: float | None, max_triangles: int | None) -> tuple[float, int | None]:
    """The tolerance and the budget, of which only one may be given."""
    if max_triangles is None:
        return tolerance(1.0 if max_error is None else max_error), None
    if max_error is not None:
        raise InputError("Give max_error or max_triangles, not both: each decides the other.")
    return 0.0, check.integer("max_triangles", max_triangles, minimum=2)
