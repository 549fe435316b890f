"""The measure of a combination of frames: what the truth may have been."""

from typing import Any

import numpy as np
from scipy import signal

from ..base import Array, FileImage, ImageLike, memory, rearranged
from ..combining import Channel, CombineOptions, Repeats, combine
from ..registration import smoothed
from ..resolution import Reconstruction, announced
from .bands import Bands, pooled
from .calibration import error_measure
from .errors import MEMBERS, bridged, checked_draws, spread
from .image import MeasureImage
from .lost_detail import lost_energies
from .tuning import RECONSTRUCTING, STACKING


def combine_ensemble(
    frames: ImageLike,
    factor: int = CombineOptions.factor,
    psf: Any = None,
    shifts: Any = None,
    *,
    count: int = MEMBERS,
    seed: int = 0,
    **options: Any,
) -> MeasureImage:
    """`combine_frames` with error bars: a measure whose spread is the error against the truth.

    The errors come from how the frames differ among themselves, and from the detail that their
    pixels have lost. They do not include what all frames share, such as an error of the PSF.

    Parameters
    ----------
    frames, factor, psf, shifts, **options
        As for `combine_frames`.
    count
        How many members. All are kept in memory.
    seed
        Another seed gives other members.

    Returns
    -------
    MeasureImage
        Its mean is the result of `combine_frames`.

    Examples
    --------
    >>> scene = 1000 * sc.Cascade(hurst=0.5).render((64, 64))
    >>> frames = np.random.default_rng(0).poisson([scene] * 4)
    >>> combine_ensemble(frames, 1, method="stack").shape
    (64, 64)
    """
    return combination_with_errors(frames, psf, shifts, count, seed, factor=factor, **options)[1]


def combination_with_errors(
    frames: ImageLike,
    psf: Any = None,
    shifts: Any = None,
    count: int = MEMBERS,
    seed: int = 0,
    **options: Any,
) -> tuple[Reconstruction, MeasureImage]:
    """What `reconstruct_frames` and `combine_ensemble` give, from one run."""
    generator = checked_draws(count, seed)
    found, anchor, channels, settings = combine(frames, psf, shifts, True, **options)
    announced(found)
    gain = (
        settings.factor**-2 if anchor.conserving(settings.conserve, settings.factor) == "sum" else 1
    )
    result = np.asarray(found.image.data if isinstance(found.image, FileImage) else found.image)
    result = result if anchor.order is None else result.transpose(anchor.order)
    result = result[
        tuple(
            slice(None if a in "YX" else n)
            for a, n in zip(anchor.axes, anchor.data.shape, strict=True)
        )
    ]
    memory.require(
        (count + 2.0) * result.nbytes, f"{count} members", "Lower the count or the factor."
    )
    members = np.repeat(result[np.newaxis], count, axis=0)
    letters = [
        next((at for at, a in enumerate(anchor.axes) if a in own), None) for own in ("CS", "Y", "X")
    ]
    planes = rearranged(members, [0, *(None if at is None else at + 1 for at in letters)])
    clipped = np.zeros(result.shape, bool)
    for number, channel in enumerate(channels):
        if channel.planes is not None:
            unit = gain * channel.match.exposures[0].units.unit
            weights = channel.planes.weights  # which are next to nothing where all frames clip
            rearranged(clipped, letters)[number] = (weights > 0) & (weights < 1e-4 * weights.max())
            planes[:, number] += unit * _errors(channel, settings, count, generator)
    note = found.report.partition("\n")[0]
    return found, error_measure(members, found.image, anchor, settings.factor, note, clipped)


def _errors(
    channel: Channel, options: CombineOptions, count: int, generator: np.random.Generator
) -> Array:
    """In the channel's own units."""
    assert channel.planes is not None and channel.planes.repeats is not None
    is_stack, result = channel.planes.variance is not None, bridged(channel.planes.values)
    changes, _, frames, noises = Repeats.of(np.nan_to_num(channel.planes.repeats))
    stack, tuning = (
        bridged(Repeats.of(channel.planes.repeats).stack),
        STACKING if is_stack else RECONSTRUCTING,
    )
    bands, model = Bands(result.shape), _as_stacked(result, channel.kernel, options)
    # Where there are stars, they show that the optics pass no texture that the pixels would lose.
    is_seen_whole = channel.match.exposures[0].blur is not None and channel.kernel is None
    kept = [pooled(energy, 1.5) for energy in bands.energies(result)]
    lost = (
        [0 * own for own in kept]
        if is_seen_whole
        else lost_energies(bands, result, stack, model, noises, tuning)
    )
    # What is lost was in step with what is kept, so their amplitudes add up to the scene's.
    pairs = zip(kept, lost, strict=True)
    energies = tuning.scaled([(np.sqrt(own + more) - np.sqrt(own)) ** 2 for own, more in pairs])
    # Departures from their own mean lack one frame's share of the noise.
    lacking = [bands.energies(noise / np.sqrt(frames.clip(1))) for noise in noises]
    for energy, *own in zip(energies, *lacking, strict=True):
        energy += pooled(np.mean(own, axis=0), 2.5)
    shapes = changes
    if is_stack:
        # A stack blunts the scene as much as its own blur would blunt it again, beyond the noise.
        blunting, noise = result - model, noises[0] - _as_stacked(noises[0], None, options)
        share = 1 - pooled(noise**2, 3.0) / (pooled(blunting**2, 1.5) + 1e-20)
        quiet = model + blunting * np.sqrt(share.clip(0))
        blunting = tuning.shared * (quiet - _as_stacked(quiet, None, options))
        shapes = np.array([*shapes, blunting * len(shapes) ** 0.5]) * (1 + 1 / len(shapes)) ** 0.5
    return spread(bands, energies, 1.0, shapes, count, generator)


def _as_stacked(scene: Array, psf: Array | None, options: CombineOptions) -> Array:
    """Blurred by the optics if they are known, by a frame's pixel, and by drizzle's drop."""
    if psf is not None:
        padded = np.pad(scene, [(side // 2,) * 2 for side in psf.shape], "symmetric")
        scene = signal.fftconvolve(padded, psf.astype(np.float32), "valid")
    variance = options.factor**2 * (1 + options.pixfrac**2) / 12
    steps = int(np.ceil(2 * variance))
    for _ in range(steps):
        scene = smoothed(scene, np.array([0, 1, 0]) + np.array([1, -2, 1]) * variance / steps / 2)
    return scene
