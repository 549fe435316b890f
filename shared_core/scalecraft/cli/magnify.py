"""``scalecraft magnify``."""

from typing import Any

import typer

import scalecraft as sc

from ..multifractal import MagnifyOptions, ScalingOptions
from .common.console import (
    Hdu,
    ImageInput,
    ImageOutput,
    Overwrite,
    Scheduler,
    Workers,
    complain,
    progress_bar,
)
from .common.flags import flags


@flags(MagnifyOptions, ScalingOptions)
def magnify(
    source: ImageInput,
    output: ImageOutput,
    *,
    hdu: Hdu = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Magnify an image with invented, plausible detail. Shrinking it gives the input back."""
    from ..io import check_image_output, format_of
    from ..multifractal import invented_note, survey
    from .common import large

    hurst = options.pop("hurst")
    times, doubt = MagnifyOptions(**options).factor, ""
    if hurst is not None:
        if options["scaling"] is not None:
            raise sc.InputError("--scaling and --hurst both state the scaling: give one of them.")
        options["scaling"] = sc.Scaling(hurst)
    check_image_output(output, overwrite, scheduler)
    image = large.read_for(source, hdu, output, scheduler, times)
    if options["maximum"] is None and format_of(output) in ("png", "jpeg"):
        options["maximum"] = image.white
    with progress_bar("Magnifying") as progress:
        if options["scaling"] is None:
            options["scaling"], doubt = survey(image.data, image.channel_axis)
        data = sc.magnify(
            image.data,
            channel_axis=image.channel_axis,
            workers=workers,
            progress=progress,
            **options,
        )
    large.write(output, image.with_data(data, invented_note(times)), overwrite, scheduler, workers)
    if doubt:
        complain(f"Warning: {doubt}")
    typer.echo(f"Wrote {output}: {' x '.join(map(str, data.shape))}. {invented_note(times)}")
