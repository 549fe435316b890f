"""The Combine Frames widget."""

import functools

import numpy as np
from matplotlib.figure import Figure
from napari import Viewer
from napari.layers import Image

from scalecraft import InputError, reconstruct_frames
from scalecraft.base import Choice, Progress
from scalecraft.denoising import NoiseOptions
from scalecraft.io import frames_of, wcs_placements
from scalecraft.resolution import CombineOptions, Reconstruction, anchor_of

from ... import layers
from ...described import metadata_of
from ..plot import ThemedPlot
from .psf import RESIDUAL_LOOK, PsfWidget, brightest

_FRAMES = {
    "stack": Choice("The layer's planes"),
    "selected": Choice("The selected layers", "On the grid of the first of them"),
}
_SHIFTS = {"measured": Choice("Measured"), "wcs": Choice("From each frame's WCS")}


class CombineWidget(PsfWidget):
    """Combines a layer's planes, or several layers, into one finer image, and plots the shifts."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.form.add("frames", "stack", "Where the frames are.", choices=_FRAMES)
        self.form.add("shifts", "measured", "How the frames are aligned.", choices=_SHIFTS)
        self.add_planes_switch()
        self.form.declare(CombineOptions)
        self.add_psf_rows(optional=True)
        self.form.declare(NoiseOptions, heading="Known noise")
        self.button = self.add_button("Combine", "Add the result as a layer.", self.combine)
        self.plot = ThemedPlot(napari_viewer, 170)
        self.plot.setMaximumHeight(240)
        self.plot.hide()
        self.body.addWidget(self.plot)
        self.body.addStretch(1)

    def applies(self, name: str) -> bool:
        if name in ("picker", "shifts"):  # the planes of one layer share a WCS
            return bool((self.frames.value == "stack") == (name == "picker"))
        return name != "z_step" and super().applies(name)

    def combine(self) -> None:
        """Start the work. The layers are added when it is done."""
        sources, request, settings = (
            self._sources(),
            self.psf_request(),
            self.settings(CombineOptions),
        )
        images, factor = [self.image(source) for source in sources], settings["factor"]
        by_wcs = self.applies("shifts") and self.shifts.value == "wcs"
        gain = layers.value_gain(images[0], settings["conserve"], factor)

        def work(progress: Progress) -> Reconstruction:
            shifts = wcs_placements(frames_of(images)) if by_wcs else None
            return reconstruct_frames(
                images, psf=request, shifts=shifts, progress=progress, **settings
            )

        self.run(work, lambda found: self._add_layers(sources, factor, found, gain))

    def _sources(self) -> list[Image]:
        if self.frames.value == "stack":
            return [self.layer]
        selection = self.viewer.layers.selection
        chosen = [one for one in self.viewer.layers if one in selection and isinstance(one, Image)]
        if not chosen:
            raise InputError("Select the frames' layers in the layer list.")
        return chosen

    def _add_layers(
        self,
        sources: list[Image],
        factor: int,
        found: Reconstruction,
        gain: float,
    ) -> None:
        source, result = sources[min(anchor_of(found), len(sources) - 1)], found.image
        sigmas = found.residual if found.residual.ndim == 3 else found.residual[:, 0]
        is_stack = len(sources) == 1 and source.ndim == 3
        place = layers.placement(source, axes=3 if is_stack else 2)
        if not is_stack:
            place = {"scale": (1, *place["scale"]), "translate": (0, *place["translate"])}
        name = f"{source.name} residuals (sigmas)"
        self.viewer.add_image(sigmas, name=name, rgb=False, **RESIDUAL_LOOK, **place)
        options = layers.appearance(source) | brightest(result.data, source, gain)
        options |= layers.placement(source, factor, axes=result.data.ndim - source.rgb)
        name = f"{source.name} combined (reconstructed)"
        self.viewer.add_image(result.data, name=name, metadata=metadata_of(result), **options)
        self.plot.show()
        self.plot.plot(functools.partial(_paint_shifts, found, factor))
        self.say(f"{found.report}\nThe residuals are a hidden layer.")


def _paint_shifts(found: Reconstruction, factor: int, figure: Figure) -> None:
    """The path of the shifts, and how their fractions cover a pixel."""
    assert found.shifts is not None
    down, across = found.shifts[:, :2].T
    used = np.array([number not in found.rejected for number in range(len(down))])
    path, pixel = figure.subplots(1, 2)
    path.plot(across, down, "-", color="gray", linewidth=0.5)
    path.plot(across[used], down[used], "o", markersize=4)
    path.plot(across[~used], down[~used], "x", color="tab:red")
    for number in np.flatnonzero(np.isfinite(down)) if len(down) <= 16 else ():
        path.annotate(f" {number}", (across[number], down[number]), fontsize=7)
    path.set(title="Shifts", xlabel="across (px)", ylabel="down (px)")
    path.invert_yaxis()
    pixel.plot(
        (across[used] + 0.5) % 1 - 0.5,
        (down[used] + 0.5) % 1 - 0.5,
        "o",
        markersize=4,
        clip_on=False,
    )
    edges = np.linspace(-0.5, 0.5, factor + 1)
    pixel.set(title="Within a pixel", xlim=(-0.5, 0.5), ylim=(0.5, -0.5), aspect="equal")
    pixel.set(xticks=edges, yticks=edges, xticklabels=[], yticklabels=[])
    pixel.grid(color="gray", linewidth=0.5)
