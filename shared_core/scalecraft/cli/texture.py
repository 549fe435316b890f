"""``scalecraft texture``."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import scalecraft as sc

from .common.console import Overwrite, Scheduler, Workers, progress_bar

if TYPE_CHECKING:
    from ..base import Array


def _cascade(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Cascades")


def _leaves(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Dead leaves")


def texture(
    source: Annotated[
        str,
        typer.Argument(
            metavar="INPUT",
            help="A recipe (.json); a texture: cascade, clouds, quiet_sun, dead_leaves, "
            "random_rotation, cheese, brick, noise, scatter; or a material, such as rust.",
        ),
    ],
    output: Annotated[
        Path, typer.Argument(help=".exr, .tif, .fits, .npy, .png or .jpg; .json saves the recipe.")
    ],
    shape: Annotated[tuple[int, int], typer.Option(help="Rows and columns.")] = (1024, 1024),
    origin: Annotated[
        tuple[float, float], typer.Option(help="Row and column of the corner, in texture units.")
    ] = (0, 0),
    pixel_size: Annotated[
        float | None,
        typer.Option(
            help="A pixel's side in texture units.", show_default="1, or a material's tile"
        ),
    ] = None,
    tileable: Annotated[bool, typer.Option("--tileable", help="Make the edges wrap.")] = False,
    maps: Annotated[
        bool, typer.Option("--maps", help="Write base colour, roughness, height and normal maps.")
    ] = False,
    element: Annotated[
        Path | None, typer.Option(help="Your own picture, for a replication model to stamp.")
    ] = None,
    kernel: Annotated[
        str | None, _cascade("disc, diamond, cosine, bell, halo, ripple, bump.")
    ] = None,
    power: Annotated[float | None, _cascade("Use power-uniform multipliers of this T.")] = None,
    sigma: Annotated[float | None, _cascade("Use log-normal multipliers of this width.")] = None,
    min_size: Annotated[float | None, _cascade("The smallest diameter.")] = None,
    max_size: Annotated[float | None, _cascade("The largest diameter.")] = None,
    hurst: Annotated[float | None, _cascade("0 is rough, 1 is smooth.")] = None,
    anisotropy: Annotated[float | None, _cascade("The shapes' length over their width.")] = None,
    angle: Annotated[float | None, _cascade("The direction of their length, in degrees.")] = None,
    leaf: Annotated[str | None, _leaves("disc, ellipse or polygon.")] = None,
    min_radius: Annotated[float | None, _leaves("The smallest radius.")] = None,
    max_radius: Annotated[float | None, _leaves("The largest radius.")] = None,
    exponent: Annotated[float | None, _leaves("Radii have the density r to minus this.")] = None,
    seed: Annotated[
        int | None, typer.Option(help="Another seed gives another picture.", show_default="INPUT's")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Render a texture or material. PNG and JPEG get a picture; other formats keep the values."""
    from ..io import check_image_output, map_paths
    from ..textures import changed, described

    if power is not None and sigma is not None:
        raise sc.InputError("--power and --sigma belong to different laws: give one of them.")
    if scheduler is not None and (maps or tileable):
        raise sc.InputError("--maps and --tileable are made in one piece: leave out --scheduler.")
    if element is None:
        made = described(source, prefer_material=maps)
    else:
        made = sc.preset(source, element=_linear_picture(element))
    options = {"kernel": kernel, "power": power, "sigma": sigma, "min_size": min_size}
    options |= {"max_size": max_size, "hurst": hurst, "anisotropy": anisotropy, "angle": angle}
    options |= {"leaf": leaf, "min_radius": min_radius, "max_radius": max_radius}
    made = changed(made, options | {"exponent": exponent, "seed": seed}, _option)
    if output.suffix.lower() == ".json":
        sc.io.write_recipe(output, made, overwrite=overwrite)
        typer.echo(f"Wrote the recipe {output}.")
        return
    if pixel_size is None:
        pixel_size = made.size / max(shape[1], 1) if isinstance(made, sc.Material) else 1.0
    window = (shape, origin, pixel_size, tileable)
    written = [output]
    if maps:
        map_paths(output, overwrite)
        with progress_bar("Rendering") as progress:
            result = sc.material_maps(made, *window, workers=workers, progress=progress)
        written = [*sc.io.write_maps(output, result, overwrite=overwrite, workers=workers).values()]
    else:
        check_image_output(output, overwrite, scheduler)
        _write_render(made, window, output, overwrite, scheduler, workers)
    typer.echo(f"Wrote {', '.join(map(str, written))}: {shape[0]} x {shape[1]} pixels.")


def _write_render(
    source: Any,
    window: tuple[Any, Any, float, bool],
    output: Path,
    overwrite: bool,
    scheduler: str | None,
    workers: int | None,
) -> None:
    """A large render is streamed to its file, where the format allows that."""
    from ..io import format_of
    from ..textures import Rendered
    from .common import large

    shape, origin, pixel_size, tileable = window
    is_picture = format_of(output) in ("png", "jpeg")
    render = _renderer(source, is_picture)
    values: Any
    if not tileable and large.in_chunks(output, 4 * shape[0] * shape[1], scheduler):
        values = Rendered(render, shape, origin, pixel_size)
    else:
        with progress_bar("Rendering") as progress:
            values = render(*window, workers=workers, progress=progress)
        values = _pictured(source, values) if is_picture else values
    image = sc.io.ImageFile(values, "YXS"[: values.ndim])
    large.write(output, image, overwrite, scheduler, workers)


def _linear_picture(path: Path) -> "Array":
    from ..io import picture
    from ..textures import to_linear

    image = sc.io.read_image(path)
    data = picture(image, "An element", (1, 2, 3, 4)) / (image.white or 1)
    data = data[..., [0, 0, 0, 1]] if data.shape[2] == 2 else data
    if data.shape[2] == 1:
        return data[..., 0]
    if image.white:
        data[..., :3] = to_linear(data[..., :3])
    return data


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")


def _renderer(source: Any, is_picture: bool) -> Callable[..., "Array"]:
    """Leaves that have colours give those, and in a picture they get smooth outlines."""
    if not isinstance(source, sc.DeadLeaves):
        return cast(Callable[..., "Array"], source.render)
    has_color = source.palette is not None or getattr(source.leaf, "ndim", 0) == 3
    render = source.render_color if has_color else source.render
    return functools.partial(render, antialias=2) if is_picture else render


def _pictured(source: Any, values: "Array") -> "Array":
    """Colours are made sRGB, and unbounded greys are stretched to black and white."""
    import numpy as np

    from ..textures import to_srgb

    if values.ndim == 3:
        return to_srgb(values)
    low, high = (0, 1) if isinstance(source, sc.Replication) else np.percentile(values, [0.1, 99.9])
    return np.clip((values - low) / (high - low or 1), 0, 1)
