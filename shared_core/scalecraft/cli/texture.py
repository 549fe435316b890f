"""``scalecraft texture``."""

from pathlib import Path
from typing import Annotated

import typer

import scalecraft as sc

from ._console import Overwrite, Seed, Workers, progress_bar


def texture(
    source: Annotated[str, typer.Argument(metavar="INPUT", help="The texture: cascade.")],
    output: Annotated[Path, typer.Argument(help=".exr, .tif, .fits, .npy, .png or .jpg.")],
    shape: Annotated[tuple[int, int], typer.Option(help="Rows and columns.")] = (1024, 1024),
    origin: Annotated[
        tuple[float, float], typer.Option(help="Row and column of the corner, in texture units.")
    ] = (0, 0),
    pixel_size: Annotated[float, typer.Option(help="A pixel's side in texture units.")] = 1.0,
    tileable: Annotated[bool, typer.Option("--tileable", help="Make the edges wrap.")] = False,
    kernel: Annotated[
        str, typer.Option(help="disc, diamond, cosine, bell, halo, ripple or bump.")
    ] = "disc",
    power: Annotated[
        float | None, typer.Option(help="T of power-uniform multipliers.", show_default="0.7")
    ] = None,
    sigma: Annotated[
        float | None, typer.Option(help="Use log-normal multipliers of this width.")
    ] = None,
    min_size: Annotated[float, typer.Option(help="The smallest diameter.")] = 1.0,
    max_size: Annotated[float, typer.Option(help="The largest diameter.")] = 256.0,
    hurst: Annotated[float, typer.Option(help="0 is rough, 1 is smooth.")] = 0.0,
    anisotropy: Annotated[float, typer.Option(help="The shapes' length over their width.")] = 1.0,
    angle: Annotated[float, typer.Option(help="The direction of their length, in degrees.")] = 0.0,
    seed: Seed = 0,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Render a texture. PNG and JPEG are stretched to black and white; others keep the values."""
    import numpy as np

    from .. import _checks as check
    from ..io.image import check_image_output, format_of

    check.choice("INPUT", source, ["cascade"])
    check_image_output(output, overwrite)
    if power is not None and sigma is not None:
        raise sc.InputError("--power and --sigma belong to different laws: give one of them.")
    law = sc.PowerUniform(0.7 if power is None else power) if sigma is None else sc.LogNormal(sigma)
    cascade = sc.Cascade(
        law, kernel, min_size, max_size, hurst, seed, anisotropy=anisotropy, angle=angle
    )
    with progress_bar("Rendering") as progress:
        values = cascade.render(
            shape, origin, pixel_size, tileable, workers=workers, progress=progress
        )
    if format_of(output) in ("png", "jpeg"):
        low, high = np.percentile(values, [0.1, 99.9])
        values = np.clip((values - low) / (high - low or 1), 0, 1)
    sc.io.write_image(output, values, overwrite=overwrite)
    typer.echo(f"Wrote {output}: {shape[0]} x {shape[1]} pixels.")
