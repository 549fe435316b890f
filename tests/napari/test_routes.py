"""Python, the command, the widget and the lazy route make the same of one file."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import optics
import pytest
from astropy.io import fits

import scalecraft as sc
from napari_scalecraft.described import image_of
from napari_scalecraft.io import fits as fits_layers
from napari_scalecraft.io import images as image_layers
from napari_scalecraft.widgets.denoise import DenoiseWidget
from napari_scalecraft.widgets.magnify import MagnifyWidget
from napari_scalecraft.widgets.resolution import CombineWidget, DeconvolveWidget

pytestmark = pytest.mark.slow

STARS = np.array([(12, 14, 5e4), (30, 33, 8e4), (35, 10.5, 3e4), (9.4, 36.2, 6e4)])
MOVES = [(0, 0), (1.5, 0), (0, -2.5), (-0.5, 3.5)]
BAD = (slice(20, 23), slice(40, 44))
PSF = {"model": "gaussian", "fwhm": 3.5}
#: For each method: the function with its arguments, the command's flags, the widget's controls.
METHODS = {
    "denoise": (sc.denoise, {}, [], DenoiseWidget, {}),
    "magnify": (sc.magnify, {"factor": 2}, ["--factor", 2], MagnifyWidget, {"factor": 2}),
    "deconvolve": (
        sc.deconvolve,
        {"psf": PSF, "factor": 2},
        ["--psf", "gaussian", "--fwhm", 3.5, "--factor", 2],
        DeconvolveWidget,
        {"psf": "gaussian", "fwhm": 3.5, "factor": 2},
    ),
    "combine": (sc.combine_frames, {}, [], CombineWidget, {}),
}


def frames(is_stack, seed=0):
    moves = MOVES if is_stack else MOVES[:1]
    planes = [
        optics.star_field(STARS + np.array([*move, 0]), (64, 64), seed=10 * seed + k)
        for k, move in enumerate(moves)
    ]
    return np.array(planes if is_stack else planes[0], "f4")


def write_fits(path, data, planes=None, **cards):
    hdus = [fits.PrimaryHDU(), fits.ImageHDU(data, fits.Header({"BUNIT": "adu", **cards}), "SCI")]
    hdus += [fits.ImageHDU(plane, name=name) for name, plane in (planes or {}).items()]
    fits.HDUList(hdus).writeto(path)
    return path


def make_file(kind, folder, is_stack):
    data, path = frames(is_stack), folder / "in.fits"
    flags, weights = np.zeros(data.shape, "i2"), np.ones_like(data)
    flags[..., *BAD], weights[..., :32], weights[..., *BAD] = 1, 4, 0
    spoilt = np.where(flags, -500, data).astype("f4")
    match kind:
        case "ERR and DQ":
            return write_fits(path, spoilt, {"ERR": np.sqrt(data), "DQ": flags})
        case "WHT":
            return write_fits(path, spoilt, {"WHT": weights})
        case "zero errors":
            return write_fits(path, data, {"ERR": np.zeros_like(data)})
        case "fill value":
            return write_fits(path, np.where(flags, np.float32(-3.4e38), data))
        case "Bayer":
            return write_fits(path, data * np.tile([[2, 1], [1, 0.5]], (32, 32)), BAYERPAT="RGGB")
    planes, lead = [frames(is_stack, seed) for seed in range(3)], "T" * is_stack
    if kind == "RGBA":
        colours = np.stack([*np.clip(np.divide(planes, 30), 0, 255), 255 * (1 - flags)], axis=-1)
        image = sc.io.ImageFile(colours.astype("u1"), f"{lead}YXS")
    else:
        image = sc.io.ImageFile(np.stack(planes[:2], axis=-3).astype("u2"), f"{lead}CYX")
    sc.io.write_image(folder / "in.ome.tif", image)
    return folder / "in.ome.tif"


class Outcome(NamedTuple):
    """A result as it is read back from its file, or the reason why there is none."""

    pixels: np.ndarray | None
    history: str
    warnings: set[str]


def saved(path, said):
    image = sc.io.read_image(path)
    history = "".join(image.header["HISTORY"]) if image.has_fits_header else image.note
    return Outcome(image.data, history, said)


def by_python(method, source, target, lazy):
    function, arguments, *_ = METHODS[method]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            result = function(sc.io.read_image(source, lazy=lazy), **arguments)
        except sc.InputError as error:
            return Outcome(None, str(error), set())
        assert isinstance(result.data, np.ndarray) == (not lazy or method == "combine")
        sc.io.write_image(target, result, dtype="float32")
    return saved(
        target, {str(one.message) for one in said if issubclass(one.category, UserWarning)}
    )


def by_command(method, source, target, command):
    with warnings.catch_warnings(action="always"):
        done = command(method, source, target, "--dtype", "float32", *METHODS[method][2])
    if done.status:
        return Outcome(None, done.err.partition("Error: ")[2].strip(), set())
    return saved(target, {line.removeprefix("Warning: ") for line in done.err.splitlines()})


def by_widget(method, source, target, viewer, qtbot):
    reader = fits_layers if source.suffix == ".fits" else image_layers
    shown = [one for one in reader.read(str(source)) if one[1]["visible"]]
    *_, kind, controls = METHODS[method]
    sources, widget = [viewer.add_image(data, **look) for data, look, _ in shown], kind(viewer)
    said, results = set(), []
    for layer in sources:
        widget.picker.layer, count = layer, len(viewer.layers)
        for name, value in controls.items():
            widget.form[name].value = value
        preview = getattr(widget, "preview", widget)
        qtbot.waitUntil(lambda: not preview.busy, timeout=300_000)  # noqa: B023
        widget.button.click()
        qtbot.waitUntil(lambda: not (widget.busy or preview.busy), timeout=300_000)  # noqa: B023
        if len(viewer.layers) == count:
            return Outcome(None, widget.message.text(), set())
        lines = widget.message.text().splitlines()
        said |= {line.removeprefix("Warning: ") for line in lines if line.startswith("Warning")}
        results.append(viewer.layers[-1])
    with warnings.catch_warnings(record=True) as more:
        warnings.simplefilter("always")
        if source.suffix == ".fits":
            sc.io.write_image(target, image_of(results[0]), dtype="float32")
        else:
            image_layers.write(str(target), [one.as_layer_data_tuple() for one in results])
    return saved(target, said | {str(one.message) for one in more})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "kind", ["ERR and DQ", "WHT", "zero errors", "fill value", "Bayer", "RGBA", "channels"]
)
def test_all_routes_agree(kind, method, tmp_path, command, make_napari_viewer, qtbot):
    source = make_file(kind, tmp_path, method == "combine")
    targets = [Path(str(source).replace("in.", f"{number}.")) for number in range(4)]
    wanted = by_python(method, source, targets[0], lazy=False)
    assert (wanted.pixels is None) == (kind == "Bayer" and method != "denoise"), wanted.history
    assert re.search(r"Bayer mosaic \(RGGB\)|Denoised|invented|reconstructed", wanted.history)
    for found in (
        by_python(method, source, targets[1], lazy=True),
        by_command(method, source, targets[2], command),
        by_widget(method, source, targets[3], make_napari_viewer(), qtbot),
    ):
        assert (found.history, found.warnings) == (wanted.history, wanted.warnings)
        np.testing.assert_array_equal(found.pixels, wanted.pixels)
    if wanted.pixels is not None and kind in ("ERR and DQ", "WHT", "fill value"):
        factor = wanted.pixels.shape[-1] // 64
        good = np.ones((64, 64), bool)
        good[BAD] = method == "combine"
        kept = wanted.pixels[good.repeat(factor, 0).repeat(factor, 1)]
        assert np.nanmin(kept) >= 0 and np.isnan(kept).mean() < 0.01
