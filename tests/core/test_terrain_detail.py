"""Detail towards a viewer, flow and erosion."""

import numpy as np
import pytest
from matplotlib.tri import LinearTriInterpolator, Triangulation
from mesh_checks import boundary_edges, hills, signed_areas
from skimage.morphology import reconstruction

import scalecraft as sc
from scalecraft.meshing import affordable_error, closeup_mesh, eroded, landform

HEIGHTS = hills((40, 50), relief=300)


def near(heights=HEIGHTS, column=20.0, seed=0, budget=20_000):
    viewpoint = column, 20.0, HEIGHTS[20, 20] + 2
    return closeup_mesh(heights, 64, seed, (30, 30), viewpoint=viewpoint, max_triangles=budget)


def surface(mesh, x, y):
    grid = Triangulation(*mesh.vertices[:, :2].T, mesh.faces)
    return np.asarray(LinearTriInterpolator(grid, mesh.vertices[:, 2])(x, y))


def outline(mesh):
    ends = mesh.vertices[boundary_edges(mesh.faces), :2]
    return np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum()


@pytest.mark.parametrize("has_hole", [False, True])
def test_near_detail_is_one_mesh_within_its_budget(has_hole):
    heights = HEIGHTS.copy()
    heights[22:26, 18:23] = np.nan if has_hole else heights[22:26, 18:23]
    (mesh, octaves), plain = near(heights), sc.triangulate(heights, 5)
    areas = signed_areas(mesh.vertices, mesh.faces)
    assert 19_990 < len(mesh.faces) <= 20_000 and areas.min() > 0
    assert np.isfinite(mesh.vertices).all()
    assert areas.sum() == pytest.approx(signed_areas(plain.vertices, plain.faces).sum())
    assert outline(mesh) == pytest.approx(outline(plain))  # a crack would add to it
    distances = np.hypot(*(mesh.vertices[:, :2] - 20).T)
    assert areas[distances[mesh.faces[:, 0]] < 0.1].max() < 1 / 64**2 < areas.max() / 1000
    assert (octaves[distances < 0.1] == 6).all() and (octaves[distances > 30] == 0).all()


def test_a_place_keeps_its_relief_when_the_viewer_moves():
    x, y = np.meshgrid(np.linspace(19.9, 20.3, 40), np.linspace(19.8, 20.2, 40))

    def relief(**how):
        """What is left of the surface without the trend that the samples give it."""
        heights = surface(near(**how)[0], x, y).ravel()
        trend = np.polynomial.polynomial.polyvander2d(x.ravel() - 20, y.ravel() - 20, [2, 2])
        return heights - trend @ np.linalg.lstsq(trend, heights, rcond=None)[0]

    here = relief()
    assert here.std() > 0.02
    assert np.corrcoef(here, relief(column=20.3, budget=30_000))[0, 1] > 0.97
    assert np.corrcoef(here, relief(seed=1))[0, 1] < 0.8


def test_near_detail_stays_by_the_samples(command, tmp_path):
    rows, columns = np.indices(HEIGHTS.shape)[:, 15:26, 15:26]
    assert abs(surface(near()[0], columns, rows) - HEIGHTS[rows, columns]).max() < 0.25 * 30
    np.save(tmp_path / "a.npy", HEIGHTS)
    words = "terrain", tmp_path / "a.npy", tmp_path / "a.ply", "--spacing", 30, "--detail", 64
    assert "--viewpoint" in command(*words).err
    result = command(*words, "--viewpoint", 20, 20, -5, "--max-triangles", 5000)
    said = result.out
    assert "under the ground" in result.err
    assert "invented" in said and ("5,000 tri" in said or "4,999 tri" in said)


def test_flow_and_curvature_of_known_shapes():
    rows, columns = np.indices((30, 41))
    trough = 3.0 * abs(columns - 20) - rows
    trough[10, 20] -= 9  # a pit, which fills
    flow = landform("flow", trough, (10, 20))
    assert flow[-1, 20] == pytest.approx(30 * 41 * 200, rel=0.01) and flow[0, 0] == 200
    dome = -((10.0 * rows) ** 2 + (20.0 * columns) ** 2) / 1000
    assert np.allclose(landform("curvature", dome, (10, 20))[1:-1, 1:-1], 4 / 1000)


def test_erosion_cuts_where_water_gathers_and_makes_no_lakes():
    def lakes(heights):
        flooded = heights.copy()
        flooded[1:-1, 1:-1] = heights.max()
        return (reconstruction(flooded, heights, "erosion") - heights).sum()

    worn, flow = eroded(HEIGHTS, (30, 30), 0.6), landform("flow", HEIGHTS, (30, 30)) / 900
    depth = HEIGHTS - worn
    assert depth.min() >= 0 and lakes(worn) <= lakes(HEIGHTS)
    assert depth[(flow > 10) & (flow < 60)].mean() > 2 * depth[flow < 1.5].mean() > 0
    holed = np.where(HEIGHTS > 250, np.nan, HEIGHTS)
    assert np.array_equal(np.isnan(eroded(holed, (30, 30), 1)), np.isnan(holed))


def test_an_affordable_error_keeps_near_its_count():
    heights = hills((200, 200), relief=500)
    assert affordable_error(heights, 1, 10**6) == 1
    assert 1000 < len(sc.triangulate(heights, affordable_error(heights, 1, 8000)).faces) < 9000
