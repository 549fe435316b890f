"""The tiny runs. Each is given an empty folder, and compares its result with a known value."""

import importlib
from pathlib import Path
from typing import Any

import numpy as np

import scalecraft as sc

from ..base import Array
from .samples import cone, rough, stars


def textures(folder: Path) -> None:
    for name in ("clouds", "dead_leaves", "brick"):
        texture: Any = sc.preset(name)
        whole, part = texture.render((24, 24)), texture.render((8, 8), origin=(16, 16))
        _expect(f"a window of {name}", part, whole[16:, 16:], 1e-3)


def materials(folder: Path) -> None:
    maps = sc.material_maps(sc.preset_material("rust"), (16, 16), tileable=True)
    _expect("the length of a normal", np.linalg.norm(2 * maps.normal - 1, axis=-1), 1, 0.01)


def magnifying(folder: Path) -> None:
    image = rough()
    large = sc.magnify(image, 2, conserve="mean")
    _expect("the mean of four new pixels", large.reshape(64, 2, 64, 2).mean((1, 3)), image, 1e-2)


def denoising(folder: Path) -> None:
    clean = cone(64)
    noisy = clean + np.random.default_rng(0).normal(0, 2, clean.shape).astype(np.float32)
    _expect("the noise that is left of 2", np.std(sc.denoise(noisy) - clean), 0, 1.2)


def deconvolving(folder: Path) -> None:
    image = stars()
    sharp = sc.deconvolve(image, sc.model_psf("gaussian", 3.53))
    _expect("the share of the light that is kept", sharp.sum() / image.sum(), 1, 0.02)


def combining(folder: Path) -> None:
    frames = np.stack([stars(seed, seed / 4) for seed in range(4)])
    for method in ("stack", "reconstruct"):
        combined = sc.combine_frames(frames, 2, method=method)
        _expect("the ratio of the means", combined.mean() / frames.mean(), 1, 0.05)


def blinking(folder: Path) -> None:
    rng, lit = np.random.default_rng(0), np.arange(12) % 3
    spots = np.array([np.roll(np.exp(-(cone(25) ** 2) / 3), 4 * k - 4, 1) for k in lit])
    found = sc.reconstruct_blinking(rng.poisson(10 + 300 * spots), 3, emitters=True)
    _expect("the brightest row", np.argmax(found.image.sum(axis=1)), 37, 0)
    _expect("an emitter's column", (found.emitters or {})["column"], 8 + 4 * lit, 0.3)


def untiling(folder: Path) -> None:
    sample = np.random.default_rng(0).uniform(0.3, 0.7, (64, 64, 3)).astype(np.float32)
    _expect("the mean", sc.untile(sample).render_color((96, 96)).mean(), 0.5, 0.03)


def scattering(folder: Path) -> None:
    square = np.pad(np.ones((8, 8, 4), np.float32), [(2, 2), (2, 2), (0, 0)])
    covered = sc.Scatter(square, size=12).render((32, 32))
    _expect("the most opaque pixel", covered[..., 3].max(), 1, 0.01)


def measures(folder: Path) -> None:
    image = cone(24)
    mean = sc.similarity_measure(image, "affine", h=1, search=4).mean()
    _expect("the mean error", np.abs(mean - image).mean(), 0, 0.5)


def fractal_coding(folder: Path) -> None:
    image = cone(32)
    _expect("the mean", sc.fractal_zoom(image, 2).mean(), image.mean(), 0.1)


def isolines(folder: Path) -> None:
    (line,) = sc.isolines(cone(33), [10.0])
    _expect("a circle's radius", np.hypot(*(line.points - 16).T), 10, 0.2)


def terrain(folder: Path) -> None:
    np.save(folder / "land.npy", cone(33))
    mesh = sc.triangulate(sc.io.read_heightmap(folder / "land.npy", spacing=1).heights, 0.5)
    _expect("a vertex's height", mesh.vertices[:, 2], np.hypot(*(mesh.vertices[:, :2] - 16).T), 0.5)
    sc.io.write_mesh(folder / "land.glb", mesh)


def density(folder: Path) -> None:
    points = np.random.default_rng(0).uniform(0, 1, (2000, 2))
    _expect("the count", sc.photon_density(points, (16, 16)).sum(), 2000, 100)


def lightmaps(folder: Path) -> None:
    from ..lightmaps import Material, Scene, Surface, bake_scene

    corners = np.array([[[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]])
    floor = Surface("Floor", corners, lightmap_uvs=corners[..., :2])
    baked = bake_scene(Scene([floor], [Material()], world=(1.0, 1.0, 1.0)), 8, photons=1000)
    _expect("the light under a white sky", baked.images[0, 2, 2], 1, 0.1)


def picture_files(folder: Path) -> None:
    _write_and_read(folder, ".png", ".tif", ".exr", ".npy")


def fits_files(folder: Path) -> None:
    _write_and_read(folder, ".fits", ".fits.fz")


def elevation_files(folder: Path) -> None:
    """With a map in feet, which only the database of coordinate systems knows."""
    import rasterio

    place = {"crs": "EPSG:2263", "transform": rasterio.Affine(10, 0, 1e6, 0, -10, 2e5)}
    size = {"height": 6, "width": 8, "count": 1, "dtype": "float32", "compress": "deflate"}
    with rasterio.open(folder / "land.tif", "w", "GTiff", **place, **size) as file:
        file.write(_counted().astype(np.float32), 1)
    _expect("10 feet in metres", sc.io.read_heightmap(folder / "land.tif").spacing, 3.048, 0.01)


def microscope_files(folder: Path) -> None:
    """Only MRC can be written. The other libraries must at least load."""
    import mrcfile

    for name in ("czifile", "h5py", "liffile", "nd2"):
        importlib.import_module(name)
    mrcfile.write(folder / "image.mrc", _counted().astype(np.float32))
    _expect("the sum", sc.io.read_image(folder / "image.mrc").data.sum(), _counted().sum(), 0)


def large_images(folder: Path) -> None:
    _write_and_read(folder, ".zarr")
    sc.io.write_image(folder / "copy.tif", sc.io.read_image(folder / "image.zarr", lazy=True))
    _expect("a pixel", sc.io.read_image(folder / "copy.tif").data, _counted(), 0)


def _write_and_read(folder: Path, *extensions: str) -> None:
    for extension in extensions:
        path = folder / f"image{extension}"
        sc.io.write_image(path, _counted())
        _expect(f"a pixel of {extension}", sc.io.read_image(path).data, _counted(), 0)


def _counted() -> Array:
    return np.arange(48, dtype=np.uint8).reshape(6, 8)


def _expect(what: str, found: object, right: object, tolerance: float) -> None:
    error = np.abs(np.asarray(found, float) - np.asarray(right, float)).max()
    if not error <= tolerance:
        raise ArithmeticError(f"{what} is off by {error:.3g}")
