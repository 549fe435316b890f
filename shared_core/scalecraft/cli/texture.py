"""``scalecraft texture``."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scalecraft as sc

from ._console import Overwrite, Workers, progress_bar

if TYPE_CHECKING:
    from .._types import Array
    from ..textures.material import Material, Texture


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
    overwrite: Overwrite = False,
) -> None:
    """Render a texture or material. PNG and JPEG get a picture; other formats keep the values."""
    from ..io.image import check_image_output, format_of
    from ..io.maps import map_paths, write_maps
    from ..io.recipe import write_recipe
    from ..textures.maps import material_maps
    from ..textures.material import reseeded

    if power is not None and sigma is not None:
        raise sc.InputError("--power and --sigma belong to different laws: give one of them.")
    options = {"kernel": kernel, "power": power, "sigma": sigma, "min_size": min_size}
    options |= {"max_size": max_size, "hurst": hurst, "anisotropy": anisotropy, "angle": angle}
    options |= {"leaf": leaf, "min_radius": min_radius, "max_radius": max_radius}
    described = _changed(_described(source, element, maps), options | {"exponent": exponent})
    if seed is not None:
        described = reseeded(described, seed)
    if output.suffix.lower() == ".json":
        write_recipe(output, described, overwrite=overwrite)
        typer.echo(f"Wrote the recipe {output}.")
        return
    (map_paths if maps else check_image_output)(output, overwrite)
    if pixel_size is None:
        pixel_size = getattr(described, "size", shape[1]) / max(shape[1], 1)
    window = (shape, origin, pixel_size, tileable)
    with progress_bar("Rendering") as progress:
        if maps:
            made = material_maps(described, *window, workers=workers, progress=progress)
            written = list(write_maps(output, made, overwrite=overwrite, workers=workers).values())
        else:
            is_picture = format_of(output) in ("png", "jpeg")
            values = _rendered(described, window, is_picture, workers=workers, progress=progress)
            image = sc.io.ImageFile(values, "YXS"[: values.ndim])
            sc.io.write_image(output, image, overwrite=overwrite)
            written = [output]
    typer.echo(f"Wrote {', '.join(map(str, written))}: {shape[0]} x {shape[1]} pixels.")


def _described(source: str, element: Path | None, maps: bool) -> "Texture | Material":
    """What INPUT names. A name that is both a texture and a material is the latter for maps."""
    from .. import _checks as check
    from ..io.recipe import read_recipe
    from ..textures import presets

    if Path(source).suffix:
        if element is not None:
            raise sc.InputError("--element is for a model's name: a recipe holds its own element.")
        return read_recipe(source)
    names = dict.fromkeys([*presets.TEXTURES, *presets.MATERIALS])
    name = check.choice("INPUT", source.lower().replace("-", "_"), names)
    if element is not None:
        return presets.preset(name, element=_linear_picture(element))
    if name in presets.MATERIALS and (maps or name not in presets.TEXTURES):
        return presets.preset_material(name)
    return presets.preset(name)


def _linear_picture(path: Path) -> "Array":
    from ..io._image_file import picture
    from ..textures.colors import to_linear

    image = sc.io.read_image(path)
    data = picture(image, "An element", (1, 2, 3, 4)) / (image.white or 1)
    data = data[..., [0, 0, 0, 1]] if data.shape[2] == 2 else data
    if data.shape[2] == 1:
        return data[..., 0]
    if image.white:
        data[..., :3] = to_linear(data[..., :3])
    return data


def _changed(described: "Texture | Material", options: dict[str, Any]) -> "Texture | Material":
    """With the fields that were given as options."""
    laws = {"power": sc.PowerUniform, "sigma": sc.LogNormal}
    changes = {}
    for name, value in options.items():
        if value is not None:
            field = "multiplier" if name in laws else name
            if not hasattr(described, field):
                raise sc.InputError(
                    f"--{name.replace('_', '-')} does not apply to a {type(described).__name__}: "
                    "save its recipe as .json to see what can be changed."
                )
            changes[field] = laws[name](value) if name in laws else value
    return dataclasses.replace(described, **changes)


def _rendered(described: Any, window: tuple[Any, ...], is_picture: bool, **running: Any) -> "Array":
    """Colours are made sRGB for a picture, and unbounded greys are stretched to black and white."""
    import numpy as np

    from ..textures.colors import to_srgb
    from ..textures.leaves import DeadLeaves
    from ..textures.replication import Replication

    render = described.render
    if isinstance(described, DeadLeaves):
        running["antialias"] = 2 if is_picture else None
        if described.palette is not None or np.ndim(described.leaf) == 3:
            render = described.render_color
    values: Array = render(*window, **running)
    if not is_picture:
        return values
    if values.ndim == 3:
        return to_srgb(values)
    low, high = (0, 1) if isinstance(described, Replication) else np.percentile(values, [0.1, 99.9])
    return np.clip((values - low) / (high - low or 1), 0, 1)
