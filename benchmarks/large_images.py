import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _harness import data_folder, table

import scalecraft as sc

# Runs a command and prints its peak resident memory in kB. A child of the benchmark's own would
# inherit the benchmark's peak.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def sun():
    return sc.io.read_image(data_folder() / "sun/AIA20140101_0000_0171.fits").data.astype("f4")


def measured(*arguments):
    """Seconds and peak gigabytes of a Python process."""
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", MEASURE, sys.executable, *arguments])
    return time.perf_counter() - start, int(peak) * 1024 / 1e9


def tour():
    """In a real viewer: dive from the whole Sun to the finest level and pan, at eight places."""
    import napari
    from qtpy.QtWidgets import QApplication

    from napari_scalecraft.widgets.magnify import MagnifyWidget

    viewer = napari.Viewer()
    viewer.add_image(sun())
    widget = MagnifyWidget(viewer)
    widget.factor.native.setCurrentText("Endless zoom")
    widget.button.click()
    while widget.busy:
        QApplication.processEvents()
        time.sleep(0.01)
    for place in np.random.default_rng(0).uniform(200, 800, (8, 2)):
        views = [(place, 2.0**n) for n in range(11)] + [(place + n / 2, 1024) for n in range(14)]
        for centre, zoom in views:
            viewer.scene.camera.center, viewer.scene.camera.zoom = tuple(centre), zoom
            viewer.screenshot(flash=False)
        assert viewer.layers[-1].data_level == 0
    viewer.close()


def cold_tile(image):
    start = time.perf_counter()
    sc.magnify_pyramid(image, 1024)[0][400_000:400_512, 600_000:600_512].compute()
    return time.perf_counter() - start


def magnify(output, *options):
    """The seconds and the peak gigabytes of the command."""
    result = measured(
        "-m", "scalecraft.cli", "magnify", output.with_name("in.fits"), output, *options
    )
    shutil.rmtree(output) if output.is_dir() else output.unlink()
    return result


def on_cluster(output, workers):
    """The seconds of a new cluster's first run, and of its second."""
    from distributed import LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=workers, **settings) as cluster:
        return [magnify(output, "--scheduler", cluster.scheduler_address)[0] for _ in range(2)]


def main(folder):
    image = sun()
    cold_tile(image)
    print("## Endless zoom and large images\n")
    print("The AIA image. A cold tile includes making the pyramid and estimating the scaling.")
    print("The tour is 200 views in a napari window, which dives to 1024")
    print("times and pans at eight places; its memory is the whole process's.\n")
    seconds, peak = measured(__file__, "tour")
    rows = [
        [
            "a cold 512 x 512 tile at 1024 times",
            f"{min(cold_tile(image) for _ in range(3)):.2f}",
            "",
        ]
    ]
    rows.append(["the tour", f"{seconds:.0f}", f"{peak:.2f}"])
    table(["", "seconds", "peak GB"], rows)

    sc.io.write_image(folder / "in.fits", np.tile(image, (4, 4)))
    print("`scalecraft magnify` from 4096 x 4096 to 16384 x 16384 float32 (1.07 GB), from the")
    print("command's start to its end.\n")
    rows = []
    for name in ("out.fits", "out.zarr"):
        seconds, peaks = zip(*(magnify(folder / name) for _ in range(2)), strict=True)
        rows.append([f"threads, to {name[3:]}", f"{min(seconds):.1f}", f"{max(peaks):.2f}"])
    table(["", "seconds", "peak GB"], rows)

    turns = [[on_cluster(folder / "out.zarr", workers) for workers in (1, 2)] for _ in range(3)]
    one, two = np.min(turns, axis=0)
    print(
        "The same to .zarr on worker processes, the best of three clusters of each size, in turns."
    )
    print("In a cluster's first run its workers also import the package. The scheduler and the")
    print("command share the workers' two cores.\n")
    runs = zip(("first run", "second run"), one, two, strict=True)
    table(
        ["", "one worker, s", "two, s", "times as fast"],
        [[name, f"{a:.1f}", f"{b:.1f}", f"{a / b:.2f}"] for name, a, b in runs],
    )


if __name__ == "__main__":
    if sys.argv[1:] == ["tour"]:
        tour()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
