"""Tracing and smoothing beside contourpy, and redrawing in napari, which needs a screen."""

import time

import contourpy
import numpy as np
from _harness import best_times, data_folder, table

import scalecraft as sc
from scalecraft import isolines
from scalecraft.base.runner import available_cores
from scalecraft.io import read_heightmap

SIZE = 2048


def mirrored(image):
    margins = [(0, SIZE - size) for size in image.shape]
    return np.pad(image, margins, "symmetric").astype(np.float32)


def images():
    folder = data_folder()
    rows, columns = np.indices((SIZE, SIZE)) / 150
    waves = np.sin(rows) * np.cos(columns)
    yield "Waves", waves.astype(np.float32)
    noise = np.random.default_rng(0).normal(0, 0.003, waves.shape)
    yield "Waves with noise", (waves + noise).astype(np.float32)
    yield "Mont Blanc", mirrored(read_heightmap(folder / "dem/alps-montblanc.png").heights)
    for name, path in (
        ("Bolocam map", "astro/gc_bolocam_gps.fits"),
        ("Neuron", "micro/xy_16bit__rat_hippocampal_neuron.tif"),
        ("Horsehead", "astro/HorseHead.fits"),
        ("Peppers", "classic/peppers.png"),
    ):
        yield name, mirrored(sc.io.read_image(folder / path).data)


def vertices(lines):
    return sum(len(line.points) for line in lines)


def tracing_row(name, image):
    lines = isolines(image, 10)
    doubles = image.astype(float)  # contourpy's own type, so that it need not convert

    def peer(chunks):
        generator = contourpy.contour_generator(
            z=doubles, name="threaded", line_type="ChunkCombinedOffset", chunk_count=(chunks, 1)
        )
        return generator.multi_lines(lines.levels)

    times = best_times(
        {
            "few": lambda: peer(available_cores()),
            "many": lambda: peer(8 * available_cores()),
            "trace": lambda: isolines(image, lines.levels),
            "smooth": lambda: isolines(image, lines.levels, 2),
        },
        repeats=4,
    )
    theirs, trace, smooth = min(times["few"], times["many"]), times["trace"], times["smooth"]
    cells = [f"{1000 * seconds:.0f}" for seconds in (theirs, trace, smooth)]
    return [name, f"{vertices(lines):,}", *cells, f"{trace / theirs:.2f}", f"{smooth / trace:.1f}"]


def redrawing(image):
    import napari
    from qtpy.QtWidgets import QApplication

    from napari_scalecraft.widgets.isolines import IsolinesWidget

    viewer = napari.Viewer()
    viewer.window.resize(1500, 950)
    viewer.add_image(image)
    widget = IsolinesWidget(viewer)
    viewer.window.add_dock_widget(widget)
    for _ in range(2):
        QApplication.processEvents()
        while not widget.settled:
            QApplication.processEvents()
            time.sleep(0.005)
        widget.count.set_value(12)
        widget.smoothing.set_value(2)
    viewer.reset_view()
    camera = viewer.scene.camera
    fitted, drawing = camera.zoom, []

    def seconds(name, value):
        start = time.perf_counter()
        setattr(camera, name, value)
        widget.overlay.redraw()
        drawing.append(time.perf_counter() - start)
        for _ in range(3):  # until the canvas is painted
            QApplication.processEvents()
        return time.perf_counter() - start

    rows = []
    for factor in (1, 2, 4, 16, 256):
        camera.center = widget.traced.lines[0].points[0] if factor > 16 else (SIZE / 2, SIZE / 2)
        zooms = [seconds("zoom", fitted * factor * (1 + step / 100)) for step in range(8)][1:]
        start, stride = np.array(camera.center), 150 / camera.zoom
        pans = [seconds("center", start + stride * (step % 2)) for step in range(1, 8)]
        cells = [
            f"{1000 * pick(times):.0f}" for times in (zooms, pans) for pick in (np.median, max)
        ]
        rows.append([f"{factor} x", *cells, f"{1000 * max(drawing[-14:]):.0f}"])
    height, width = viewer.canvas.size
    print(
        f"The widget on Mont Blanc, with {vertices(widget.traced.lines):,} vertices at smoothing 2 "
        f"and a canvas of {width} x {height}: from moving the camera to the painted canvas, over 7 "
        "zooms and 7 pans of 150 screen pixels. The last column leaves out the painting, which "
        "without a graphics card is done in software.\n"
    )
    header = ["Zoom over the whole image", "Zoom, median ms", "worst", "Pan, median ms", "worst"]
    table([*header, "Lines alone, worst"], rows)
    viewer.close()


def main():
    print("## Isolines: speed\n")
    print(
        f"10 even levels on {SIZE} x {SIZE} float32 pixels, real images mirrored to that size, on "
        f"{available_cores()} threads. contourpy {contourpy.__version__} runs its threaded "
        "algorithm with flat arrays as output and the better of two chunk counts, and leaves lines "
        "cut at the chunks' borders. Best of 4.\n"
    )
    header = ["Image", "Vertices", "contourpy, ms", "Tracing, ms", "With smoothing 2, ms"]
    chosen = dict(images())
    rows = [tracing_row(name, image) for name, image in chosen.items()]
    table([*header, "Tracing / contourpy", "Smoothing / tracing"], rows)
    redrawing(chosen["Mont Blanc"])


if __name__ == "__main__":
    main()
