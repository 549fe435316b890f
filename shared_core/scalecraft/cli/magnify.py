"""``scalecraft magnify``."""

from typing import Annotated

import typer

import scalecraft as sc

from ._console import (
    Hdu,
    ImageInput,
    ImageOutput,
    Overwrite,
    Scheduler,
    Seed,
    Workers,
    complain,
    progress_bar,
)


def magnify(
    source: ImageInput,
    output: ImageOutput,
    factor: Annotated[float, typer.Option(metavar="INTEGER", help="2, 4, 8, ...")] = 4,
    scaling: Annotated[
        str | None, typer.Option(help="A preset: quiet_sun.", show_default="measured on the image")
    ] = None,
    hurst: Annotated[
        float | None,
        typer.Option(help="State H: 0 is rough, 1 is smooth.", show_default="measured"),
    ] = None,
    conserve: Annotated[str, typer.Option(help="mean for brightness, sum for counts.")] = "mean",
    detail: Annotated[float, typer.Option(help="A gain on the invented detail.")] = 1.0,
    seed: Seed = 0,
    hdu: Hdu = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Magnify an image with invented, plausible detail. Shrinking it gives the input back."""
    from .. import _checks as check
    from ..io.image import check_image_output, format_of
    from ..multifractal._plan import survey
    from ..multifractal.magnification import invented_note
    from . import _large

    times = 2 ** check.doublings("factor", int(factor) if float(factor).is_integer() else factor)
    if scaling is not None and hurst is not None:
        raise sc.InputError("--scaling and --hurst both state the scaling: give one of them.")
    check_image_output(output, overwrite, scheduler)
    image = _large.read_for(source, hdu, output, scheduler, times)
    stated, doubt = scaling if hurst is None else sc.Scaling(hurst), ""
    with progress_bar("Magnifying") as progress:
        if stated is None:
            stated, doubt = survey(image.data, image.channel_axis)
        data = sc.magnify(
            image.data,
            times,
            stated,
            conserve,
            seed,
            detail=detail,
            maximum=image.white if format_of(output) in ("png", "jpeg") else None,
            channel_axis=image.channel_axis,
            workers=workers,
            progress=progress,
        )
    _large.write(output, image.with_data(data, invented_note(times)), overwrite, scheduler, workers)
    if doubt:
        complain(f"Warning: {doubt}")
    typer.echo(f"Wrote {output}: {' x '.join(map(str, data.shape))}. {invented_note(times)}")
