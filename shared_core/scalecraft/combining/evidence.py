"""What was done with each frame, for people."""

from collections.abc import Sequence

import numpy as np

from ..base import Array
from ..resolution import widths
from .exposures import Exposure
from .matching import Matched
from .options import CombineOptions
from .placement import Layout
from .result import Channel
from .seeing import FWHM, width_of

# The range of the stars' width, over the PSF's, that passes.
_STAR_WIDTHS = (0.85, 1.4)


def frame_table(
    moves: Array,
    names: Sequence[str] | None,
    layout: Layout,
    matches: Sequence[Matched],
    rejected: dict[int, str],
) -> dict[str, Array]:
    """The columns of `Reconstruction.frames`. Figures are means over the channels."""
    count = len(moves)
    figures: dict[str, list[list[float]]] = {
        name: [[] for _ in range(count)] for name in ("width", "brightness", "weight")
    }
    for match in matches:
        total = sum(exposure.weight for exposure in match.exposures)
        for one in match.exposures:
            figures["width"][one.number] += [] if one.blur is None else [width_of(one.blur)]
            figures["brightness"][one.number].append(one.gain)
            figures["weight"][one.number].append(one.weight / total)
    means = {
        name: np.array([np.mean(own) if own else np.nan for own in column])
        for name, column in figures.items()
    }
    verdicts = {
        k: "used" + ", mirrored" * one.onto.is_mirrored for k, one in layout.placements.items()
    }
    verdicts |= {k: f"left out, as {reason}" for k, reason in rejected.items()}
    return {
        "frame": np.arange(count),
        "name": np.array(names or [""] * count, str),
        **dict(zip(("down", "across", "degrees"), moves.T, strict=True)),
        **means,
        "weight": np.nan_to_num(means["weight"]),
        "verdict": np.array([verdicts[k] for k in range(count)]),
    }


def left_out_warnings(
    rejected: dict[int, str], matches: Sequence[Matched], names: Sequence[str] | None
) -> list[str]:
    def listed(reasons: dict[int, str]) -> str:
        return "; ".join(
            f"frame {k}{f' ({names[k]})' if names else ''}, as {why}" for k, why in reasons.items()
        )

    warnings = [f"Left out (counting from 0): {listed(rejected)}."] * bool(rejected)
    for channel, match in enumerate(matches):
        own = {k: why for k, why in sorted(match.left_out.items()) if k not in rejected}
        if not match.exposures:
            warnings.append(f"Channel {channel} holds no data in any frame.")
        elif own:
            warnings.append(f"Left out of channel {channel} (counting from 0): {listed(own)}.")
    return warnings


def psf_fit_warnings(exposures: Sequence[Exposure], psf: Array, factor: int) -> list[str]:
    """If a PSF on the result's grid is unlike the frames' stars."""
    seen = [width_of(one.blur) for one in exposures if one.blur is not None]
    own = float(np.sqrt(widths(psf).prod())) / factor
    ratio = np.median(seen) / width_of(np.eye(2) * (own / FWHM) ** 2) if seen else 1
    if _STAR_WIDTHS[0] < ratio < _STAR_WIDTHS[1]:
        return []
    return [
        f"The PSF does not fit: it is too {'wide' if ratio < 1 else 'narrow'}. The frames' stars "
        f"are {np.median(seen):.2g} pixels wide, and the PSF {own:.2g}."
    ]


def report_of(
    count: int, channels: Sequence[Channel], options: CombineOptions, is_changing: bool
) -> list[str]:
    """Sentences for the file's history."""
    grid = f" on a {options.factor}x finer grid" if options.factor > 1 else ""
    if options.method == "stack" or is_changing:
        return [f"The weighted mean of {count} frames{grid}, by Scalecraft."]
    psfs = dict.fromkeys(channel.psf.describe() for channel in channels if channel.psf)
    done = f"{count} frames combined" + " and deconvolved" * bool(psfs)
    return [f"Detail is reconstructed from the data by Scalecraft: {done}{grid}.", *psfs]
