"""``scalecraft density``."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from ..base import InputError
from ..density import DensityMeshOptions, DensityOptions, VolumeOptions
from ..io import PhotonListOptions
from .common.console import Overwrite, Workers, progress_bar
from .common.flags import flags
from .common.images import ImageOptions, stored_type

if TYPE_CHECKING:
    from ..io import ImageFile, PhotonList


@flags(
    DensityOptions,
    VolumeOptions,
    DensityMeshOptions,
    ImageOptions,
    PhotonListOptions,
    without=["series"],
    pixel_size={"kind": str, "help": "A pixel's side: a number, or as in 20nm or 1.5arcsec."},
    depth_size={"kind": str},
)
def density(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="INPUT", help="A FITS event list, a CSV table, Picasso's HDF5 or an npy file."
        ),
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
    exposure: Annotated[
        Path | None, typer.Option(help="A FITS exposure map, for an image of the flux.")
    ] = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Turn a list of photons or localisations into an image of the weight in each pixel.

    PNG and JPEG show the square root, from black to white. The others keep the values.
    """
    from ..density import photon_density
    from ..io import (
        MESH_FORMATS,
        check_image_output,
        check_output,
        format_of,
        read_image,
        read_photons,
    )

    kind = "mesh" if output.suffix.lower() in MESH_FORMATS else format_of(output)
    (check_output if kind == "mesh" else check_image_output)(output, overwrite)
    sizes = options.pop("pixel_size"), options.pop("depth_size")
    how = {**vars(DensityOptions.among(options)), "workers": workers}
    del how["pixel_size"]
    max_error, dtype = (
        DensityMeshOptions.among(options).max_error,
        ImageOptions(dtype=options["dtype"]).dtype,
    )
    is_volume = options["volume"] or sizes[1] is not None
    if shape is not None and sizes[0] is not None:
        raise InputError("--shape and --pixel-size both set the pixels: give one of them.")
    if is_volume and kind in ("mesh", "png", "jpeg", "exr"):
        raise InputError(f"{output.name} cannot hold a volume: write .tif, .zarr, .fits or .npy.")
    photons = read_photons(source, **vars(PhotonListOptions.among(options)))
    if exposure is not None:
        photons = photons.exposed(read_image(exposure))
    points, fitted, edges = _grid(source, photons, is_volume, sizes, shape, bounds)
    with progress_bar("Estimating") as progress:
        values = photon_density(points, fitted, edges, photons.weights, progress=progress, **how)
    if kind == "mesh":
        _write_mesh(output, values, edges, max_error, overwrite)
        return
    image = photons.image(values, edges)
    _write_image(output, image, kind in ("png", "jpeg"), dtype, overwrite)
    steps = " x ".join(f"{step:.4g}" for step in image.scale)
    unit = " and ".join(dict.fromkeys(image.units)) if photons.unit or photons.sky else "units"
    typer.echo(
        f"Wrote {output}: {' x '.join(map(str, fitted))} pixels of {steps} {unit}, with a total "
        f"weight of {np.nansum(image.data):,.6g} from {len(points):,} points."
        + " They have a z, which --volume uses."
        * (photons.depth is not None and not is_volume)
    )


def _grid(
    source: Path,
    photons: "PhotonList",
    is_volume: bool,
    sizes: tuple[str | None, str | None],
    shape: tuple[int, int] | None,
    bounds: tuple[float, float, float, float] | None,
) -> tuple[Any, tuple[int, ...], Any]:
    """The points, and the shape and the bounds of their image."""
    from ..density import fitted_grid, fitted_volume
    from ..io import length_in_plane

    side = None if sizes[0] is None else length_in_plane(photons, "--pixel-size", sizes[0])
    given = None if bounds is None else (bounds[:2], bounds[2:])
    if not is_volume:
        points, (fitted, edges) = photons.points, fitted_grid(photons.points, side, given)
    elif photons.depth is None:
        raise InputError(f"A volume needs a column z that varies, and {source} has none.")
    else:
        points = np.column_stack([photons.depth, photons.points])
        step = (
            None if sizes[1] is None else length_in_plane(photons, "--depth-size", sizes[1], True)
        )
        fitted, edges = fitted_volume(points, side, step, given, photons.depth_unit == photons.unit)
    if shape is not None:
        fitted, edges = (*fitted[:-2], *shape), (*edges[:-2], *(given or edges[-2:]))
    return points, fitted, edges


def _write_mesh(output: Path, values: Any, edges: Any, max_error: float, overwrite: bool) -> None:
    from ..density import mesh_density
    from ..io import write_mesh

    spans = np.ptp(edges, axis=1)
    height, width = spans / values.shape
    # The highest peak stands a quarter as tall as the field is wide.
    relief = float(spans.max() / 4 / (np.abs(values).max() or 1))
    mesh = mesh_density(values, max_error)
    write_mesh(output, mesh, spacing=(height, width), exaggeration=relief, overwrite=overwrite)
    typer.echo(f"Wrote {output}: {len(mesh.faces):,} triangles, heights times {relief:.6g}.")


def _write_image(
    output: Path, image: "ImageFile", is_picture: bool, dtype: str | None, overwrite: bool
) -> None:
    from ..io import write_image

    if is_picture:
        roots = np.sqrt(np.fmax(image.data, 0))
        shown = np.minimum(roots / (np.percentile(roots, 99.95) or 1), 1)
        top = 1 if dtype is None else 255 if dtype == "uint8" else 65535
        image = dataclasses.replace(image, data=shown * top)
    write_image(output, image, dtype=stored_type(output, image, dtype), overwrite=overwrite)
