import math

import numpy as np
import pytest
import trimesh
from lightmap_shapes import (
    BLACK,
    GREY,
    SQUARE,
    WHITE,
    ball,
    floor,
    inside_box,
    point_light,
    texel_centres,
    unwrapped,
)
from scipy import ndimage

from scalecraft import Cancelled, InputError
from scalecraft.base.runner import Runner
from scalecraft.density.diffusion import full_links, smooth
from scalecraft.lightmaps.baking import bake_scene
from scalecraft.lightmaps.bvh import build_tree
from scalecraft.lightmaps.rays import FAR, cast, new_rays
from scalecraft.lightmaps.refinement import refine
from scalecraft.lightmaps.scene import Lamp, Material, Scene, Surface
from scalecraft.lightmaps.texels import overlaps, rasterise, signed_areas


def test_rays_meet_what_a_search_of_every_triangle_finds():
    random = np.random.default_rng(0)
    corners = random.normal(size=(900, 1, 3)) + 0.3 * random.normal(size=(900, 3, 3))
    rays = new_rays(400)
    rays[:, :7], rays[:, 7] = random.normal(size=(400, 7)), FAR
    rays[:40, 4:6] = 0
    origins, directions = rays[:, None, :3].astype(float), rays[:, None, 4:7].astype(float)
    columns = np.broadcast_arrays(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1), -directions)
    solved = np.linalg.solve(np.stack(columns, axis=-1), (origins - corners[:, 0])[..., None])
    u, v, t = np.moveaxis(solved[..., 0], -1, 0)
    t = np.where((u >= 0) & (v >= 0) & (u + v <= 1) & (t > 0), t, np.inf)
    expected = np.where(np.isfinite(t.min(axis=1)), t.argmin(axis=1), -1)
    tree = build_tree(corners)
    assert 100 < (expected >= 0).sum() < 390
    np.testing.assert_array_equal(cast(tree, rays.copy(), any_hit=True).triangles < 0, expected < 0)
    np.testing.assert_array_equal(cast(tree, rays).triangles, expected)


def test_a_pile_of_equal_triangles_does_not_overflow_a_rays_stack():
    rays = new_rays(1)
    rays[:] = 0.3, 0.3, 5, 0, 0, 0, -1, FAR
    assert cast(build_tree(np.tile(np.eye(3), (20_000, 1, 1))), rays).triangles[0] >= 0
    assert rays[0, 7] == pytest.approx(4.6)


def test_a_closed_furnace_follows_the_geometric_series():
    albedo = np.array([0.2, 0.5, 0.8])
    scene = Scene([unwrapped("Box", inside_box(), 32)], [Material(albedo, emission=WHITE)])
    image = bake_scene(scene, 32, photons=200_000).images[0]
    np.testing.assert_allclose(image.mean(axis=(0, 1)), 1 / (1 - albedo), rtol=0.01)
    assert (image.std(axis=(0, 1)) * (1 - albedo)).max() < 0.025


def test_glass_and_rough_mirrors_leave_a_furnace_as_it_is():
    balls = [
        Surface("Glass", materials=1, **ball(0.4, (0.5, 0, 0))),
        Surface("Metal", materials=2, **ball(0.3, (-0.5, 0, 0))),
    ]
    walls = Material((0.5, 0.5, 0.5), emission=WHITE)
    materials = [walls, Material(glass=WHITE), Material(mirror=WHITE, roughness=0.4)]
    scene = Scene([*balls, unwrapped("Box", inside_box(), 16)], materials)
    images = bake_scene(scene, 16, photons=200_000, soft_edges=True).images
    assert images.mean() == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_point_light_over_a_plane_follows_the_inverse_square(offset):
    place = np.array([0.3, -0.2, 0.8])
    surface = floor()._replace(corners=floor().corners + offset)
    scene = Scene([surface], [GREY], [Lamp("point", (10, 20, 30), place + offset)])
    image = bake_scene(scene, 32, photons=1000).images[0]
    np.testing.assert_allclose(image, point_light(32, 10, place)[..., None] * [1, 2, 3], rtol=0.01)


@pytest.mark.parametrize("method", ["adaptive", "pyramid", "histogram"])
@pytest.mark.filterwarnings("ignore:.*sees the backs")
def test_a_mirror_adds_the_light_of_the_lamps_image(method):
    mirror = floor(None, 1.0, materials=1)
    scene = Scene([floor(), mirror], [BLACK, Material(mirror=WHITE)])
    scene.lamps.append(Lamp("point", (40, 40, 40), (0, 0, 0.6)))
    image = bake_scene(scene, 32, photons=150_000, method=method).images[0, ..., 0]
    expected = point_light(32, 40, (0, 0, 0.6)) + point_light(32, 40, (0, 0, 1.4))
    assert image.mean() == pytest.approx(expected.mean(), rel=0.01)
    assert np.std(image / expected) < (0.15 if method == "histogram" else 0.04)


def test_a_glass_ball_focuses_the_energy_that_fresnel_lets_through():
    radius, height = 0.3, 0.42
    surfaces = [floor(), Surface("Ball", materials=1, **ball(radius, (0, 0, height), 4))]
    scene = Scene(surfaces, [BLACK, Material(glass=WHITE)], [Lamp("sun", (math.pi,) * 3)])
    image = bake_scene(scene, 64, photons=300_000).images[0, ..., 0]
    # Rays at equal steps of area across the ball, refracted twice in their own plane.
    entry = np.arcsin(np.sqrt((np.arange(4000) + 0.5) / 4000))
    within = np.arcsin(np.sin(entry) / 1.5)
    turn, both = entry - within, entry + within
    reflected = ((np.sin(turn) / np.sin(both)) ** 2 + (np.tan(turn) / np.tan(both)) ** 2) / 2
    exit_ = 2 * within - entry
    landing = radius * np.sin(exit_) - (height - radius * np.cos(exit_)) * np.tan(2 * turn)
    near = np.hypot(*texel_centres(64)) < 0.2
    expected = np.mean((1 - reflected) ** 2 * (np.abs(landing) < 0.2)) * math.pi * radius**2
    assert image[near].sum() * (2 / 64) ** 2 == pytest.approx(expected, rel=0.02)
    assert image.max() > 30


def test_no_light_passes_a_wall_or_goes_from_chart_to_chart():
    wall = trimesh.creation.box((0.002, 3, 3)).triangles + np.array([0.07, 0, 0])
    scene = Scene([unwrapped("Box", inside_box(), 96), Surface("Wall", wall)], [GREY])
    scene.lamps.append(Lamp("point", (100, 100, 100), (-0.5, 0, 0)))
    image = bake_scene(scene, 96, photons=20_000).images[0]
    weights = np.random.default_rng(0).dirichlet(np.ones(3), 500)
    x = (weights @ scene.surfaces[0].corners)[..., 0]
    places = (weights @ scene.surfaces[0].lightmap_uvs * 96).astype(int)
    light = image[places[..., 1], places[..., 0], 0]
    assert light[x < 0].min() > 0.5
    assert light[x > 0.2].max() < 1e-3


def test_light_does_not_depend_on_the_size_of_texels_and_margins_are_filled():
    uvs = np.array(
        [[[0.03, 0.1], [0.9, 0.21], [0.7, 0.93]], [[0.02, 0.6], [0.3, 0.9], [0.1, 0.97]]]
    )
    roof = floor(None, 0.5, materials=1)
    pane = Material(glass=WHITE, ior=1)  # so the light comes by photons
    scene = Scene([floor(uvs), roof], [BLACK, pane], [Lamp("sun", WHITE)])
    image = bake_scene(scene, 32, photons=300_000).images * math.pi
    assert image.mean() == pytest.approx(1, abs=0.015)
    assert 0.85 < image.min() < image.max() < 1.15


def test_both_sides_of_a_seam_agree():
    shape = ball(1, level=2)
    surface = unwrapped("Ball", shape["corners"], 48, normals=shape["normals"])
    image = bake_scene(Scene([surface], [GREY], [Lamp("sun", WHITE)]), 48, photons=100).images[
        0, ..., 0
    ]
    middles, uvs = (
        (a + np.roll(a, 1, axis=1)) / 2 for a in (surface.corners, surface.lightmap_uvs)
    )
    order = np.lexsort(middles.reshape(-1, 3).round(6).T)
    uvs = uvs.reshape(-1, 2)[order]
    light = ndimage.map_coordinates(image, uvs.T[::-1] * 48 - 0.5, order=1, mode="nearest")
    assert (np.abs(uvs[::2] - uvs[1::2]).max(axis=1) > 0.02).sum() > 30
    assert np.abs(light[::2] - light[1::2]).max() < 0.012 * image.max()


def test_smoothing_keeps_the_energy_and_removes_the_noise():
    random = np.random.default_rng(0)
    areas = random.uniform(0.2, 2, (48, 64))
    truth = np.where(np.arange(64) < 30, 20.0, 200.0) + 0 * areas
    noisy = random.poisson(truth * areas) / areas
    links = full_links(areas.shape)
    result = smooth(noisy[..., None], noisy / areas, areas, links, (1, 2, 4), Runner(1))[..., 0]
    assert (result * areas).sum() == pytest.approx((noisy * areas).sum(), rel=1e-6)
    assert np.std(result - truth) < 0.25 * np.std(noisy - truth)


def test_the_seed_decides_the_result_and_the_threads_do_not():
    scene = Scene([unwrapped("Box", inside_box(), 16)], [GREY], [Lamp("point", WHITE)])
    one, many, other = (
        bake_scene(scene, 16, photons=50_000, workers=workers, seed=seed)
        for workers, seed in ((1, 0), (3, 0), (1, -1))
    )
    assert one.photons == many.photons == 50_000
    np.testing.assert_allclose(one.images, many.images, rtol=1e-6)
    assert not np.allclose(one.images, other.images, rtol=1e-4)


def test_a_bake_can_be_cancelled_or_given_no_time():
    def cancel(done):
        if done > 0.04:
            raise Cancelled

    scene = Scene([floor()], [GREY], world=WHITE)
    with pytest.raises(Cancelled):
        bake_scene(scene, 16, photons=10**12, progress=cancel)
    np.testing.assert_allclose(bake_scene(scene, 16, seconds=1e-6).images, 1, rtol=1e-4)


@pytest.mark.parametrize(
    ("surface", "message"),
    [
        (floor(SQUARE[[0, 0]]), "Floor overlap on"),
        (floor(SQUARE * [[[1]], [[0]]]), "Floor have zero area on 50%"),
        (floor(SQUARE + 0.5), "Floor leave the square"),
        (floor(SQUARE * np.nan), "Floor has undefined lightmap UVs"),
        (floor(SQUARE * 1e-3), "Floor covers no texel"),
        (floor(height=np.inf), "Floor has vertices at infinite"),
        (Surface("Dot", np.zeros((2, 3, 3)), lightmap_uvs=SQUARE), "Dot has no faces"),
        (floor(None), "nothing to bake"),
    ],
)
def test_bad_surfaces_are_named(surface, message):
    with pytest.raises(InputError, match=message):
        bake_scene(Scene([surface], [GREY], world=WHITE), 16, photons=10)


def test_a_scene_needs_a_light_that_shines():
    with pytest.raises(InputError, match=r"no light.*Floor"):
        bake_scene(Scene([floor()], [GREY], [Lamp("sun", (0, 0, 0))]), 16)


def test_texels_are_cut_exactly():
    uvs = np.random.default_rng(0).uniform(0, 20, (50, 3, 2))
    fragments = rasterise(uvs, np.zeros(50), (1, 20, 20))
    covers = np.bincount(fragments.triangles, fragments.covers)
    np.testing.assert_allclose(covers, np.abs(signed_areas(uvs)), rtol=1e-5)


def test_a_winding_ramp_is_unwrapped_without_overlap():
    turns = np.linspace(0, 6 * math.pi, 73)
    inner, outer = (
        np.column_stack([r * np.cos(turns), r * np.sin(turns), turns / 9]) for r in (1, 2)
    )
    halves = [inner[:-1], outer[:-1], outer[1:]], [inner[:-1], outer[1:], inner[1:]]
    uvs = unwrapped("Ramp", np.concatenate([np.stack(h, axis=1) for h in halves]), 128).lightmap_uvs
    assert 0 <= uvs.min() < uvs.max() <= 1
    assert signed_areas(uvs).min() > 0
    assert signed_areas(uvs).sum() > 0.25
    assert not overlaps(rasterise(uvs * 128, np.zeros(len(uvs)), (1, 128, 128)), len(uvs)).any()
    with pytest.raises(InputError, match=r"Box do not fit.*raise the resolution"):
        unwrapped("Box", inside_box(), 4)


def test_the_adaptive_mesh_is_whole_and_fine_only_at_a_shadows_edge():
    x, y = texel_centres(128)
    image = np.repeat(1.5 + np.tanh((np.hypot(x, y) - 0.5) * 30)[..., None], 3, axis=2)
    lit = refine(floor(), image, 0.03)
    corners = lit.weights @ floor().corners[lit.parents]
    vertices = np.empty((lit.faces.max() + 1, 3))
    vertices[lit.faces] = corners
    mesh = trimesh.Trimesh(vertices, lit.faces, process=False)
    edges, uses = np.unique(mesh.edges_sorted, axis=0, return_counts=True)
    assert (np.abs(vertices[edges[uses == 1]].mean(axis=1)).max(axis=1) == 1).all()
    assert signed_areas(corners).sum() == pytest.approx(4) and signed_areas(corners).min() > 0
    assert len(lit.faces) < 128**2 / 4
    truth = 1.5 + np.tanh((np.linalg.norm(corners.mean(axis=1), axis=1) - 0.5) * 30)
    np.testing.assert_allclose(lit.colours[..., 0].mean(axis=1), truth, rtol=0.07)


@pytest.mark.filterwarnings("error::UserWarning")
def test_two_surfaces_in_one_chart_are_not_called_black():
    whole = floor()
    halves = [whole._replace(corners=whole.corners[[n]], lightmap_uvs=SQUARE[[n]]) for n in (0, 1)]
    scene = Scene(halves, [GREY], [Lamp("sun", (math.pi,) * 3)])
    np.testing.assert_allclose(bake_scene(scene, 8, photons=10).images, 1, rtol=1e-3)
