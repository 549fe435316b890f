"""Forms follow from the core's declarations."""

from dataclasses import dataclass

import numpy as np
import pytest

import scalecraft as sc
from napari_scalecraft.widgets import magnify
from napari_scalecraft.widgets.form import Form
from scalecraft import contours, denoising, density, fractal, measures, multifractal
from scalecraft.base import Choice, declared, option


@dataclass(frozen=True)
class Sample:
    count: int = option(3, "How many.", unit="px", minimum=1, maximum=9)
    rare: int | None = option(None, "Seldom.", unset="measured", group="More")
    gain: float = option(1.0, "How much.", minimum=0, maximum=10, usual=(0, 3))
    tiny: float = option(1e-12, "Keeps its digits.")
    wrap: bool = option(True, "A switch.")
    turn: bool | None = option(None, "A switch that may be left open.")
    kind: str = option("b", "Which.", choices={"a": Choice("First"), "b": Choice("Second")})


@pytest.fixture
def form(qtbot):
    form = Form()
    qtbot.addWidget(form.native)
    form.declare(Sample)
    form.refresh()
    return form.show()


def test_controls_begin_at_their_defaults_and_say_what_was_declared(form):
    assert Sample(**form.values(Sample)) == Sample()
    assert (form["count"].label, form["count"].range) == ("Count (px)", (1, 9))
    assert (form.gain.tooltip, form.rare.native.placeholderText()) == ("How much.", "measured")
    assert (form.kind.current_choice, form.turn.current_choice) == ("Second", "Automatic")


def test_a_group_folds_away_and_keeps_its_values(form):
    changes = []
    form.changed.connect(changes.append)
    assert form[-1] is form.rare and not form.rare.visible
    form["More"].native.click()
    assert form.rare.visible and not changes
    form.rare.value = 4
    form["More"].native.click()
    assert form.values(Sample)["rare"] == 4
    form.applies = lambda name: name != "rare"
    form.refresh()
    assert "rare" not in form.values(Sample) and not form["More"].visible


@pytest.mark.parametrize(("text", "value"), [("7,5", 7.5), ("99", 10), ("x", 1), ("nan", 1)])
def test_a_slider_takes_typed_numbers_within_the_limits(form, text, value):
    form.gain.box.native.setText(text)
    form.gain.box.native.editingFinished.emit()
    assert form.gain.value == form.gain.box.value == value


@pytest.mark.parametrize(
    ("name", "owners"),
    [
        ("Magnify", [multifractal.MagnifyOptions, multifractal.ScalingOptions]),
        ("Magnify", [fractal.ZoomOptions]),
        ("Denoise", [denoising.DenoiseOptions, denoising.NoiseOptions]),
        ("Measure", [measures.SimilarityOptions, measures.EnsembleOptions]),
        ("Measure", [fractal.AnalysisOptions]),
        ("Isolines", [contours.IsolineOptions]),
        ("Density", [density.DensityOptions]),
    ],
)
def test_every_option_has_a_control(viewer, name, owners):
    form = viewer.window.add_plugin_dock_widget("scalecraft", name)[1].form
    missing = {name for owner in owners for name in declared(owner)} - {row.name for row in form}
    assert missing <= {"by"}  # it is a part of the Levels list


def test_a_newly_declared_option_reaches_the_core(viewer, finish, monkeypatch):
    @dataclass(frozen=True)
    class Wider(multifractal.MagnifyOptions):
        grain: float = option(0.0, "New.")

    monkeypatch.setattr(magnify, "MagnifyOptions", Wider)
    monkeypatch.setattr(
        sc, "magnify", lambda image, grain, **_: image.with_data(np.full((32, 32), grain))
    )
    viewer.add_image(np.eye(8))
    widget = magnify.MagnifyWidget(viewer)
    widget.scaling.value, widget.grain.value = "quiet_sun", 0.25
    widget.magnify()
    finish(widget)
    assert viewer.layers[-1].data[0, 0] == 0.25
