"""Lightmaps beside Cycles and OpenImageDenoise at equal time, and for each kind of light.

The reference bakes take some minutes. Name a folder as the argument to keep them between runs.
"""

import ctypes
import sys
import tempfile
import time
import zlib
from pathlib import Path

import bpy
import numpy as np
from _harness import quiet, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import lightmap_scenes as scenes

from scalecraft.lightmaps.borders import fill_margins
from scalecraft_blender.lightmaps.baking import bake_lightmaps

SIZE = 512
SAMPLES = (4, 16)
REFERENCE_SAMPLES = 64


def open_image_denoise(bake):
    """Blender's own copy of OpenImageDenoise, on a bake whose margins are filled."""
    root = Path(bpy.utils.resource_path("LOCAL")).parent
    library = ctypes.CDLL(str(min((root / "lib").glob("libOpenImageDenoise.*"))))
    library.oidnNewDevice.restype = library.oidnNewFilter.restype = ctypes.c_void_p
    device = ctypes.c_void_p(library.oidnNewDevice(1))  # the processor
    library.oidnCommitDevice(device)
    denoiser = ctypes.c_void_p(library.oidnNewFilter(device, b"RT"))
    colour = np.ascontiguousarray(fill_margins(bake[..., :3], bake[..., 3] > 0))
    result = np.zeros_like(colour)
    layout = [ctypes.c_size_t(n) for n in (*colour.shape[:2], 0, 0, 0)]
    for name, image in ((b"color", colour), (b"output", result)):
        pointer = ctypes.c_void_p(image.ctypes.data)
        library.oidnSetSharedFilterImage(denoiser, name, pointer, 3, *layout)  # 3 floats
    library.oidnSetFilterBool(denoiser, b"hdr", True)
    library.oidnCommitFilter(denoiser)
    library.oidnExecuteFilter(denoiser)
    if library.oidnGetDeviceError(device, None):
        sys.exit("OpenImageDenoise failed.")
    library.oidnReleaseFilter(denoiser)
    library.oidnReleaseDevice(device)
    return result


def error(image, references):
    """The RMSE over the mean. The noise of two independent references cancels in the product."""
    baked = references[0][..., 3] > 0
    values, first, second = (each[baked, :3].astype(float) for each in (image, *references))
    return np.sqrt(np.mean((values - first) * (values - second))) / np.mean([first, second])


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def compare(build, folder):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    obj = scenes.joined(build())
    bake_lightmaps([obj], SIZE, seconds=0.1)  # makes the UVs, and compiles
    uvs = np.empty(2 * len(obj.data.loops), np.float32)
    obj.data.uv_layers["Lightmap"].uv.foreach_get("vector", uvs)
    path = folder / f"{build.__name__}-{zlib.crc32(uvs.tobytes()):08x}.npy"
    if not path.exists():
        np.save(path, [scenes.cycles_bake([obj], SIZE, REFERENCE_SAMPLES, seed) for seed in (1, 2)])
    references = np.load(path)
    overhead = max(timed(bake_lightmaps, [obj], SIZE, seconds=2)[1] - 2, 0)
    for samples in SAMPLES:
        cycles, seconds = timed(scenes.cycles_bake, [obj], SIZE, samples)
        images, spent = timed(bake_lightmaps, [obj], SIZE, seconds=max(seconds - overhead, 0.1))
        bakes = cycles, open_image_denoise(cycles), scenes.pixels(images[obj.name])
        raw, denoised, ours = (error(each, references) for each in bakes)
        yield [
            f"{build.__name__}, {len(obj.data.loop_triangles):,} triangles",
            f"{seconds:.1f} s ({samples})",
            f"{spent:.1f} s",
            *(f"{each:.4f}" for each in (raw, denoised, ours)),
            *(f"{ours / each:.2f}" for each in (raw, denoised)),
        ]


def means():
    for name, light in scenes.LIGHTS.items():
        bpy.ops.wm.read_factory_settings(use_empty=True)
        light()
        ours, cycles = scenes.both_bakes(scenes.corner(), 32, 1_000_000, 256)
        yield [name, *(f"{100 * (ratio - 1):+.1f}%" for ratio in ours.mean(0) / cycles.mean(0))]


def main(folder):
    with quiet():
        rows = [row for build in (scenes.room, scenes.gallery) for row in compare(build, folder)]
        lights = list(means())
    print("## Lightmaps against Cycles\n")
    print(
        f"One {SIZE} x {SIZE} lightmap, with Cycles {bpy.app.version_string} on the same cores and "
        "up to 16 bounces. Times are of the whole call. OpenImageDenoise's own time is not "
        "counted. Errors are the RMSE over the mean, on the texels that Cycles bakes, against two "
        f"independent Cycles bakes of {REFERENCE_SAMPLES} samples: the product of the differences "
        "from the two is averaged, so their noise adds nothing.\n"
    )
    header = ["scene", "Cycles' time (samples)", "our time", "Cycles", "with OIDN", "Scalecraft"]
    table([*header, "over Cycles", "over OIDN"], rows)
    print("The mean light on a floor and a red wall, against Cycles with 256 samples a texel:\n")
    table(["light", "red", "green", "blue"], lights)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
