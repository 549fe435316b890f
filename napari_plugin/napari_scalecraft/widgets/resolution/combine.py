"""The Combine Frames widget."""

import functools

from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QTableView

from scalecraft import InputError, MeasureImage, reconstruct_frames
from scalecraft.base import Choice, Progress, declared
from scalecraft.combining import CombineOptions, anchor_of
from scalecraft.denoising import NoiseOptions
from scalecraft.measures import combination_with_errors, one_plane_of
from scalecraft.resolution import PsfChoice, PsfOptions, Reconstruction

from ...io.images import join_channels
from ...measure_layer import ERRORS, add_error_bars
from ..plot import ThemedPlot
from ..table import Columns, show_columns
from .combined import add_layers, paint_shifts
from .psf import PsfWidget

_FRAMES = {
    "stack": Choice("The layer's planes"),
    "selected": Choice("The selected layers", "On the grid of the first of them"),
}
_SHIFTS = {"measured": Choice("Measured"), "wcs": Choice("From each frame's WCS")}


class CombineWidget(PsfWidget):
    """Combines a layer's planes, or several layers, into one image, and lists the frames."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.form.add("frames", "stack", "Where the frames are.", choices=_FRAMES)
        self.form.add("shifts", "measured", "How the frames are aligned.", choices=_SHIFTS)
        self.add_planes_switch()
        self.form.declare(CombineOptions)
        self.add_psf_rows(optional=True)
        self.form.declare(NoiseOptions, heading="Known noise")
        self.form.add("errors", False, ERRORS, label="Error bars")
        self.button = self.add_button("Combine", "Add the result as a layer.", self.combine)
        self.plot = ThemedPlot(napari_viewer, 170)
        self.plot.setMaximumHeight(240)
        self.plot.hide()
        self.body.addWidget(self.plot)
        self.table = QTableView()
        self.table.setToolTip("Shifts and the stars' width in pixels, and each frame's share.")
        self.table.setMinimumHeight(110)
        self.table.hide()
        self.body.addWidget(self.table)
        self.body.addStretch(1)

    def applies(self, name: str) -> bool:
        if name in ("picker", "shifts"):  # the planes of one layer share a WCS
            return bool((self.frames.value == "stack") == (name == "picker"))
        is_stack = self.form.get_widget("method") is not None and self.method.value == "stack"
        if name in ("pixfrac", "psf", "strength", "nonnegative"):
            return is_stack == (name == "pixfrac")
        if is_stack and name in ("psf_picker", *declared(PsfOptions), *declared(PsfChoice)):
            return False
        return name != "z_step" and super().applies(name)

    def combine(self) -> None:
        """Start the work. The layers are added when it is done."""
        sources, settings = self._sources(), self.settings(CombineOptions)
        images = [self.image(source) for source in sources]
        settings["psf"] = self.psf_request() if self.applies("psf") else None
        settings["shifts"] = (
            "wcs" if self.applies("shifts") and self.shifts.value == "wcs" else None
        )
        if len(sources) > 1 and all(source.ndim == 2 for source in sources):
            settings["names"] = [source.name for source in sources]
        channels = self.channels_with(sources[0]) if len(sources) == 1 else []
        parts, wants_errors = [self.image(layer) for layer in channels], self.errors.value

        def work(progress: Progress) -> tuple[Reconstruction, MeasureImage | None]:
            frames = [join_channels(parts)] if len(parts) > 1 else images
            if wants_errors:
                return combination_with_errors(frames, progress=progress, **settings)
            return reconstruct_frames(frames, progress=progress, **settings), None

        def show(found: Reconstruction, measure: MeasureImage | None) -> None:
            first = min(anchor_of(found), len(sources) - 1)
            shown: list[tuple[int | None, Image]] = (
                list(enumerate(channels)) if len(channels) > 1 else [(None, sources[first])]
            )
            for channel, source in sorted(shown, key=lambda pair: pair[1] is sources[first]):
                add_layers(self.viewer, source, images[first], found, channel, settings)
                if measure is not None:
                    own = measure if channel is None else one_plane_of(measure, channel)
                    add_error_bars(self.viewer, own, self.viewer.layers[-1])
            self._show_frames(found, settings["factor"])

        self.run(work, lambda made: show(*made))

    def _sources(self) -> list[Image]:
        if self.frames.value == "stack":
            return [self.layer]
        selection = self.viewer.layers.selection
        chosen = [one for one in self.viewer.layers if one in selection and isinstance(one, Image)]
        if not chosen:
            raise InputError("Select the frames' layers in the layer list.")
        return chosen

    def _show_frames(self, found: Reconstruction, factor: int) -> None:
        self.plot.show()
        self.plot.plot(functools.partial(paint_shifts, found, factor))
        table = {
            key: cells for key, cells in (found.frames or {}).items() if key != "name" or any(cells)
        }
        table |= {key: table[key].round(2) + 0.0 for key in ("down", "across", "degrees")}
        show_columns(self.table, Columns(table, self.table, 4))
        self.table.show()
        others = "variance" if found.residual is None else "residuals"
        self.say(f"{found.report}\nThe weights and the {others} are hidden layers.")
