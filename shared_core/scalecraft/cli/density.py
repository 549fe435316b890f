"""``scalecraft density``."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ..base import InputError
from ..density import DensityMeshOptions, DensityOptions
from ..io import PhotonListOptions
from .common.console import Overwrite, Workers, progress_bar
from .common.flags import flags


@flags(DensityOptions, DensityMeshOptions, PhotonListOptions)
def density(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A FITS event list, a CSV table or an npy file.")
    ],
    output: Annotated[
        Path,
        typer.Argument(help="An image (.fits, .tif, .npy, .exr, .png) or a mesh (.ply, .glb)."),
    ],
    *,
    shape: Annotated[
        tuple[int, int] | None, typer.Option(help="Rows and columns, in place of --pixel-size.")
    ] = None,
    bounds: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(help="The least and greatest y, then x.", show_default="all points"),
    ] = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Turn a list of photons or localisations into an image of the weight in each pixel.

    PNG and JPEG show the square root, from black to white. The others keep the values.
    """
    from ..density import fitted_grid, mesh_density, photon_density
    from ..io import MESH_FORMATS, check_output, format_of, read_photons, write_image, write_mesh

    kind = "mesh" if output.suffix.lower() in MESH_FORMATS else format_of(output)
    check_output(output, overwrite)
    how = {**vars(DensityOptions.among(options)), "workers": workers}
    pixel_size, max_error = how.pop("pixel_size"), DensityMeshOptions.among(options).max_error
    if shape is not None and pixel_size is not None:
        raise InputError("--shape and --pixel-size both set the pixels: give one of them.")
    photons = read_photons(source, **vars(PhotonListOptions.among(options)))
    given = None if bounds is None else (bounds[:2], bounds[2:])
    fitted, edges = fitted_grid(photons.points, pixel_size, given)
    if shape is not None:
        fitted, edges = shape, given or edges
    with progress_bar("Estimating") as progress:
        values = photon_density(
            photons.points, fitted, edges, photons.weights, progress=progress, **how
        )
    image = photons.image(values, edges)
    height, width = image.scale
    if kind == "mesh":
        # The highest peak stands a quarter as tall as the field is wide.
        relief = float(np.ptp(edges, axis=1).max() / 4 / (np.abs(values).max() or 1))
        mesh = mesh_density(values, max_error)
        write_mesh(output, mesh, spacing=(height, width), exaggeration=relief, overwrite=overwrite)
        typer.echo(f"Wrote {output}: {len(mesh.faces):,} triangles, heights times {relief:.6g}.")
        return
    if kind in ("png", "jpeg"):
        roots = np.sqrt(np.maximum(values, 0))
        image = image.with_data(np.minimum(roots / (np.percentile(roots, 99.95) or 1), 1))
    write_image(output, image, overwrite=overwrite)
    typer.echo(
        f"Wrote {output}: {fitted[0]} x {fitted[1]} pixels of {height:.4g} x {width:.4g} "
        f"{photons.unit or 'units'}, with a total weight of {values.sum():,.6g} "
        f"from {len(photons.points):,} points."
    )
