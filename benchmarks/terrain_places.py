"""Several files as one terrain, and detail towards a camera.

With a folder as its argument, it also renders each view there.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import bpy
import numpy as np
from _dems import MONT_BLANC
from _harness import data_folder, quiet, table
from _views import add_daylight, aim, ground_at
from mesh_checks import boundary_edges, true_error

import scalecraft as sc
import scalecraft_blender as sb

IMPORT = """
import resource, sys, time
import bpy, scalecraft_blender as sb
sb.register()
start = time.process_time()
settings = sb.add_terrain(sys.argv[1:]).scalecraft_terrain
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(settings.max_error, settings.triangles, time.process_time() - start, peak)
"""
BUDGET = 2_000_000
# The sun's azimuth, and for each view x, y, the height over the ground, the heading and the pitch.
VIEWS = {
    "Mont Blanc": (
        255,
        [(-8000, 16000, 5000, 150, -19), (1765, 15235, 120, 175, -5), (1765, 15235, 1.7, 175, -10)],
    ),
    "generated": (
        200,
        [(0, -1900, 5000, 0, -72), (300, -1200, 120, -30, -6), (300, -1200, 1.7, -30, -6)],
    ),
}


def pair_row():
    land = sc.io.read_heightmap(sorted((data_folder() / "dem" / "pair").iterdir()))
    mesh = sc.triangulate(land.heights, 20, fill=True)
    ends = mesh.vertices[boundary_edges(mesh.faces), :2]
    outline = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum()
    rows, columns = land.heights.shape
    error = true_error(mesh.vertices, mesh.faces, land.heights)
    cracks = outline - 2 * (rows + columns - 2)
    return [f"{rows} x {columns}", f"{len(mesh.faces):,}", f"{error:.4g}", f"{cracks:g}"]


def sixteen_row():
    tile = np.fromfile(data_folder() / "dem" / "pair" / "N00E010.hgt", ">i2").reshape(1201, 1201)
    with tempfile.TemporaryDirectory() as folder:
        for north, east in np.ndindex(4, 4):
            mirrored = tile[:: (-1) ** north, :: (-1) ** east]
            mirrored.tofile(Path(folder) / f"N{north:02}E{east + 10:03}.hgt")
        command = [sys.executable, "-c", IMPORT, *sorted(Path(folder).iterdir())]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    error, count, seconds, peak = map(float, output.split()[-4:])
    return [f"{error:g}", f"{count:,.0f}", f"{seconds:.0f}", f"**{peak * 1024 / 1e9:.2f}**"]


def view_rows(name, folder):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    sb.register()
    azimuth, views = VIEWS[name]
    camera, scene = add_daylight(azimuth, 4), bpy.context.scene
    scene.render.resolution_x, scene.render.resolution_y = 576, 360
    if name == "generated":
        terrain = sb.add_terrain("cascade", 10, resolution=769, seed=1)
    else:
        terrain = sb.add_terrain(data_folder() / "dem" / "alps-montblanc.png", 30, **MONT_BLANC)
    settings = terrain.scalecraft_terrain
    settings.auto_update, settings.camera, settings.detail = False, camera, "64"
    settings.limit, settings.max_triangles = "TRIANGLES", BUDGET
    for x, y, height, heading, pitch in views if folder else views[-1:]:
        aim(camera, (x, y, ground_at(terrain, x, y) + height), heading, pitch)
        start = time.process_time()
        sb.update_terrain(terrain)
        seconds = time.process_time() - start
        if folder:
            camera.location.z = ground_at(terrain, x, y) + height
            scene.render.filepath = str(folder / f"{name} from {height:g} m.png")
            with quiet():
                bpy.ops.render.render(write_still=True)
        yield [name, f"{height:g}", f"{settings.triangles:,}", f"{seconds:.0f}"]


def main(folder):
    warnings.filterwarnings("ignore", "The viewer is")  # it stands on the coarse mesh at first
    print(
        "## Real places\n\n"
        "`benchmarks/terrain_places.py`. Two neighbouring SRTM tiles as one mesh within 20 m, with "
        "their voids filled. Cracks are the length of boundary, in samples, beyond the "
        "rectangle's.\n"
    )
    table(["samples", "triangles", "largest error (m)", "cracks"], [pair_row()])
    print(
        "Sixteen SRTM tiles of 1201² (mirrored copies of one) to one object, with the defaults. "
        "The memory is the peak of the whole process, Blender included.\n"
    )
    table(["tolerance taken (m)", "triangles", "CPU s", "GB"], [sixteen_row()])
    print(f"A rebuild with 64 times the detail near the camera, in {BUDGET:,} triangles:\n")
    rows = [row for name in VIEWS for row in view_rows(name, folder)]
    table(["land", "height (m)", "triangles", "CPU s"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else None)
