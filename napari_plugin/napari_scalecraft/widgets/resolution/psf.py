"""What the two widgets share: the choice of a PSF, and the layers of a reconstruction."""

from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from napari.layers import Image

from scalecraft import InputError, resolution
from scalecraft.base import Choice, declared
from scalecraft.denoising import NoiseOptions
from scalecraft.resolution import MODELS, STARS, Psf, PsfChoice, PsfOptions, PsfRequest

from ...described import image_of, layout_of
from ..base import LayerWidget
from ..controls import LayerChoice

_SOURCES = {
    "file": Choice("From the file", "Its beam, or its microscope's optics"),
    STARS: Choice("Stars or beads", "Measured on this image"),
    "layer": Choice("Another layer", "A measured PSF, with its own pixel size"),
    **MODELS,
}
_NONE = {"none": Choice("None", "Combine without deconvolving")}
#: How a residual is shown: white is a perfect fit, and full colour is 5 sigma.
RESIDUAL_LOOK: dict[str, Any] = {
    "colormap": {"name": "residual", "colors": ["#2166ac", "white", "#b2182b"]},
    "contrast_limits": (-5, 5),
    "gamma": 1.0,
    "blending": "translucent",
    "visible": False,
}


class PsfWidget(LayerWidget):
    """A dock with rows that choose a PSF. Those of a model are filled from the layer's file."""

    def add_psf_rows(self, optional: bool) -> None:
        choices = (_NONE if optional else {}) | _SOURCES
        self.form.add("psf", next(iter(choices)), "The blur to undo.", label="PSF", choices=choices)
        self.psf.label = "PSF"
        self.psf_picker = LayerChoice(self.viewer, Image)
        self.add_row("PSF layer", self.psf_picker, "The image of one point.", "psf_picker")
        seldom = ("minor_fwhm", "angle", "axial_fwhm", "refractive_index", "sample_index", "depth")
        rows: Any = {k: {"group": "Advanced" if k in seldom else ""} for k in declared(PsfOptions)}
        self.form.declare(PsfOptions, **rows)
        self.form.declare(PsfChoice)
        self.fwhm.label, self.minor_fwhm.label = "FWHM (px)", "Minor FWHM (px)"
        self.axial_fwhm.label = "Axial FWHM (planes)"
        self.psf_scale.label, self.form["psf_picker"].label = "PSF pixel size", "PSF layer"
        self.picker.changed.connect(self._show_facts)
        self._show_facts()

    def applies(self, name: str) -> bool:
        source = self.psf.value if self.form.get_widget("psf") is not None else ""
        if name in ("psf_picker", "psf_scale"):
            return bool(source == "layer")
        if name in ("z_step", "axial_fwhm") and (self.picker.layer is None or self.layer.ndim == 2):
            return False
        if name in declared(PsfOptions):
            return source in MODELS and name in resolution.model_takes(source)
        return True

    def psf_request(self) -> PsfRequest | None:
        """What the form says of the PSF, if it asks for one."""
        source, stated = self.psf.value, PsfOptions(**self.form.values(PsfOptions))
        if source == "none":
            return None
        scale = PsfChoice(psf_scale=self.form.values(PsfChoice).get("psf_scale")).psf_scale
        if source == "layer":
            if self.psf_picker.layer in (None, self.layer):
                raise InputError("Choose the layer that holds the PSF.")
            source = image_of(self.psf_picker.layer)
        return PsfRequest(None if source == "file" else source, stated, scale, _label)

    def settings(self, owner: type) -> dict[str, Any]:
        """The form's options of a class, and the noise, as keyword arguments."""
        noise = NoiseOptions(**self.form.values(NoiseOptions)).model()
        return {**vars(owner(**self.form.values(owner))), "noise": noise}

    def _show_facts(self) -> None:
        facts = (
            {}
            if self.picker.layer is None
            else resolution.facts_of(layout_of(image_of(self.layer)))
        )
        for name, spec in declared(PsfOptions).items():
            unset = spec.unset.removeprefix("from the file").removeprefix(", or ")
            self.form[name].native.setPlaceholderText(
                f"{facts[name]:.4g}" if name in facts else unset
            )
        self.form.refresh()


def _label(name: str) -> str:
    return {**declared(PsfOptions), **declared(PsfChoice)}[name].label


def paint_psf(psf: Psf, figure: Figure) -> None:
    """The PSF from above, and from the side if it is 3D, with its faint parts brightened."""
    values, count = np.maximum(psf.values, 0), psf.values.ndim
    scale = np.broadcast_to(psf.scale, count)
    peak = np.unravel_index(np.argmax(values), values.shape)
    views = [("x", "y", values[peak[:-2]], scale[-2])]
    if count == 3:
        views.append(("x", "z", values[:, peak[1]], scale[0]))
    for axes, (across, down, plane, step) in zip(
        figure.subplots(1, count - 1, squeeze=False)[0], views, strict=True
    ):
        high, wide = np.multiply(plane.shape, (step, scale[-1])) / 2
        axes.imshow(
            plane,
            "magma",
            PowerNorm(0.4),
            extent=(-wide, wide, high, -high),
            aspect="equal" if down == "y" else "auto",
        )
        axes.set(xlabel=f"{across} (px)", ylabel=f"{down} ({'px' if down == 'y' else 'planes'})")


def brightest(data: Any, source: Image, gain: float) -> dict[str, Any]:
    """Contrast limits like the source's, with room for what has become brighter."""
    low, high = (limit * gain for limit in source.contrast_limits)
    if isinstance(data, np.ndarray) and not source.rgb:
        sample = data.ravel()[:: data.size // 500_000 | 1]
        if (sample := sample[np.isfinite(sample)]).size:
            high = max(high, float(np.percentile(sample, 99.8)))
    return {"contrast_limits": (low, high)}
