"""Levels that are hard to bake. Each function builds one, and returns its meshes."""

import math

import bpy
import numpy as np
from lightmap_scenes import add, lamp, paint, sky


def daylight(rotation=(0.9, 0, -0.8)):
    lamp("SUN", rotation=rotation, energy=3)
    sky((0.35, 0.4, 0.5))
    bpy.context.scene.world.cycles.sampling_method = "AUTOMATIC"


def imported(path):
    before = set(bpy.data.objects)
    bpy.ops.import_scene.gltf(filepath=str(path))
    return [obj for obj in bpy.data.objects if obj.type == "MESH" and obj not in before]


def living_room(folder):
    daylight()
    return imported(folder / "living_room.glb")


def arena(folder):
    daylight()
    return imported(folder / "room.glb")


def town(folder, side=5):
    """A kit laid out round two crossing roads, as linked duplicates."""
    daylight()
    kit = {path.stem: imported(path)[0] for path in sorted((folder / "city_kit").glob("*.glb"))}
    lots = [name for name in kit if not name.startswith("road")]
    objects, middle = [], side // 2
    for index, (x, y) in enumerate(np.ndindex(side, side)):
        name, turn = lots[index * 7 % len(lots)], index % 4
        if middle in (x, y):
            name = "road-straight-lightposts" if (x + y) % 2 else "road-straight"
            name, turn = "road-intersection" if x == y else name, int(y == middle)
        obj = bpy.data.objects.new(f"{name} {index}", kit[name].data)
        obj.location, obj.rotation_euler.z, obj.scale = (
            (8 * x, 8 * y, 0),
            turn * math.pi / 2,
            [8] * 3,
        )
        bpy.context.scene.collection.objects.link(obj)
        objects.append(obj)
    bpy.data.batch_remove(list(kit.values()))
    return objects


def huts(_=None):
    """Twelve huts on 2 km of ground, which gets a sixtieth of their texels a metre."""
    daylight()
    objects = [add("plane", "Ground", paint(0.35, 0.4, 0.25), size=2000)]
    objects[0]["scalecraft_lightmap_scale"] = 1 / 60
    for index in range(12):
        x, y, turn = index % 4 * 8, index // 4 * 9, (0, 0, 0.4 * index)
        walls = {"size": 4, "location": (x, y, 1.5), "scale": (1, 1, 0.8), "rotation": turn}
        roof = {"vertices": 4, "radius1": 3.6, "location": (x, y, 4.05)}
        objects.append(add("cube", f"Hut {index}", paint(0.75, 0.7, 0.6), **walls))
        turn = (0, 0, 0.4 * index + math.pi / 4)
        objects.append(add("cone", f"Roof {index}", paint(0.5, 0.15, 0.1), rotation=turn, **roof))
    return objects


def hall(_=None):
    """A hall with pillars, lit through a hole of 0.6 m in its roof."""
    import bmesh  # it exists only once bpy is imported

    daylight((0.5, 0, -0.8))
    shell = add("cube", "Hall", paint(0.7), location=(0, 0, 2))
    mesh = bmesh.new()
    mesh.from_mesh(shell.data)
    bmesh.ops.scale(mesh, vec=(6, 4, 2), verts=mesh.verts)
    roof = max(mesh.faces, key=lambda face: face.calc_center_median().z)
    bmesh.ops.inset_individual(mesh, faces=[roof], thickness=1)
    for vertex in roof.verts:
        vertex.co.xy = np.sign(vertex.co.xy) * 0.3
    mesh.faces.remove(roof)
    mesh.to_mesh(shell.data)
    shell.data.flip_normals()
    places = [(x, y, 2) for x in (-3.5, 3.5) for y in (-2, 2)]
    pillar = {"surface": paint(0.7, 0.5, 0.3), "scale": (0.3, 0.3, 2.1)}
    return [shell, *(add("cube", "Pillar", location=place, **pillar) for place in places)]


def car_park(_=None, lamps=(20, 15)):
    """A low deck with pillars and cars, under rows of lamps in two colours."""
    shell = add("cube", "Deck", paint(0.5), location=(0, 0, 1.5), scale=(20, 15, 1.5))
    shell.data.flip_normals()
    objects, random = [shell], np.random.default_rng(2)
    for x, y in np.ndindex(5, 4):
        x, y = 8 * x - 16, 7.5 * y - 11
        pillar = {"location": (x, y, 1.5), "scale": (0.3, 0.3, 1.6)}
        car = {"location": (x + 2.5, y, 0.9), "scale": (0.9, 2, 0.6)}
        objects.append(add("cube", "Pillar", paint(0.6), **pillar))
        objects.append(add("cube", "Car", paint(*random.uniform(0.1, 0.8, 3)), **car))
    for index, (x, y) in enumerate(np.ndindex(lamps)):
        place = (x + 0.5) * 40 / lamps[0] - 20, (y + 0.5) * 30 / lamps[1] - 15, 2.5
        colour = (1, 0.7, 0.4) if index % 3 else (0.7, 0.85, 1)
        power = random.uniform(0.5, 1.5) * 6000 / math.prod(lamps)
        lamp("POINT", place, energy=power, color=colour, shadow_soft_size=0.05)
    return objects
