"""The Combine Frames widget."""

import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from napari import Viewer
from napari.layers import Image

from scalecraft import InputError, resolution
from scalecraft.base import Choice, Progress, Runner
from scalecraft.denoising import NoiseOptions
from scalecraft.io import wcs_placements
from scalecraft.resolution import CombineOptions, Reconstruction

from ... import layers
from ...described import image_of, metadata_of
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
        sources, make, asked = self._sources(), self.psf_maker(), self.conserve.value
        images = [image_of(source) for source in sources]
        by_wcs = self.applies("shifts") and self.shifts.value == "wcs"
        settings = vars(CombineOptions(**self.form.values(CombineOptions)))
        settings = settings | {"noise": NoiseOptions(**self.form.values(NoiseOptions)).model()}
        factor = settings["factor"]

        def work(progress: Progress) -> tuple[Any, ...]:
            frames = resolution.frames_of(images)
            psf, shifts = make and make(frames[0]), wcs_placements(frames) if by_wcs else None
            runner = Runner(progress=progress)
            found = resolution.combined(frames, lambda _: psf, runner, shifts=shifts, **settings)
            first = frames[resolution.anchor_of(found[0])]
            conserve = first.conserving(asked) if factor > 1 else "mean"
            data = resolution.joined([one.image for one in found], max(map(first.axes.find, "CS")))
            count = len(frames) - len(found[0].rejected)
            note = resolution.reconstructed_note(factor, count, psf is not None)
            data = resolution.conserved(data, factor, conserve)
            result = first.with_data(data, note, conserve=conserve, beam=psf is None)
            return found[0], first, result, factor**-2 if conserve == "sum" else 1

        self.run(work, lambda made: self._add_layers(sources, factor, *made))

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
        first: Any,
        result: Any,
        gain: float,
    ) -> None:
        source = sources[min(resolution.anchor_of(found), len(sources) - 1)]
        is_stack = len(sources) == 1 and source.ndim == 3
        place = layers.placement(source, axes=3 if is_stack else 2)
        if not is_stack:
            place = {"scale": (1, *place["scale"]), "translate": (0, *place["translate"])}
        name = f"{source.name} residuals (sigmas)"
        self.viewer.add_image(found.residual, name=name, rgb=False, **RESIDUAL_LOOK, **place)
        options = layers.appearance(source) | brightest(result.data, source, gain)
        options |= layers.placement(source, factor, axes=result.data.ndim - source.rgb)
        name = f"{source.name} combined (reconstructed)"
        self.viewer.add_image(result.data, name=name, metadata=metadata_of(result), **options)
        self.plot.show()
        self.plot.plot(functools.partial(_paint_shifts, found, factor))
        self.say(f"{resolution.summary_for(first, found)} The residuals are a hidden layer.")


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
