"""Measure-valued images: the paper's table 1, the speed of block fits, and the Inspector's hover.

The hover needs a screen. Without one, run this under `xvfb-run -a`.
"""

import json
import resource
import subprocess
import sys
import time

import numpy as np
from _harness import best_times, data_folder, table
from PIL import Image

from scalecraft.fractal.analysis import self_similarity
from scalecraft.fractal.coding import fractal_code
from scalecraft.measures.ensemble import magnify_ensemble
from scalecraft.measures.similarity import similarity_measure

# Mean, deviation and entropy of the errors in table 1 of La Torre et al. (2009).
TABLE_1 = {
    "peppers": (0.047, 0.050, 2.32),
    "goldhill": (0.049, 0.034, 2.46),
    "baboon": (0.089, 0.048, 2.85),
}
HOVERS = {
    "affine, search 10": lambda image: similarity_measure(image, h=0.03, search=10),
    "affine, whole image": lambda image: similarity_measure(image, h=0.03),
    "32 magnifications by 4": lambda image: magnify_ensemble(image[:512, :512], 4),
}


def classic(name):
    return np.asarray(Image.open(data_folder() / "classic" / f"{name}.png")) / 255


def blocks_of(image):
    side = len(image) // 8
    return image.reshape(side, 8, side, 8).swapaxes(1, 2).reshape(-1, 8, 8).astype(np.float32)


def numpy_fits(image, rows=32):
    """Each range block's least RMS error: float32 products, in bands that stay in the cache."""
    ranges = blocks_of(image).reshape(-1, 64)
    small = blocks_of(image.reshape(256, 2, 256, 2).mean((1, 3)))
    turned = [np.rot90(side, k, (1, 2)) for side in (small, small[:, ::-1]) for k in range(4)]
    domains = np.concatenate(turned).reshape(-1, 64)
    ranges -= ranges.mean(1, keepdims=True)
    domains -= domains.mean(1, keepdims=True)
    variance, pool = domains.var(1), np.ascontiguousarray(domains.T / 64)
    inverse, least = 1 / np.maximum(variance, 1e-12), np.empty(len(ranges), np.float32)
    for first in range(0, len(ranges), rows):
        covariance = ranges[first : first + rows] @ pool
        alpha = covariance * inverse
        np.clip(alpha, -1, 1, out=alpha)
        covariance *= -2
        covariance += alpha * variance
        covariance *= alpha
        least[first : first + rows] = covariance.min(1)
    return np.sqrt(np.maximum(least + ranges.var(1), 0))


def fits():
    image = classic("peppers")
    collage = fractal_code(image, max_alpha=1).transform(image).mean()
    ours = np.sqrt((blocks_of(collage - image) ** 2).mean((1, 2)))
    assert np.abs(ours - numpy_fits(image)).max() < 1e-4, "the two disagree on the best fits"
    times = best_times(
        {
            "`fractal_code`": lambda: fractal_code(image, max_alpha=1),
            "`fractal_code`, one thread": lambda: fractal_code(image, max_alpha=1, workers=1),
            "`self_similarity` (also bins every fit)": lambda: self_similarity(
                image, "cross_scale"
            ),
            **{f"numpy {n}": lambda n=n: numpy_fits(image, n) for n in (8, 32, 256)},
        }
    )
    peer = min(times.pop(name) for name in list(times) if name.startswith("numpy"))
    times["numpy matrix products"] = peer
    rows = [[name, f"{1000 * took:.0f}", f"{took / peer:.2f}"] for name, took in times.items()]
    table(["33,554,432 cross-scale fits", "ms", "time against numpy"], rows)


def hover(name):
    """In a process of its own, for its memory: seconds from a cursor move to the drawn dock."""
    import napari
    from qtpy.QtWidgets import QApplication

    from napari_scalecraft.measure_layer import MEASURE
    from napari_scalecraft.widgets.inspector import InspectorWidget

    image = np.tile(classic("goldhill").astype(np.float32), (4, 4))
    image += np.random.default_rng(0).normal(0, 0.03, image.shape)
    measure, viewer = HOVERS[name](image), napari.Viewer()
    shown = image if "whole" in name else measure.mean()
    viewer.add_image(shown, metadata={MEASURE: measure})
    dock = InspectorWidget(viewer)
    viewer.window.add_dock_widget(dock)
    while not dock.ready:
        QApplication.processEvents()
        time.sleep(0.01)
    times = []
    for place in np.random.default_rng(1).integers(0, 2048, (63, 2)).tolist():
        start = time.perf_counter()
        viewer.cursor.position = tuple(place)
        dock.follow_cursor()
        dock.grab()
        times.append(time.perf_counter() - start)
        assert dock.hovered.label == f"{place[0]}, {place[1]}"
        QApplication.processEvents()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(json.dumps([*np.percentile(times[3:], (50, 95)), peak]))
    viewer.close()


def hovers():
    rows = []
    for name in HOVERS:
        done = subprocess.run([sys.executable, __file__, name], stdout=subprocess.PIPE, check=True)
        median, slow, peak = json.loads(done.stdout.splitlines()[-1])
        rows.append([name, f"{1000 * median:.1f}", f"{1000 * slow:.1f}", f"{peak / 1e6:.0f}"])
    table(["2048² measure", "median ms", "95th percentile ms", "peak MB"], rows)


def main():
    print("## Measure-valued images\n")
    print(
        "Errors of the affine fits of all pairs of 8 x 8 blocks, on images scaled to [0, 1], with "
        "table 1 of La Torre et al. (2009) in brackets. The entropy is that of 100 bins.\n"
    )
    rows = []
    for name, (mean, deviation, entropy) in TABLE_1.items():
        errors = self_similarity(classic(name), max_error=1).errors
        means = f"{errors.mean:.4f} ({mean:.3f})", f"{errors.deviation:.4f} ({deviation:.3f})"
        rows.append([name, *means, f"{errors.entropy:.3f} ({entropy})"])
    table(["image", "mean", "deviation", "entropy"], rows)
    print(
        "Every 8 x 8 block of peppers (512²) against every 16 x 16 block in eight isometries, with "
        "alpha clamped; best of five. numpy works in float32 with its threaded BLAS, in the best "
        "of three band sizes, and finds the same least errors.\n"
    )
    fits()
    print(
        "The Inspector at 60 random pixels: from the cursor's event until the dock is drawn and "
        "the block outlines are updated, without napari's own redraw of the canvas. Memory is the "
        "whole process, napari included. The whole-image measure is shown over its image, with no "
        "mean worked out.\n"
    )
    hovers()


if __name__ == "__main__":
    hover(sys.argv[1]) if sys.argv[1:] else main()
