"""``scalecraft texture``."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import scalecraft as sc

from ..base import Array, declared
from ..textures import MapOptions, RenderOptions
from .common.console import Overwrite, Scheduler, Workers, progress_bar
from .common.flags import flag_name, flags

_PANELS: dict[type, str] = {
    sc.Material: "Materials",
    sc.Replication: "Replications",
    sc.DeadLeaves: "Dead leaves",
    **dict.fromkeys((sc.PowerUniform, sc.LogNormal, sc.Cascade), "Cascades"),
}
# These flags change the texture that INPUT names, so none has a default of its own.
_FLAGS: dict[str, dict[str, Any]] = {
    name: {"default": None, "unset": ""} for owner in _PANELS for name in declared(owner)
}
_FLAGS["palette"] |= {"kind": list[str], "help": 'A colour, "#rrggbb". Repeat it for more.'}
_FLAGS["angle"]["group"] = _FLAGS["seed"]["group"] = ""


@flags(
    RenderOptions,
    MapOptions,
    *reversed(_PANELS),
    without=["name", "metres", "rotation"],
    headings=_PANELS,
    shape={"kind": tuple[int, int]},
    origin={"kind": tuple[float, float]},
    pixel_size={"default": None, "unset": "1, or a material's tile"},
    antialias={"default": None, "unset": "what suits the output"},
    **_FLAGS,
)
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
    *,
    maps: Annotated[
        bool, typer.Option("--maps", help="Write base colour, roughness, height and normal maps.")
    ] = False,
    element: Annotated[
        Path | None, typer.Option(help="Your own picture, for a replication model to stamp.")
    ] = None,
    sliders: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help='Move a material\'s slider: "Rust Amount=0.7", "Paint Color=#b03020". Repeat it.',
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Render a texture or material. PNG and JPEG get a picture; other formats keep the values."""
    from ..io import check_image_output, load_texture, map_paths
    from ..textures import changed_texture

    shape, origin, pixel_size, tileable = map(options.pop, declared(RenderOptions))
    normal, antialias = map(options.pop, declared(MapOptions))
    sampling = {} if antialias is None else {"antialias": antialias}
    if normal != MapOptions.normal and not maps:
        raise sc.InputError("--normal is for the normal map: add --maps.")
    if options["power"] is not None and options["sigma"] is not None:
        raise sc.InputError("--power and --sigma belong to different laws: give one of them.")
    if scheduler is not None and (maps or tileable):
        raise sc.InputError("--maps and --tileable are made in one piece: leave out --scheduler.")
    if element is None:
        made = load_texture(source, prefer_material=maps or bool(sliders))
    else:
        made = sc.preset(source, element=_linear_picture(element))
    if sliders and not isinstance(made, sc.Material):
        raise sc.InputError(f"--set is for materials, and {source} is a bare texture.")
    made = changed_texture(
        made, {**options, "sliders": dict(map(_slider, sliders or ()))}, flag_name
    )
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
            result = sc.material_maps(
                made, *window, normal=normal, workers=workers, progress=progress, **sampling
            )
        written = [*sc.io.write_maps(output, result, overwrite=overwrite, workers=workers).values()]
    else:
        check_image_output(output, overwrite, scheduler)
        _write_render(made, window, sampling, output, overwrite, scheduler, workers)
    typer.echo(f"Wrote {', '.join(map(str, written))}: {shape[0]} x {shape[1]} pixels.")


def _slider(typed: str) -> tuple[str, Any]:
    name, has_value, value = (part.strip() for part in typed.rpartition("="))
    if not has_value:
        raise sc.InputError(f"--set takes NAME=VALUE, not {typed!r}.")
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return name, number(value)
    return name, value


def _write_render(
    source: Any,
    window: tuple[Any, Any, float, bool],
    sampling: dict[str, int],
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
    render = _renderer(source, is_picture, sampling)
    values: Any
    if not tileable and large.in_chunks(output, 4 * shape[0] * shape[1], scheduler):
        values = Rendered(render, shape, origin, pixel_size)
    else:
        with progress_bar("Rendering") as progress:
            values = render(*window, workers=workers, progress=progress)
        values = _pictured(source, values) if is_picture else values
    image = sc.io.ImageFile(values, "YXS"[: values.ndim])
    large.write(output, image, overwrite, scheduler, workers)


def _linear_picture(path: Path) -> Array:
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


def _renderer(source: Any, is_picture: bool, sampling: dict[str, int]) -> Callable[..., Array]:
    """Leaves that have colours give those, and in a picture they get smooth outlines."""
    if sampling and not isinstance(source, sc.DeadLeaves | sc.Replication):
        raise sc.InputError("--antialias is for dead leaves, replications and --maps.")
    if not isinstance(source, sc.DeadLeaves):
        return functools.partial(source.render, **sampling)
    has_color = source.palette is not None or getattr(source.leaf, "ndim", 0) == 3
    antialias = sampling.get("antialias", 2 if is_picture else None)
    return functools.partial(
        source.render_color if has_color else source.render, antialias=antialias
    )


def _pictured(source: Any, values: Array) -> Array:
    """Colours are made sRGB, and unbounded greys are stretched to black and white."""
    import numpy as np

    from ..textures import to_srgb

    if values.ndim == 3:
        return to_srgb(values)
    low, high = (0, 1) if isinstance(source, sc.Replication) else np.percentile(values, [0.1, 99.9])
    return np.clip((values - low) / (high - low or 1), 0, 1)
