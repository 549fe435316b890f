"""Triangle counts and times of `triangulate`, beside pydelatin and pymartini."""

import functools

import numpy as np
import pydelatin
import pymartini
from _dems import errors, real_heightmaps
from _harness import best_times, table

import scalecraft as sc

SHARES = (0.03, 0.01, 0.002)


def tolerances(name, heights):
    shares = [float(f"{share * np.ptp(heights):.2g}") for share in SHARES]
    return [30, 5, 1] if name == "fuji" else shares


def delatin(heights, tolerance):
    return pydelatin.Delatin(heights, max_error=tolerance).triangles


def refined_rows(name, heights):
    # Where nearly every sample has to be a vertex, there is least to gain.
    for tolerance in tolerances(name, heights) + [1] * (name == "elev_vinschgau"):
        ours = functools.partial(sc.triangulate, heights, tolerance, workers=1)
        theirs = functools.partial(delatin, heights, tolerance)
        mesh, count = ours(), len(theirs())
        repeats = 1 if count > 50_000 else 3 if heights.size > 10_000 else 50
        times = best_times({"ours": ours, "theirs": theirs}, repeats)
        yield [
            name,
            f"{tolerance:g}",
            f"{errors(mesh.vertices, mesh.faces, heights).max():.4g}",
            f"{len(mesh.faces):,}",
            f"{count:,}",
            f"**{len(mesh.faces) / count:.2f}**",
            f"{times['ours'] * 1e3:.1f}",
            f"{times['theirs'] * 1e3:.1f}",
            f"**{times['ours'] / times['theirs']:.2f}**",
        ]


def cells_row(name, heights):
    tolerance = tolerances(name, heights)[1]
    side = 2 ** (max(heights.shape) - 2).bit_length() + 1
    padded = np.pad(heights, [(0, side - count) for count in heights.shape], "edge")
    martini, surface = pymartini.Martini(side), sc.Triangulator(heights)
    times = best_times(
        {
            "ours": lambda: sc.triangulate(heights, tolerance, "cells", workers=1),
            "again": lambda: surface.mesh(tolerance),
            "theirs": lambda: martini.create_tile(padded).get_mesh(tolerance),
        }
    )
    mesh = surface.mesh(tolerance)
    places, faces = martini.create_tile(padded).get_mesh(tolerance)
    x, y = places.reshape(-1, 2).T.astype(int)
    faces = faces.reshape(-1, 3)
    missed = errors(np.stack([x, y, padded[y, x]], axis=1), faces, padded)
    return [
        name,
        f"{tolerance:g}",
        f"{errors(mesh.vertices, mesh.faces, heights).max():.4g}",
        f"{missed[: len(heights), : heights.shape[1]].max():.4g}",
        f"{len(mesh.faces):,}",
        f"{len(faces):,}",
        f"{times['ours'] * 1e3:.2f} ({times['again'] * 1e3:.2f})",
        f"{times['theirs'] * 1e3:.2f}",
        f"**{times['ours'] / times['theirs']:.2f}**",
    ]


def scaling_rows(heights):
    """Mirrored copies of one landscape, so that the triangles grow as the samples do."""
    grids = {side: np.pad(heights, (0, side - len(heights)), "reflect") for side in (1295, 4096)}
    for method in ("refined", "cells"):
        runs = {
            side: functools.partial(sc.triangulate, grid, 100, method, workers=1)
            for side, grid in grids.items()
        }
        small, large = best_times(runs, 1).values()
        yield [method, f"{small:.2f}", f"{large:.2f}", f"**{large / small:.1f}**"]


def main():
    files = {name: heights for name, heights, _ in real_heightmaps()}
    print(
        "## Terrain meshes\n\n"
        "`benchmarks/terrain.py`. One thread, the best of several runs. Holes are filled first, "
        "for everyone. The tolerances are 3%, 1% and 0.2% of a file's relief, and 30, 5 and 1 m "
        "for Fuji. Errors are in metres, found by a separate rasteriser at every sample.\n\n"
        "`refined` beside pydelatin:\n"
    )
    header = ["file", "tolerance", "error", "triangles", "pydelatin", "ratio"]
    rows = [row for item in files.items() for row in refined_rows(*item)]
    table([*header, "ms", "pydelatin", "ratio"], rows)
    print(
        "`cells` beside pymartini, analysis included; in brackets, one more mesh from the same "
        "analysis. pymartini gets the grid padded to its 2^k + 1, and the time to set up its "
        "index is not counted.\n"
    )
    header = ["file", "tolerance", "error", "pymartini", "triangles", "pymartini"]
    table([*header, "ms", "pymartini", "ratio"], [cells_row(*item) for item in files.items()])
    print("Ten times the samples (Mont Blanc, mirrored outward, within 100 m):\n")
    table(["method", "1295² (s)", "4096² (s)", "ratio"], scaling_rows(files["alps-montblanc"]))


if __name__ == "__main__":
    main()
