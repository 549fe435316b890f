import numpy as np
import pytest
from mesh_checks import assert_sound, boundary_edges, hills, rasterised, true_error

import scalecraft as sc
from scalecraft.meshing import insertion, refined, wavelets
from scalecraft.meshing.holes import fill_holes
from scalecraft.meshing.nodes import DIAGONALS

every_method = pytest.mark.parametrize("method", ["refined", "cells", "nodes"])


def awkward_grid(seed):
    """Any small shape: rough, terraced or flat, with no holes, specks or lakes of them."""
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(2, random.choice([5, 12, 50]), 2))
    heights = hills(shape, seed)
    heights = [heights, np.round(heights / 10), 0 * heights + 0.3 * np.arange(shape[1])][seed % 3]
    if seed % 4 == 1:
        heights[random.random(shape) < random.choice([0.01, 0.1, 0.4])] = np.nan
    if seed % 4 == 2:
        heights[hills(shape, seed + 1) < 40] = -np.inf
    heights[:2, :2] = np.nan_to_num(heights[:2, :2], neginf=0)
    return heights.astype(random.choice(["f4", "f8"])), random.choice([0, 0.5, 2, 10, 1000])


def as_one(pieces):
    """Tiles welded where their vertices are exactly equal."""
    corners = np.concatenate([mesh.vertices[mesh.faces].reshape(-1, 3) for mesh in pieces])
    vertices, faces = np.unique(corners, axis=0, return_inverse=True)
    return sc.Mesh(vertices, faces.reshape(-1, 3), max(mesh.max_error for mesh in pieces))


@every_method
def test_every_mesh_is_sound_and_within_its_bound(method):
    for seed in range(150):
        heights, tolerance = awkward_grid(seed)
        mesh = sc.triangulate(heights, tolerance, method)
        assert mesh.max_error <= tolerance
        assert_sound(mesh, heights, tolerance)


@every_method
@pytest.mark.parametrize("shape", [(2, 2), (2, 300), (300, 3), (129, 129), (130, 197), (90, 530)])
def test_thin_and_larger_grids(method, shape):
    heights = hills(shape)
    assert_sound(sc.triangulate(heights, 1.5, method), heights, 1.5)


@every_method
def test_a_plane_is_two_triangles_and_a_spike_is_not_missed(method):
    heights = 0.37 * np.arange(100) - 1.1 * np.arange(90)[:, None] + 4000
    assert len(sc.triangulate(heights, 1e-6, method).faces) == 2
    heights[37, 53] += 1.01
    assert_sound(sc.triangulate(heights, 1, method), heights, 1)


@every_method
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_bound_survives_float32_vertices(method, dtype):
    heights = (hills((60, 60), relief=3) + 8000).astype(dtype)
    mesh = sc.triangulate(heights, 0.1, method)
    assert true_error(mesh.vertices.astype(np.float32), mesh.faces, heights) <= 0.1 + 1e-9


def test_refined_equals_the_best_mesh_that_interpolates_a_paraboloid():
    # On z = r^2, a triangle with its corners on the surface and an error e has an area of at most
    # 3 sqrt(3) e / 4 (it is equilateral), and moving the heights by e doubles that.
    heights = np.hypot(*np.ogrid[-150:151, -150:151]) ** 2
    interpolating = 300**2 / (3 * np.sqrt(3) / 4 * 100)
    count = len(sc.triangulate(heights, 100).faces)
    assert interpolating / 2 < count < 1.05 * interpolating


def test_refined_takes_far_fewer_triangles_than_the_trees():
    heights = hills((150, 150))
    counts = {name: len(sc.triangulate(heights, 2, name).faces) for name in ("cells", "nodes")}
    assert len(sc.triangulate(heights, 2).faces) < 0.45 * min(counts.values())


def test_cells_on_a_grid_of_several_roots():
    heights = 50 * np.outer(np.sin(np.arange(1030) / 90), np.cos(np.arange(1100) / 140))
    assert_sound(sc.triangulate(heights, 2, "cells"), heights, 2)


def test_the_vertices_of_cells_are_samples():
    heights = hills((40, 50))
    x, y, z = sc.triangulate(heights, 3, "cells").vertices.T
    assert np.array_equal(z, heights[y.astype(int), x.astype(int)])


@every_method
def test_any_dtype_and_stride_gives_the_same_mesh(method):
    heights = hills((30, 40)).astype(np.int16)
    expected = sc.triangulate(heights, 2, method)
    for same in (heights.astype(">i2"), np.asfortranarray(heights), heights.astype("f4")):
        before = same.copy()
        assert np.array_equal(sc.triangulate(same, 2, method).vertices, expected.vertices)
        assert np.array_equal(same, before)


@pytest.mark.parametrize("wavelet", ["haar", "d4", "linear"])
@pytest.mark.parametrize("diagonal", DIAGONALS)
def test_every_wavelet_and_diagonal_rule(wavelet, diagonal):
    for seed in range(8):
        heights, tolerance = awkward_grid(seed)
        mesh = sc.triangulate(heights, tolerance, "nodes", wavelet=wavelet, diagonal=diagonal)
        assert_sound(mesh, heights, tolerance)


@pytest.mark.parametrize(
    ("name", "taps", "first"),
    [
        ("haar", [0.5, 0.5], 0),
        ("d4", np.array([1 + 3**0.5, 3 + 3**0.5, 3 - 3**0.5, 1 - 3**0.5]) / 8, 0),
        ("linear", np.array([-1, 2, 6, 2, -1]) / 8, -2),
    ],
)
def test_the_wavelets_have_the_textbook_filters_and_invert(name, taps, first):
    grid, wavelet = hills((21, 30)), wavelets.WAVELETS[name]
    coarse, details = wavelets.analyse(grid, wavelet)
    under = grid[8 + first :, 12 + first :][: len(taps), : len(taps)]
    assert coarse[4, 6] == pytest.approx(taps @ under @ taps)
    assert np.allclose(wavelets.synthesise(coarse, details, wavelet, grid.shape), grid)


def test_the_contour_rule_runs_along_a_cliff():
    for heights, ends in (([[0, 5], [5, 9]], {1, 2}), ([[5, 0], [9, 5]], {0, 3})):
        mesh = sc.triangulate(heights, 0, "nodes", diagonal="contour")
        shared = mesh.vertices[np.intersect1d(*mesh.faces)]
        assert set(shared[:, 0] + 2 * shared[:, 1]) == ends


def test_denoising_brings_the_mesh_nearer_the_truth_within_the_same_bound():
    truth = 30 * np.sin(np.arange(96) / 9) * np.cos(np.arange(96) / 13)[:, None]
    noisy = truth + np.random.default_rng(0).normal(size=truth.shape)
    misses = []
    for denoise in (0, 1):
        mesh = sc.triangulate(noisy, 2, "nodes", denoise=denoise)
        assert_sound(mesh, noisy, 2)
        misses.append(np.std(rasterised(mesh.vertices, mesh.faces, truth.shape) - truth))
    assert misses[1] < 0.75 * misses[0]


@every_method
def test_a_budget_is_nearly_used_up_and_never_passed(method):
    heights = hills((80, 90))
    for budget in (300, 4000):
        mesh = sc.triangulate(heights, method=method, max_triangles=budget)
        assert 0.9 * budget <= len(mesh.faces) <= budget
        assert_sound(mesh, heights, mesh.max_error)
    assert len(sc.triangulate(heights, method=method, max_triangles=2).faces) == 2
    assert sc.triangulate(heights, method=method, max_triangles=10**6).max_error == 0


@every_method
def test_levels_of_detail(method):
    heights = hills((70, 60))
    heights[20:30, 10:15] = np.nan
    tolerances = [1, 8, 0.25, 3]
    meshes = sc.Triangulator(heights, method).levels(tolerances)
    for mesh, tolerance in zip(meshes, tolerances, strict=True):
        assert_sound(mesh, heights, tolerance)
        alone = sc.triangulate(heights, tolerance, method)
        assert len(mesh.faces) == pytest.approx(len(alone.faces), rel=0.1)


@every_method
def test_the_tolerance_grows_away_from_a_viewpoint(method):
    heights = hills((90, 120))
    rows, columns = np.indices(heights.shape)
    distance = np.sqrt((3 * (columns - 100)) ** 2 + (2 * (rows - 10)) ** 2 + (heights - 60) ** 2)
    view = {"viewpoint": (100, 10, 60), "view_distance": 50, "spacing": (2, 3)}
    mesh = sc.triangulate(heights, 0.7, method, **view)
    assert_sound(mesh, heights, 0.7 * np.maximum(distance / 50, 1))
    assert len(mesh.faces) < 0.6 * len(sc.triangulate(heights, 0.7, method).faces)


class Windows:
    """A grid that gives only small windows, as one larger than memory must."""

    def __init__(self, heights, largest):
        self.shape, self._heights, self._largest = heights.shape, heights, largest

    def __getitem__(self, window):
        assert max(self._heights[window].shape) <= self._largest
        return self._heights[window]


@every_method
@pytest.mark.parametrize("view", [{}, {"viewpoint": (5, 5, 120), "view_distance": 90}])
def test_tiles_meet_exactly(method, view):
    heights = hills((66, 83))
    heights[10:17, 28:40] = heights[32:35, 60:70] = heights[48:, :17] = np.nan
    tiles = dict(sc.triangulate_tiles(Windows(heights, 19), 2, method, tile_size=16, **view))
    assert set(tiles) == set(np.ndindex(5, 6)) - {(3, 0), (4, 0)}
    assert_sound(as_one(list(tiles.values())), heights, 2 * (1.7 if view else 1))


def test_the_mesh_does_not_depend_on_the_room_it_starts_with(monkeypatch):
    heights = hills((60, 70))
    heights[20:30, 5:50] = np.nan
    expected = sc.triangulate(heights, 1)
    monkeypatch.setattr(insertion, "_FIRST_ROOM", 1)
    assert np.array_equal(sc.triangulate(heights, 1).faces, expected.faces)


def test_a_large_plane_is_not_cut_into_tiles():
    assert len(sc.triangulate(np.add.outer(np.arange(1100.0), np.arange(300.0))).faces) == 2


def test_refined_joins_its_own_tiles_whatever_the_threads(monkeypatch):
    monkeypatch.setattr(refined, "LARGEST_TILE", 7)
    for seed in range(60):
        heights, tolerance = awkward_grid(seed)
        one, three = (sc.triangulate(heights, tolerance, workers=count) for count in (1, 3))
        assert_sound(one, heights, tolerance)
        assert np.array_equal(one.vertices[one.faces], three.vertices[three.faces])


@every_method
def test_filled_holes(method):
    heights = hills((50, 60))
    heights[5:30, 20:45] = np.nan
    mesh = sc.triangulate(heights, 1, method, fill=True)
    assert np.isfinite(rasterised(mesh.vertices, mesh.faces, heights.shape)).all()
    assert true_error(mesh.vertices, mesh.faces, heights) <= 1
    assert len(mesh.faces) == 2 * len(mesh.vertices) - len(boundary_edges(mesh.faces)) - 2


def test_a_filled_hole_continues_a_saddle():
    rows, columns = np.ogrid[-100:100, -110:110]
    saddle = (rows**2 - columns**2) / 100
    holed = np.where(np.hypot(rows - 10, columns) < 60, np.nan, saddle)
    assert np.abs(fill_holes(holed) - saddle).max() < 0.02 * np.ptp(saddle[np.isnan(holed)])


@every_method
@pytest.mark.parametrize("options", [{}, {"max_triangles": 500}, {"fill": True}])
def test_progress_rises_to_one_and_can_cancel(method, options):
    heights, seen = hills((40, 1100)), []
    heights[3, 3] = np.nan
    sc.triangulate(heights, method=method, progress=seen.append, **options)
    assert np.diff(seen).min() > -1e-9 and seen[-1] == 1

    def cancel(done):
        if done > 0.4:
            raise sc.Cancelled

    with pytest.raises(sc.Cancelled):
        sc.triangulate(heights, method=method, progress=cancel, **options)


@pytest.mark.parametrize(
    ("heights", "options", "words"),
    [
        (np.full((9, 9), np.nan), {}, "no data"),
        (np.full((9, 9), np.nan), {"fill": True}, "no data"),
        (np.where(np.eye(9), 1, np.nan), {}, "no three neighbouring"),
        (np.zeros((9, 9, 3)), {}, "colour image"),
        (np.zeros((1, 9)), {}, "at least 2 x 2"),
        (np.full((9, 9), -3.4e38), {}, "replace it by NaN"),
        (np.eye(9), {"max_error": -1}, "max_error must be at least 0"),
        (np.eye(9), {"max_error": np.nan}, "finite"),
        (np.eye(9), {"max_error": 1, "max_triangles": 9}, "not both"),
        (np.eye(9), {"max_triangles": 1}, "at least 2"),
        (np.pad([[np.nan]], 4), {"max_triangles": 2}, "outline"),
        (np.eye(9), {"method": "cell"}, "Did you mean 'cells'"),
        (np.eye(9), {"wavelet": "d4"}, "belong to method 'nodes'"),
        (np.eye(9), {"viewpoint": (1, 2)}, "column, row, height"),
        (np.eye(9), {"view_distance": 5}, "needs a viewpoint"),
        (np.broadcast_to(0.0, (10**6, 10**6)), {}, "piece by piece"),
    ],
)
def test_bad_input_is_named(heights, options, words):
    with pytest.raises(sc.InputError, match=words):
        sc.triangulate(heights, **options)
