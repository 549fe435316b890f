"""Blinking films beside NanoPyx's eSRRF, Richardson-Lucy and Picasso. It needs SCALECRAFT_DATA."""

import contextlib
import io
import itertools
import os
import sys
import time
import warnings
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import blinking_films as films
import numpy as np
import tifffile
from _harness import data_folder, table
from scipy import ndimage, spatial

import scalecraft as sc

warnings.simplefilter("ignore")
with contextlib.redirect_stdout(io.StringIO()):
    from nanopyx.core.transform._le_esrrf import eSRRF
    from picasso import gaussmle, localize

# The method's constants were chosen on tubules.tif's first 30 frames and on films of seed 1.
SEED, SIZE, SIGMA, BACKGROUND = 7, 48, 1.2, 20.0
DENSITIES = {"lone": (0.002, 0, 1), "dense": (0.03, 0, 1), "never dark": (0.3, 0.2, 0.3)}
SETTINGS = list(itertools.product((1.0, 1.5, 2.0, 3.0), (1, 2, 4)))


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def esrrf(frames, radius, sensitivity):
    with contextlib.redirect_stdout(io.StringIO()):
        how = {"radius": radius, "sensitivity": sensitivity, "run_type": "unthreaded"}
        each = eSRRF(verbose=False).run(frames.astype("f4"), magnification=4, **how)
    return np.mean(each, axis=0)


def aligned(image, truth):
    """The best correlation of some shifts, since eSRRF's grid has another origin."""
    moves = np.arange(-4, 4.1, 0.5)
    return max(films.correlation(ndimage.shift(image, move, order=1), truth) for move in moves)


def beside_esrrf(frames, truth, few_truth):
    """Its settings are chosen by the truth, on the first 6 frames. Its time is its quickest's."""
    tried = {each: timed(esrrf, frames[:6], *each) for each in SETTINGS}
    best = max(tried, key=lambda each: aligned(tried[each][0], few_truth))
    return aligned(esrrf(frames, *best), truth), best, min(t for _, t in tried.values()) / 6


def richardson_lucy(frames):
    """Told the camera, the PSF and the background. Two matrix products are its quickest blur."""
    blur = films.pixel_shares((np.arange(SIZE * 4) + 0.5) / 4 - 0.5, SIZE, SIGMA).astype("f4")
    blur[blur < 1e-7] = 0
    shift, cover = films.READ_NOISE**2, np.outer(*[blur.sum(axis=1)] * 2)
    total = np.zeros(cover.shape)
    for frame in np.maximum((frames - films.OFFSET) / films.GAIN + shift, 0).astype("f4"):
        scene = np.ones_like(cover)
        for _ in range(300):
            scene *= (
                blur @ (frame / (blur.T @ scene @ blur + (BACKGROUND + shift))) @ blur.T / cover
            )
            np.maximum(scene, 1e-9, out=scene)
        total += scene
    return total


def compared(name, frames, blinks, is_ours):
    truth, few = (films.truth(blinks[blinks[:, 0] < n], frames.shape[1]) for n in (len(frames), 6))
    image, seconds = timed(sc.combine_blinking, frames, workers=1)
    peer, settings, peer_time = beside_esrrf(frames, truth, few)
    mean = ndimage.zoom(frames.mean(axis=0), 4, grid_mode=True, mode="nearest")
    plain, plain_time = timed(richardson_lucy, frames) if is_ours else (None, 0)
    return [
        name,
        f"**{films.correlation(image, truth):.3f}**",
        f"{peer:.3f} ({settings[0]:g}, {settings[1]})",
        f"{films.correlation(plain, truth):.3f}" if is_ours else "",
        f"{films.correlation(mean, truth):.3f}",
        f"{1e3 * seconds / len(frames):.0f}",
        f"{1e3 * peer_time:.0f}",
        f"{1e3 * plain_time / len(frames):.0f}" if is_ours else "",
    ]


def picasso(frames):
    """Told the camera. Its threshold lies between the noise and the emitters."""
    found = localize.identify(frames, 3000, 7, threaded=False, return_info=False)
    camera = {"Baseline": films.OFFSET, "Sensitivity": films.GAIN, "Gain": 1, "Qe": 1}
    spots = localize.get_spots(frames, found, 7, camera)
    fits, seconds = timed(gaussmle.gaussmle, spots, 0.001, 100, method="sigma")
    places = {"row": found["y"] + fits[0][:, 1] - 3, "column": found["x"] + fits[0][:, 0] - 3}
    return {"frame": found["frame"], **places, "fit": seconds}


def scored(found, blinks):
    """The Jaccard index of matches within a pixel, and their error along one axis."""
    places = np.column_stack([99.0 * np.asarray(found["frame"]), found["row"], found["column"]])
    away, which = spatial.KDTree(blinks[:, :3] * (99, 1, 1)).query(places)
    hits = len(set(which[away < 1]))
    return hits / (len(blinks) + len(away) - hits), np.sqrt(np.mean(away[away < 1] ** 2) / 2)


def localized(name, frames, blinks, bound):
    (ours, seconds), (peer, peer_time) = (
        timed(sc.localize, frames, workers=1),
        timed(picasso, frames),
    )
    (index, error), (peer_index, peer_error) = scored(ours, blinks), scored(peer, blinks)
    errors = [f"{one / bound:.2f}" if bound else "" for one in (error, peer_error)]
    times = f"{seconds:.2f}", f"{peer_time:.2f} ({peer['fit']:.2f})"
    return [name, f"{index:.3f}", f"{peer_index:.3f}", *errors, *times]


def drifts():
    print(
        "The error of the drift, in pixels (root mean square), over 600 frames that wander by 2.\n"
    )
    time_passed, rows = np.linspace(0, 1, 600), []
    drift = np.column_stack([2 * time_passed, 0.6 * np.sin(4 * time_passed)])
    for name, (on, dim, share) in DENSITIES.items():
        film = films.blinking(600, SIZE, on, share * 1000, SEED, dim=dim, drift=drift)
        error = sc.reconstruct_blinking(film.frames).drift - drift
        rows.append(
            [name, *(f"{np.sqrt(np.mean(e**2)):.3f}" for e in (error, error - error.mean(0)))]
        )
    table(["film", "from the first frame", "about its mean"], rows)


def main():
    folder = data_folder() / "micro" / "blinking"
    tubules = tifffile.imread(folder / "tubules.tif")
    frame, x, y = np.loadtxt(folder / "tubules_truth.csv.gz", delimiter=",", skiprows=1).T
    blinks = np.column_stack([frame - 1, y / 100 - 0.5, x / 100 - 0.5, np.ones(len(x))])
    warm = films.lone(30).frames
    sc.reconstruct_blinking(warm, emitters=True), picasso(warm), esrrf(warm[:1], 1.5, 1)

    print("## Blinking films\n")
    print(
        "Correlation with the true emitters, blurred by one pixel of a grid 4 times as fine.\n"
        "eSRRF has the best of 12 settings (radius, sensitivity), and the best shift.\n"
        "Richardson-Lucy takes 300 steps a frame, and is told the camera, PSF and background.\n"
        "Scalecraft is told nothing. Times are CPU milliseconds a frame on one thread.\n"
        "This section runs once, in an environment of its own with numpy 2.\n"
    )
    rows = [compared(f"tubules.tif, {n} frames", tubules[:n], blinks, False) for n in (30, 361)]
    for (name, (on, dim, share)), photons in itertools.product(DENSITIES.items(), (200, 2000)):
        film = films.blinking(60, SIZE, on, share * photons, SEED, dim=dim)
        rows.append(
            compared(f"{name}, {share * photons:g} photons", film.frames, film.blinks, True)
        )
    methods = ["Scalecraft", "eSRRF", "Richardson-Lucy"]
    table(["film", *methods, "mean frame", *(f"{name}, ms" for name in methods)], rows)

    print(
        "`localize` beside Picasso's maximum-likelihood fit, which is told the camera. Errors are"
    )
    print(
        "over the Cramer-Rao bound. Times are CPU seconds, with Picasso's fit alone in brackets.\n"
    )
    bound, rows = films.cramer_rao(1000, SIGMA, BACKGROUND + films.READ_NOISE**2), []
    for count, size in ((200, 64), (2000, 64), (500, 128)):
        film = films.lone(count, size, seed=SEED)
        name = f"lone, 1000 photons, {count} x {size} x {size}"
        rows.append(localized(name, film.frames, film.blinks, bound))
    rows.append(localized("tubules.tif", tubules, blinks, None))
    figures = itertools.product(("Jaccard", "error", "time"), ("", "Picasso's "))
    table(["film", *(whose + what for what, whose in figures)], rows)

    drifts()


if __name__ == "__main__":
    main()
