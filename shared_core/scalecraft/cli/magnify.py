"""``scalecraft magnify``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import scalecraft as sc

from ..multifractal import MagnifyOptions, ScalingOptions
from .common.console import (
    ImageInput,
    ImageOutputs,
    Overwrite,
    Scheduler,
    Workers,
    progress_bar,
    warnings_afterwards,
)
from .common.flags import flags
from .common.folders import Extension, Output, for_each_image
from .common.images import ImageOptions, process

if TYPE_CHECKING:
    from ..io import ImageFile


@flags(MagnifyOptions, ScalingOptions, ImageOptions)
def magnify(
    source: ImageInput,
    output: ImageOutputs,
    *,
    extension: Extension = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Magnify an image with invented, plausible detail. Shrinking it gives the input back."""
    from ..io import format_of
    from ..multifractal import invented_note

    if options["hurst"] is not None:
        if options["scaling"] is not None:
            raise sc.InputError("--scaling and --hurst both state the scaling: give one of them.")
        options["scaling"] = sc.Scaling(options["hurst"])
    given, chosen = MagnifyOptions.among(options), ImageOptions.among(options)

    def magnify_file(path: Path, target: Path) -> None:
        def work(image: "ImageFile") -> tuple["ImageFile", str]:
            settings: dict[str, Any] = vars(given) | {"workers": workers}
            if given.maximum is None and format_of(target) in ("png", "jpeg"):
                settings["maximum"] = image.white  # they hold nothing brighter
            with progress_bar("Magnifying") as progress:
                result = sc.magnify(image, progress=progress, **settings)
            kept = f" The {given.conserve or image.conserves} is kept." if image.conserves else ""
            return result, invented_note(given.factor) + kept

        how: dict[str, Any] = {"overwrite": overwrite, "scheduler": scheduler, "workers": workers}
        with warnings_afterwards():
            process(path, target, work, chosen, factor=given.factor, **how)

    for_each_image(source, [Output(output)], extension, magnify_file)
