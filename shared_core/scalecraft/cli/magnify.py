"""``scalecraft magnify``."""

from typing import TYPE_CHECKING, Any

import scalecraft as sc

from ..multifractal import MagnifyOptions, ScalingOptions
from .common.console import (
    ImageInput,
    ImageOutput,
    Overwrite,
    Scheduler,
    Workers,
    complain,
    progress_bar,
)
from .common.flags import flags
from .common.images import ImageOptions, process

if TYPE_CHECKING:
    from ..io import ImageFile


@flags(MagnifyOptions, ScalingOptions, ImageOptions)
def magnify(
    source: ImageInput,
    output: ImageOutput,
    *,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Magnify an image with invented, plausible detail. Shrinking it gives the input back."""
    from ..io import format_of
    from ..multifractal import invented_note, survey

    if options["hurst"] is not None:
        if options["scaling"] is not None:
            raise sc.InputError("--scaling and --hurst both state the scaling: give one of them.")
        options["scaling"] = sc.Scaling(options["hurst"])
    given = MagnifyOptions.among(options)
    note, doubts = invented_note(given.factor), []

    def work(image: "ImageFile") -> tuple["ImageFile", str]:
        if image.bayer:  # `magnify` itself refuses one that it can tell from the pixels
            raise sc.InputError(
                f"{source} is a Bayer mosaic ({image.bayer}), whose colours would be mixed: "
                "demosaic it first."
            )
        conserve = image.conserving(given.conserve)
        settings: dict[str, Any] = vars(given) | {"conserve": conserve, "workers": workers}
        if given.maximum is None and format_of(output) in ("png", "jpeg"):
            settings["maximum"] = image.white
        with progress_bar("Magnifying") as progress:
            if given.scaling is None:
                settings["scaling"], doubt = survey(image.data, image.channel_axis)
                doubts.append(doubt)
            data = sc.magnify(
                image.data, channel_axis=image.channel_axis, progress=progress, **settings
            )
        kept = f" The {conserve} is kept." if image.conserves else ""
        return image.with_data(data, note, conserve=conserve), note + kept

    process(
        source,
        output,
        work,
        ImageOptions.among(options),
        factor=given.factor,
        overwrite=overwrite,
        scheduler=scheduler,
        workers=workers,
    )
    for doubt in filter(None, dict.fromkeys(doubts)):
        complain(f"Warning: {doubt}")
