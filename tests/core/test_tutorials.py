"""The astronomer's tutorial, and what all the tutorials tell their readers to install."""

import csv
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from matplotlib.path import Path as Polygon
from tutorials import Tutorial

from scalecraft import checkup

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", ["astronomer", "microscopist", "render-farm"])
def test_the_extras_and_features_to_install_exist(name):
    page = Tutorial(name)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    ((_, wanted, *_),) = page.commands("pip")
    assert wanted.startswith(".")
    assert set(re.findall(r"\w+", wanted)) <= set(project["optional-dependencies"])
    for command, *features in page.commands("scalecraft"):
        assert command != "prepare" or set(features) <= set(checkup.FEATURES)


@pytest.mark.slow
def test_the_astronomers_tutorial(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = Tutorial("astronomer")
    page.run("python")
    for arguments in page.commands("scalecraft"):
        if arguments[0] != "prepare":
            said = command(*arguments)
            assert said.status == 0 and "Warning" not in said.err, said

    measured = page.run("py")
    page.says("to within 2%")
    assert measured["flux"] == pytest.approx(50_000, rel=0.02)
    # The pair lies 116 and 123 samples from the known star, and a new pixel is two samples.
    row, column = round(float(measured["row"])), float(measured["column"])
    profile = measured["image"][row - 2 : row + 3].sum(axis=0)
    left, middle, right = np.interp(column + np.array([58, 59.75, 61.5]), range(128), profile)
    assert middle < 0.7 * min(left, right)

    page.says(f"row {measured['row']:.2f} and column {measured['column']:.2f}")
    star = np.genfromtxt("star.csv", delimiter=",", names=True)
    assert abs(star["net_count"] - 50_000) < 3 * star["net_error_count"] < 2000

    clean, header = fits.getdata("clean.fits", header=True)
    column, row = WCS(header).world_to_pixel_values(150, 2)
    y, x = np.indices(clean.shape)
    star = clean[np.hypot(y - row, x - column) < 4] - 80
    assert star.sum() == pytest.approx(50_000, rel=0.03)  # repairing has spared it
    regions = re.findall(r"polygon\((.*?)\)", Path("contours.reg").read_text(encoding="utf-8"))
    outlines = [Polygon(np.array(one.split(","), float).reshape(-1, 2)) for one in regions]
    assert sum(outline.contains_point((150, 2)) for outline in outlines) == 3
    with Path("contours.csv").open(encoding="utf-8") as table:
        assert len(list(csv.DictReader(table))) >= len(outlines)
