"""From a film of blinking molecules to one sharp image."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..base import Array, ImageLike, InputError, Progress, Runner, file_for_file, memory
from ..chunked import executor
from ..resolution import FWHM_PER_SIGMA, ReconstructionWarning
from .calibration import Calibration, calibrate
from .drift import parts_of
from .film import Film
from .localization import emitters_of, without_drift
from .options import BlinkingOptions
from .result import BlinkingResult, spelled_length
from .summing import drift_of, images_of

# The share of the emitters' light that the fit may leave unexplained, without a warning.
_MISFIT = 0.1
_STILL = (
    "{} does not blink: its frames differ only by noise, shifts and brightness. So its result is "
    "the mean frame, interpolated, with no new detail. combine_frames suits a scene that is still."
)
_NO_DRIFT = (
    "The drift could not be measured, as the parts of the film share too little structure. "
    "None was undone."
)
_UNEXPLAINED = (
    "The result leaves {:.0%} of the mean frame's structure unexplained: see the residuals. The "
    "PSF may differ over the field, or from emitter to emitter."
)


@file_for_file
def combine_blinking(
    frames: ImageLike,
    factor: int = BlinkingOptions.factor,
    psf: Any = None,
    *,
    window: int | None = BlinkingOptions.window,
    correct_drift: bool = BlinkingOptions.correct_drift,
    channel_axis: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Any:
    """Turn a film of blinking molecules into one image that is sharper than the optics.

    The camera's gain and offset, the PSF, the background and the drift all come from the film. It
    works from lone emitters to films in which none goes dark. `reconstruct_blinking` also gives
    the evidence.

    Parameters
    ----------
    frames
        (frame, row, column), as the camera recorded them: at least 2 of 16 x 16 pixels. Further
        axes after the first are channels. A lazy film is streamed.
    factor
        How many times finer the result's pixels are.
    psf
        As for `deconvolve`, in 2D. By default a Gaussian that is measured on the film.
    window
        Frames for each image, to make a film of a living cell. The last may have fewer.
    correct_drift
        Whether to measure the drift and undo it. The result lies on the first frame.
    channel_axis
        The axis of channels, if the film does not say. They are kept apart, with one drift.
    workers
        Threads. By default, one for each core.
    scheduler
        The address of a dask scheduler, whose workers then fit the frames.
    progress
        Called with the fraction done. It may raise `Cancelled`.

    Returns
    -------
    numpy.ndarray or io.ImageFile
        The emitters' mean light in a frame, in the film's units and without the background, as
        float32. It has an axis of frames only with ``window``. A film that does not blink gives
        its mean frame, interpolated.

    Warns
    -----
    ReconstructionWarning
        If the film does not blink, is saturated, hides its drift or gain, or is not explained.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> rows, columns = np.mgrid[:24, :24]
    >>> pair = [np.exp(-((rows - 12) ** 2 + (columns - x) ** 2) / 3) for x in (11.4, 12.9)]
    >>> film = rng.poisson(10 + 200 * np.tensordot(rng.random((20, 2)) < 0.4, pair, 1))
    >>> line = combine_blinking(film)[49]
    >>> bool(line[50] < 0.5 * min(line[47], line[53]))
    True
    """
    found = _reconstructed(
        Film(frames, channel_axis, "Combining a blinking film"),
        BlinkingOptions(factor, window, correct_drift),
        psf,
        Runner(workers, progress),
        scheduler,
    )
    return found.image


def reconstruct_blinking(
    frames: ImageLike,
    factor: int = BlinkingOptions.factor,
    psf: Any = None,
    *,
    window: int | None = BlinkingOptions.window,
    correct_drift: bool = BlinkingOptions.correct_drift,
    emitters: bool = False,
    channel_axis: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    preview: Callable[[Array], object] | None = None,
) -> BlinkingResult:
    """`combine_blinking`, with the resolution, the residuals and the drift.

    Parameters
    ----------
    frames, factor, psf, window, correct_drift, channel_axis, workers, scheduler, progress
        As for `combine_blinking`.
    emitters
        Whether to make the table of `localize` too, with the image's drift.
    preview
        Called after every 50 frames or fewer with the image so far, as (channel, row, column).

    Returns
    -------
    BlinkingResult
    """
    return _reconstructed(
        Film(frames, channel_axis, "Combining a blinking film"),
        BlinkingOptions(factor, window, correct_drift),
        psf,
        Runner(workers, progress),
        scheduler,
        emitters,
        preview,
    )


def _reconstructed(
    film: Film,
    options: BlinkingOptions,
    psf: Any,
    runner: Runner,
    scheduler: str | None,
    emitters: bool = False,
    preview: Callable[[Array], object] | None = None,
) -> BlinkingResult:
    factor, window = options.factor, options.window
    windows = _windows(film, window)
    size = 4 * film.channels * math.prod(film.shape) * (factor**2 + 2) * (len(windows) + 5)
    memory.require(size, "The result", "Take a smaller factor, a longer window, or a region.")
    conserve = film.image.conserving(None, factor)
    runner.report(0.0)
    cameras, area = calibrate(film, psf)
    notes, table, drift = _doubts(cameras), None, np.zeros((film.count, 2))
    is_measured = options.correct_drift and bool(parts_of(film.count))
    with executor(runner, scheduler) as pool:
        if is_measured:
            path = drift_of(film, cameras, area, pool.part(0, 0.12))
            is_measured, drift = path is not None, drift if path is None else path
            notes += [_NO_DRIFT] * (not is_measured)
        end = 0.8 if emitters else 1.0
        images = images_of(film, cameras, windows, drift, factor, pool.part(0.12, end), preview)
        if emitters:
            table = without_drift(emitters_of(film, cameras, pool.part(end, 1)), drift)
    notes += [_UNEXPLAINED.format(images.misfit.max())] * bool(images.misfit.max() > _MISFIT)
    resolution = tuple(np.median(images.resolution, axis=0).tolist())
    report = _report(film, cameras, resolution, drift if is_measured else None)
    note = f"Reconstructed by Scalecraft from {film.count} frames, on a {factor}x finer grid."
    if conserve == "sum":
        images.light[...] /= factor**2
    for text in notes:
        warnings.warn(text, ReconstructionWarning, stacklevel=3)
    return BlinkingResult(
        film.result(images.light, window, f"{note} {report}", conserve),
        film.result(
            images.residual, window, "The mean frame less its fit, in sigmas.", "mean", False
        ),
        film.result(images.background, window, "The background of a blinking film."),
        drift,
        resolution,
        tuple(camera.blinks for camera in cameras),
        tuple(camera.gain for camera in cameras),
        tuple(FWHM_PER_SIGMA * camera.spot.sigma for camera in cameras),
        film.pixel_size,
        table,
        report,
        tuple(notes),
    )


def _windows(film: Film, window: int | None) -> list[range]:
    """A lone last frame joins the window before it."""
    if film.count < 2:
        raise InputError("A film needs at least 2 frames, along its first axis, and this has one.")
    starts = list(range(0, film.count - 1, window or film.count))
    return list(map(range, starts, [*starts[1:], film.count]))


def _doubts(cameras: Sequence[Calibration]) -> list[str]:
    notes = [text for camera in cameras for text in camera.warnings]
    for number, camera in enumerate(cameras):
        if not camera.blinks:
            notes.append(_STILL.format("The film" if len(cameras) == 1 else f"Channel {number}"))
    return list(dict.fromkeys(notes))


def _report(
    film: Film, cameras: Sequence[Calibration], resolution: Sequence[float], drift: Array | None
) -> str:
    microns = film.pixel_size[-1] if film.pixel_size else None
    lines = []
    for number, (camera, period) in enumerate(zip(cameras, resolution, strict=True)):
        name = f"Channel {number}: " * (len(cameras) > 1)
        width = spelled_length(FWHM_PER_SIGMA * camera.spot.sigma, microns)
        lines.append(
            f"{name}Resolution between two halves of the film: {spelled_length(period, microns)}. "
            f"The PSF is {width} wide, and the gain {camera.gain:.3g}."
            if camera.blinks
            else f"{name}No blinking, so this is the mean frame."
        )
    if drift is None:
        return " ".join([*lines, "The drift was not measured."])
    farthest = float(np.hypot(*drift.T).max())
    moved = f"A drift of up to {spelled_length(farthest, microns)} was undone."
    return " ".join([*lines, moved if farthest else "No drift was found."])
