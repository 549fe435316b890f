"""``scalecraft match``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import scalecraft as sc

from ..textures import MatchOptions
from .common.console import Overwrite, Workers, progress_bar
from .common.flags import flags


@flags(MatchOptions)
def match(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A photo of a surface.")],
    output: Annotated[Path, typer.Argument(help="The recipe to write: a .json file.")],
    *,
    workers: Workers = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Fit a texture and its colours to a photo. `scalecraft texture` renders the recipe."""
    import dataclasses

    from ..io import check_output, format_of, picture, write_recipe
    from ..textures import family_name, match_photo

    if output.suffix.lower() != ".json":
        raise sc.InputError(f"The output is a recipe, and {output} does not end in .json.")
    check_output(output, overwrite)
    photo = picture(sc.io.read_image(source), "A photo", (1, 2, 3, 4))
    linear = format_of(source) == "exr"
    with progress_bar("Matching") as progress:
        material = match_photo(photo, linear=linear, workers=workers, progress=progress, **options)
    write_recipe(output, dataclasses.replace(material, name=source.stem), overwrite=overwrite)
    typer.echo(f"Wrote {output}: {family_name(material.texture).lower()}.")
