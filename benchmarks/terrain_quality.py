"""Blender's Decimate at the same triangle count, and the memory that a large import takes."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from _dems import errors, real_heightmaps
from _harness import table

import scalecraft as sc

# Linux reports the most memory that a process has held as VmHWM, in kB.
IMPORT = """
import os, re, sys, time, bpy, scalecraft_blender
scalecraft_blender.register()
start = time.process_time()
terrain = scalecraft_blender.add_terrain(sys.argv[1], float(sys.argv[2]), spacing=93)
seconds = time.process_time() - start
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(len(terrain.data.polygons), seconds, peak, flush=True)
os._exit(0)
"""


def decimated(heights, spacing, count):
    """The full grid after a Decimate modifier, as (column, row, height), and its seconds."""
    import bpy

    from scalecraft_blender.terrain.geometry import replace_geometry

    scale = np.array([spacing[1], spacing[0], 1])
    rows, columns = np.indices(heights.shape)
    positions = np.stack([columns, rows, heights], axis=-1).reshape(-1, 3) * scale
    corner = np.arange(heights.size).reshape(heights.shape)[:-1, :-1].reshape(-1, 1)
    width = heights.shape[1]
    faces = (corner + np.array([0, 1, width + 1, 0, width + 1, width])).reshape(-1, 3)
    obj = bpy.data.objects.new("Grid", bpy.data.meshes.new("Grid"))
    replace_geometry(obj.data, positions.astype("f4"), faces, positions[:, :2].astype("f4"))
    bpy.context.collection.objects.link(obj)
    obj.modifiers.new("Decimate", "DECIMATE").ratio = count / len(faces)
    start = time.process_time()
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    seconds = time.process_time() - start
    vertices = np.array([vertex.co for vertex in mesh.vertices]) / scale
    faces = np.array([face.vertices for face in mesh.polygons])
    bpy.data.objects.remove(obj)
    return vertices, faces, seconds


def decimate_row(name, heights, spacing):
    tolerance = float(f"{0.01 * np.ptp(heights):.2g}")
    sc.triangulate(heights[:9, :9])
    start = time.process_time()
    mesh = sc.triangulate(heights, tolerance)
    seconds = time.process_time() - start
    if spacing == (1, 1):  # two web map tiles, whose files give no scale
        spacing = {"fuji": (62, 62), "terrarium": (62, 62)}[name]
    *theirs, their_seconds = decimated(heights, spacing, len(mesh.faces))
    both = errors(mesh.vertices, mesh.faces, heights), errors(*theirs, heights)
    nodes = sc.triangulate(heights, tolerance, "nodes")
    return [
        name,
        f"{len(mesh.faces):,}",
        *(f"{np.nanmax(missed):.3g}" for missed in both),
        *(f"{np.sqrt(np.nanmean(missed**2)):.3g}" for missed in both),
        f"{seconds:.3f}",
        f"{their_seconds:.2f}",
        f"{len(nodes.faces):,}",
    ]


def import_rows(heights):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.tif"
        tifffile.imwrite(path, np.pad(heights, (0, 4096 - len(heights)), "reflect"))
        for tolerance in (50, 10):
            command = [sys.executable, "-c", IMPORT, path, str(tolerance)]
            output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            count, seconds, peak = map(float, output.split()[-3:])
            yield [tolerance, f"{count:,.0f}", f"{seconds:.0f}", f"{peak * 1024 / 1e9:.2f}"]


def main():
    files = list(real_heightmaps())
    print(
        "## Terrain in Blender\n\n"
        "`benchmarks/terrain_quality.py`. `refined` within 1% of each file's relief, beside the "
        "Decimate modifier (Collapse) on the full grid at the same number of triangles. Errors "
        "are in metres, over all samples. Decimate lowers the mean square and bounds nothing; "
        "`refined` spends the whole tolerance. The last column is what `nodes` needs for the "
        "same bound. The two map tiles give no spacing, and Decimate is given 62 m.\n"
    )
    header = ["file", "triangles", "largest error", "Decimate", "RMS", "Decimate"]
    table([*header, "CPU s", "Decimate", "`nodes`"], [decimate_row(*file) for file in files])
    print(
        "A 4096² TIFF (Mont Blanc, mirrored outward) from file to object, with UVs, normal map "
        "and material. The memory is the peak of the whole process, Blender included.\n"
    )
    table(["tolerance (m)", "triangles", "CPU s", "GB"], import_rows(files[0][1]))


if __name__ == "__main__":
    main()
