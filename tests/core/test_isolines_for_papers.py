"""Levels in sigma, surfaces, and the files that other programs open."""

import math
import re

import numpy as np
import pytest
from astropy.io import fits
from scipy import ndimage

import scalecraft as sc
from scalecraft.base import describe
from scalecraft.contours import IsolineOptions, traced_surface

ROWS, COLUMNS = np.indices((64, 96))
SPOTS = 100 + 200 * sum(np.exp(-((ROWS - 20) ** 2 + (COLUMNS - at) ** 2) / 120) for at in (24, 72))
SKY = {
    "CTYPE1": "RA---TAN",
    "CTYPE2": "DEC--TAN",
    "CRVAL1": 150.0,
    "CRVAL2": 2.0,
    "CRPIX1": 48,
    "CRPIX2": 32,
}
SKY |= {"CDELT1": -1 / 3600, "CDELT2": 1 / 3600}


def pure_noise(kind):
    white, ramp = np.random.default_rng(0).normal(size=(384, 384)), np.linspace(1, 3, 384)
    if kind == "beam":
        return ndimage.gaussian_filter(white, 1.7, mode="wrap")
    if kind == "uneven":
        return white * ramp
    if kind == "stated":
        steps = np.broadcast_to(np.where(np.arange(384) % 64 < 32, 1.0, 5.0), white.shape)
        return sc.io.ImageFile(white * steps, header=fits.Header()).with_errors(steps**2)
    return np.where(np.arange(384) % 24 < 12, white, np.nan) if kind == "gaps" else white


@pytest.mark.parametrize("blur", [0, 1.5])
@pytest.mark.parametrize("kind", ["white", "beam", "uneven", "stated", "gaps"])
def test_three_sigma_holds_a_gaussians_share_of_noise(kind, blur):
    lines = sc.isolines(pure_noise(kind), [2, 3], by="sigma", blur=blur)
    surface, sky = traced_surface(describe(pure_noise(kind)), IsolineOptions("sigma", blur=blur))
    assert lines.levels == pytest.approx(sky.background + sky.sigma * np.array([2, 3]))
    values = surface.values[np.isfinite(surface.values)]
    assert 0.5 < np.mean(values > lines.levels[1]) / 0.00135 < 2


def test_a_denoised_image_needs_its_errors_for_sigma():
    noisy = sc.io.ImageFile(np.random.default_rng(0).normal(100, 5, (96, 96)), header=fits.Header())
    with pytest.warns(UserWarning) as said:
        sc.isolines(sc.denoise(noisy), [5], by="sigma")
    assert "has been processed" in str(said[0].message)


def ball(centre=(15, 20, 20), sides=(1, 1, 1)):
    places = np.moveaxis(np.indices((30, 40, 40)), 0, -1)
    return 10 - np.linalg.norm((places - centre) * sides, axis=-1)


def test_a_balls_volume_and_area_in_its_own_units():
    image = sc.io.ImageFile(ball(sides=(2, 1, 1)), "ZYX", (400, 0.2, 0.2), ("nm", "um", "um"))
    (surface,) = sc.isosurfaces(image, [0])
    assert (surface.volume, surface.area) == pytest.approx(
        (32 * math.pi / 3, 16 * math.pi), rel=0.02
    )
    assert [surface.measure()[name][0] for name in ("plane", "row")] == pytest.approx(
        [15, 20], abs=0.01
    )


def test_smoothing_rounds_a_masks_steps_and_keeps_its_volume():
    rough, smooth = (sc.isosurfaces((ball() > 0) * 1.0, [0.5], amount)[0] for amount in (0, 2))
    assert (
        smooth.area == pytest.approx(400 * math.pi, rel=0.025) and rough.area > 1.06 * smooth.area
    )
    assert smooth.volume == pytest.approx(rough.volume, rel=0.01)


@pytest.mark.parametrize("extension", ["ply", "obj", "stl", "glb"])
def test_a_surface_cut_by_a_border_and_a_gap_is_watertight(tmp_path, command, extension):
    import trimesh

    values = ball((-0.5, 20, 20))
    values[:3, 18:22, 18:22] = np.nan
    np.save(tmp_path / "half.npy", values)
    said = command(
        "isolines", tmp_path / "half.npy", tmp_path / f"half.{extension}", "--levels", "0.0"
    )
    mesh = trimesh.load(tmp_path / f"half.{extension}", force="mesh")
    mesh.merge_vertices(True, True)
    assert mesh.is_watertight and mesh.volume == pytest.approx(2000 * math.pi / 3 - 48, rel=0.02)
    assert float(re.search(r"volume ([\d.]+)", said.out)[1]) == pytest.approx(mesh.volume, 1e-4)


def test_rois_hold_the_pixels_over_the_level(tmp_path):
    import roifile
    from matplotlib.path import Path

    film = sc.io.ImageFile(np.array([[0 * SPOTS, SPOTS]] * 3), "TCYX")
    sc.io.write_isolines(tmp_path / "RoiSet.zip", sc.isolines(film, [200]), film)
    rois = roifile.roiread(tmp_path / "RoiSet.zip")
    assert [(roi.t_position, roi.c_position) for roi in rois[::2]] == [(1, 2), (2, 2), (3, 2)]
    centres = np.column_stack([COLUMNS.ravel(), ROWS.ravel()]) + 0.5
    inside = sum(Path(roi.coordinates()).contains_points(centres) for roi in rois[:2])
    assert np.array_equal(inside.reshape(SPOTS.shape), SPOTS > 200)


def test_a_map_opens_in_gdal_and_in_cad(tmp_path):
    import ezdxf
    import pyogrio.raw
    import rasterio
    import shapely

    place = {"crs": "EPSG:32632", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 52e5)}
    with rasterio.open(
        tmp_path / "dem.tif", "w", "GTiff", 96, 64, 1, dtype="float64", **place
    ) as file:
        file.write(SPOTS, 1)
    land = sc.io.read_heightmap(tmp_path / "dem.tif")
    lines, centre = sc.isolines(land.heights, [200]), (5e5 + 245, 52e5 - 205)
    for name in ("lines.gpkg", "lines.dxf"):
        sc.io.write_isolines(tmp_path / name, lines, land)
    facts, _, shapes, columns = pyogrio.raw.read(tmp_path / "lines.gpkg")
    assert facts["crs"] == "EPSG:32632" and columns[list(facts["fields"]).index("level")][0] == 200
    assert shapely.from_wkb(shapes[0]).centroid.coords[0] == pytest.approx(centre, abs=0.5)
    drawing = ezdxf.readfile(tmp_path / "lines.dxf")
    first, _ = drawing.modelspace()
    assert not drawing.audit().has_errors and first.is_closed and first.dxf.elevation.z == 200
    assert np.mean(list(first.points()), axis=0)[:2] == pytest.approx(centre, abs=3)


@pytest.mark.slow
def test_a_figure_keeps_its_text_and_takes_lines_from_another_grid(tmp_path, command):
    beam = {"BUNIT": "$Jy$/beam", "BMAJ": 5 / 3600, "BMIN": 3 / 3600, "BPA": 30.0}
    fits.writeto(tmp_path / "radio.fits", SPOTS - 150, fits.Header(SKY | beam))
    fits.writeto(tmp_path / "light.fits", SPOTS[:, :64], fits.Header(SKY | {"CROTA2": 20.0}))
    words = [
        "--levels=-20,50",
        "--figure",
        tmp_path / "figure.svg",
        "--over",
        tmp_path / "light.fits",
    ]
    assert not command("isolines", tmp_path / "radio.fits", tmp_path / "lines.reg", *words).status
    text = (tmp_path / "figure.svg").read_text(encoding="utf-8")
    for wanted in (
        ">Levels ($Jy$/beam)<",
        ">\N{MINUS SIGN}20<",
        ">Declination",
        "stroke-dasharray",
        'id="beam"',
    ):
        assert wanted in text


def test_a_figure_without_a_sky_has_a_scale_bar(tmp_path):
    image = sc.io.ImageFile(SPOTS, "YX", (0.25, 0.25), ("um", "um"))
    sc.io.write_figure(tmp_path / "cells.svg", image, sc.isolines(image, 12))
    assert ">5 \N{MICRO SIGN}m<" in (tmp_path / "cells.svg").read_text(encoding="utf-8")
