"""The fixed grid of tiles that an image is solved in, whatever its chunks."""

import itertools
import threading
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy import fft

from ..base import Cancelled, Runner, Tile

Job = TypeVar("Job")

_MOST_VOXELS = 2**23


def tile_side(halo: int, factor: int, planes: int = 1) -> int:
    """A power of two, so that the usual chunks of a file hold whole tiles."""
    side = 512 >> (factor.bit_length() - 1)
    while side > 64 and planes * (side * factor) ** 2 > _MOST_VOXELS:
        side //= 2
    while side < 4 * halo and 2 * side * factor <= 1024:
        side *= 2
    return side


def edges(size: int, side: int, halo: int) -> list[int]:
    """Where tiles begin and end along an axis. A sliver joins the tile before it."""
    return [0, *range(side, size - max(halo, side // 4), side), size]


def grid(shape: tuple[int, int], side: int, halo: int) -> list[Tile]:
    down, across = (list(itertools.pairwise(edges(size, side, halo))) for size in shape)
    return [Tile(*rows, *columns) for rows in down for columns in across]


def touching(tiles: list[Tile], area: Tile) -> list[Tile]:
    return [
        tile
        for tile in tiles
        if tile.top < area.bottom and area.top < tile.bottom
        if tile.left < area.right and area.left < tile.right
    ]


def run_tiles(work: Callable[[Job, Runner], None], jobs: list[Job], runner: Runner) -> None:
    """Spread slow jobs over the threads. Each gets a runner, and stops soon after a cancel."""
    if runner.workers == 1 or len(jobs) == 1:
        for job, stage in runner.stages(jobs):
            with fft.set_workers(runner.workers):  # a lone job can still share its transforms
                work(job, stage)
        return
    done, stopped = np.zeros(len(jobs)), threading.Event()

    def run(number: int) -> None:
        def note(fraction: float) -> None:
            done[number] = fraction
            if stopped.is_set():
                raise Cancelled

        work(jobs[number], Runner(1, note))
        done[number] = 1

    def report(_: float) -> None:
        try:
            runner.report(float(done.mean()))
        except BaseException:
            stopped.set()
            raise

    Runner(runner.workers, report).map(run, range(len(jobs)))
