"""The microscopist's tutorial, step by step in a real viewer."""

import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog, QPushButton
from tutorials import Tutorial

PAGE = Tutorial("microscopist")
DENOISED, SHARP = "cells nuclei denoised", "cells vesicles deconvolved (reconstructed)"


@pytest.fixture
def truth(tmp_path, monkeypatch):
    """The variables of the lines that write the page's stack, cut down to its first nucleus."""
    monkeypatch.chdir(tmp_path)
    return PAGE.run("python", {":128, :192": ":64, :64"})


def opened(viewer, title, layer):
    PAGE.says(f"**Plugins > Scalecraft > {title}**, and set **Image** to `{layer}`")
    _, widget = viewer.window.add_plugin_dock_widget("scalecraft", title)
    widget.picker.setCurrentText(layer)
    assert widget.layer.name == layer
    return widget


def fill_in(widget, label):
    (control,) = (row for row in widget.form if row.label == label)
    control.value = PAGE.value(label)


def press(widget, label):
    buttons = widget.findChildren(QPushButton)
    (button,) = (one for one in buttons if one.text().rstrip(".") == PAGE.bold(label))
    button.click()


@pytest.mark.slow
def test_the_steps_in_napari(truth, make_napari_viewer, qtbot, finish, monkeypatch):
    viewer = make_napari_viewer()
    ((_, plugin, path),) = PAGE.commands("napari")
    viewer.open(path, plugin=plugin)

    denoise = opened(viewer, "Denoise", "cells nuclei")
    fill_in(denoise, "Neighbours")
    PAGE.says("tick **Error bars**")
    denoise.errors.value = True
    press(denoise, "Denoise")
    finish(denoise)
    assert "Warning" not in denoise.message.text()
    light = 100 + 4 * truth["photons"][:, 0]
    before, after = (np.std(viewer.layers[k].data - light) for k in ("cells nuclei", DENOISED))
    assert after < before / 4

    lines = opened(viewer, "Isolines", DENOISED)
    qtbot.waitUntil(lambda: lines.settled and lines.traced is not None, timeout=300_000)
    fill_in(lines, "Count")
    fill_in(lines, "Lowest")
    qtbot.waitUntil(lambda: lines.settled, timeout=300_000)
    press(lines, "Measure")
    finish(lines)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("nuclei.csv", ""))
    press(lines.table, "Save")
    with Path("nuclei.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    areas = [float(row[name]) for row in rows for name in row if name.startswith("area")]
    without_noise = np.sum(light[5] > PAGE.value("Lowest")) * 0.08**2
    assert areas == pytest.approx([without_noise], rel=0.04)
    PAGE.says(f"about {without_noise:.0f} µm²")

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (PAGE.says("nuclei.pdf"), ""))
    press(lines, "Export Figure")
    assert Path("nuclei.pdf").read_bytes().startswith(b"%PDF")
    press(lines, "To Shapes")
    finish(lines)
    regions = viewer.window.add_plugin_dock_widget("scalecraft", "Measure")[1].regions
    regions.picker.setCurrentText(DENOISED)
    press(regions, "Measure regions")
    finish(regions)
    (mean,), (error,) = regions.table["mean"], regions.table["mean_error"]
    assert abs(mean - light[5][light[5] > PAGE.value("Lowest")].mean()) < 4 * error < 4

    deconvolve = opened(viewer, "Deconvolve", "cells vesicles")
    press(deconvolve, "Deconvolve")
    finish(deconvolve)
    assert "Warning" not in deconvolve.message.text()
    places = truth["vesicles"] > 0
    before, after = (viewer.layers[k].data[places].mean() - 108 for k in ("cells vesicles", SHARP))
    assert after > 2 * before

    PAGE.says(f"`{DENOISED}` and `{SHARP}`")
    viewer.layers.selection = {viewer.layers[DENOISED], viewer.layers[SHARP]}
    viewer.layers.save(PAGE.says("result.ome.tif"), selected=True, plugin="scalecraft")
    with tifffile.TiffFile("result.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [pixels[f"Size{axis}"] for axis in "ZCYX"] == [11, 2, 64, 64]
    assert [pixels[f"PhysicalSize{axis}"] for axis in "ZYX"] == pytest.approx([0.24, 0.08, 0.08])
    qtbot.waitUntil(lambda: not (denoise.preview.busy or deconvolve.preview.busy), timeout=300_000)


@pytest.mark.slow
def test_the_commands(truth, command):
    for arguments in PAGE.commands("scalecraft"):
        if arguments[0] != "prepare":
            said = command(*arguments)
            assert said.status == 0 and "Warning" not in said.err, said
            assert tifffile.imread(arguments[2]).shape == truth["photons"].shape
