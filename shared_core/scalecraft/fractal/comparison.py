"""How self-similar a plane is by each of the block methods."""

from typing import Any

import numpy as np

from ..base import ImageLike, Runner
from ..denoising import BLOCK_METHODS, one_plane
from .analysis import SelfSimilarity, self_similarity


def compare_methods(image: ImageLike, runner: Runner, **options: Any) -> list[SelfSimilarity]:
    """`self_similarity` with these options for each method, in bins that they share."""
    plane = one_plane(image)
    known = plane[np.isfinite(plane)].astype(float)
    if known.size:  # a few stars must not squeeze all errors into the first bin
        options.setdefault("max_error", float(np.ptp(np.percentile(known, (0.5, 99.5)))) or None)
    stages = runner.stages(BLOCK_METHODS)
    return [self_similarity(plane, name, progress=part.report, **options) for name, part in stages]
