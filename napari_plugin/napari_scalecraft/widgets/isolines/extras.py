"""What the Isolines widget makes beyond one plane's lines: surfaces, and a figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image

from scalecraft import InputError, Isosurface
from scalecraft.base import Array
from scalecraft.io import ImageFile

from ...described import FILE, image_of
from ...layers import PREVIEW, placement, plane_index
from .results import Traced

#: The key of a Surface layer's metadata that holds its `Isosurface`.
SURFACE = "isosurface"


def volume_in_view(viewer: Viewer, layer: Image, image: ImageFile) -> ImageFile:
    """The layer's last three axes, at the other sliders' places."""
    if layer.ndim < 3:
        raise InputError(f"Surfaces need a volume, and {layer.name} is one plane.")
    return image.cut(plane_index(viewer, layer)[:-1] if layer.ndim > 3 else ())


def add_surfaces(
    viewer: Viewer, source: Image, surfaces: Sequence[Isosurface], colours: Array
) -> str:
    """A layer for each level. Gives a line on each."""
    lines = []
    for surface, colour in zip(surfaces, colours[-len(surfaces) :], strict=False):
        viewer.add_surface(
            (surface.vertices, surface.faces),
            name=f"{source.name} surface at {surface.level:.4g}",
            vertex_colors=np.tile(colour / 255, (len(surface.vertices), 1)),
            shading="smooth",
            opacity=1.0 if surface is surfaces[-1] else 0.4,
            metadata={SURFACE: surface},
            **placement(source, axes=3),
        )
        unit = surface.unit.replace("pixel", "px")
        sizes = f"{surface.volume:.5g} {unit}³, area {surface.area:.5g} {unit}²"
        lines.append(f"At {surface.level:.4g}: volume {sizes}.")
    return "\n".join(lines)


def figure_arguments(viewer: Viewer, traced: Traced) -> dict[str, Any]:
    """For `write_figure`. If the lines' own layer is hidden, they go over the image on show."""
    own, source = traced.image_file(), traced.source
    images = [one for one in viewer.layers if isinstance(one, Image) and one.visible]
    images = [one for one in images if FILE in one.metadata and PREVIEW not in one.metadata]
    if source.visible or not images:
        limits = None if source.rgb else tuple(source.contrast_limits)
        return {"image": own, "lines": traced.lines, "limits": limits}
    shown = images[-1]
    limits = None if shown.rgb else tuple(shown.contrast_limits)
    image = image_of(shown).cut(plane_index(viewer, shown))
    return {"image": image, "lines": traced.lines, "source": own, "limits": limits}
