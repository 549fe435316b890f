"""The emitters of a film, as a table."""

import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import Array, ImageLike, Progress, Runner, Tile
from ..chunked import Executor, executor
from ..resolution import ReconstructionWarning
from . import drift as drifts
from .calibration import Calibration, calibrate
from .film import Film, Piece
from .finding import find_emitters
from .options import BlinkingOptions

# A picture for the drift should have this many emitters.
_A_PICTURE = 300
_STILL = (
    "The film does not blink, so each spot may be many molecules, and their width was taken for "
    "the PSF's unless one is stated."
)


def localize(
    frames: ImageLike,
    psf: Any = None,
    *,
    correct_drift: bool = BlinkingOptions.correct_drift,
    channel_axis: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Array]:
    """Find the emitters in each frame of a blinking film.

    Each is fitted by Poisson maximum likelihood, together with those that it overlaps. The camera,
    the PSF, the background and the drift come from the film. Where emitters are too dense to be
    told apart, `combine_blinking` still gives an image.

    Parameters
    ----------
    frames
        (frame, row, column), as the camera recorded them. A lazy film is streamed.
    psf
        As for `deconvolve`, in 2D. By default a Gaussian that is measured on the film.
    correct_drift
        Whether places are those in the first frame, or each in its own.
    channel_axis
        The axis of channels, if the film does not say. They share one drift.
    workers, scheduler, progress
        As for `combine_blinking`.

    Returns
    -------
    dict of arrays
        A row for each emitter in each frame: ``frame``, from 0; ``row`` and ``column``, which are
        whole at a pixel's centre; ``photons``; and ``precision``, the Cramer-Rao bound on either
        coordinate, in pixels. With several channels there is also ``channel``.
        `io.write_localizations` saves it.

    Warns
    -----
    ReconstructionWarning
        If the film does not blink, is saturated, or does not show the camera's gain.

    References
    ----------
    C. Smith, N. Joseph, B. Rieger and K. Lidke, "Fast, single-molecule localization that achieves
    theoretically minimum uncertainty", 2010.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> rows, columns = np.mgrid[:32, :32]
    >>> places = rng.uniform(6, 26, (20, 2))
    >>> spots = [np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / 3) for y, x in places]
    >>> table = localize(100 + 2 * rng.poisson(10 + 200 * np.array(spots)))
    >>> bool(np.abs(table["row"] - places[:, 0]).max() < 0.2)
    True
    """
    film, runner = Film(frames, channel_axis, "Localizing"), Runner(workers, progress)
    runner.report(0.0)
    cameras, area = calibrate(film, psf)
    with executor(runner, scheduler) as pool:
        table = emitters_of(film, cameras, pool)
    parts = drifts.parts_of(film.count, len(table["row"]) // _A_PICTURE) if correct_drift else []
    if parts and (drift := drifts.measure_drift(_pictures(table, parts, area), parts)) is not None:
        table = without_drift(table, drift)
    notes = [text for camera in cameras for text in camera.warnings]
    notes += [_STILL] * (film.count > 1 and not all(camera.blinks for camera in cameras))
    for text in dict.fromkeys(notes):
        warnings.warn(text, ReconstructionWarning, stacklevel=2)
    return table


def emitters_of(film: Film, cameras: Sequence[Calibration], pool: Executor) -> dict[str, Array]:
    """The table, with each place in its own frame."""
    blocks, tiles = film.blocks(range(film.count)), film.tiles()
    halo = 2 * max(camera.spot.reach for camera in cameras)
    pieces = film.pieces(blocks, tiles, halo, np.zeros((film.count, 2)))
    count = len(blocks) * len(tiles) * film.channels
    rows = np.concatenate(list(pool.stream(functools.partial(_found, cameras), pieces, count)))
    frame, channel, *rest = np.ascontiguousarray(rows[np.argsort(rows[:, 0], kind="stable")].T)
    table = {"frame": frame.astype(np.int64)}
    table |= dict(zip(("row", "column", "photons", "precision"), rest, strict=True))
    return table | ({"channel": channel.astype(np.int64)} if film.channels > 1 else {})


def without_drift(table: dict[str, Array], drift: Array) -> dict[str, Array]:
    down, across = drift[table["frame"]].T
    return table | {"row": table["row"] - down, "column": table["column"] - across}


def _found(cameras: Sequence[Calibration], piece: Piece) -> Array:
    """Rows of (frame, channel, row, column, photons, precision), for those within the tile."""
    camera, (top, bottom, left, right) = cameras[piece.channel], piece.tile
    profiles, sigma = camera.spot.profiles, camera.spot.sigma
    each = [find_emitters(one, profiles, sigma) for one in camera.photons(piece.frames)]
    frames = np.repeat(piece.first + np.arange(len(each)), list(map(len, each)))
    found = np.concatenate(each) + np.array([piece.area.top, piece.area.left, 0, 0])
    pixels = np.floor(found[:, :2] + 0.5)
    is_own = ((pixels >= (top, left)) & (pixels < (bottom, right))).all(axis=1)
    rows: Array = np.column_stack([frames, np.full(len(found), piece.channel), found])[is_own]
    return rows


def _pictures(table: dict[str, Array], parts: Sequence[range], area: Tile) -> Array:
    """For each part, its emitters in an area, each shared among the four nearest fine pixels."""
    shape = (len(parts), *area.scaled(drifts.FINE).shape)
    part = np.searchsorted([one.stop for one in parts], table["frame"], side="right")
    places = np.array([table["row"] - area.top, table["column"] - area.left])
    places = (places + 0.5) * drifts.FINE - 0.5
    corners = np.floor(places).astype(int)
    inside = ((corners >= 0) & (corners + 1 < np.array(shape[1:])[:, None])).all(axis=0)
    total = np.zeros(math.prod(shape))
    for step in np.ndindex(2, 2):
        pixels = corners[:, inside] + np.array(step)[:, None]
        shares = np.prod(1 - np.abs(places[:, inside] - pixels), axis=0)
        total += np.bincount(
            np.ravel_multi_index((part[inside], *pixels), shape), shares, total.size
        )
    return total.reshape(shape)
