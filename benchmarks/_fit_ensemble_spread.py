"""Fit the network of scalecraft/measures/spread.py, and write spread_weights.py beside it.

No picture here is among those of measures_quality.py or of the ensemble's tests.
"""

import string
import textwrap
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from _pictures import grey, shrunk, steepest
from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, special

from scalecraft.measures import spread

PHOTOGRAPHS = [
    *("brick", "camera", "cat", "clock", "coffee", "coins", "grass", "motorcycle", "rocket"),
    *(f"set12/{number:02}.png" for number in (1, 2, 4, 5, 6, 7, 8, 9, 10, 11, 12)),  # 3 is peppers
    "textures/pbr/defense_wall_diff_1k.jpg",
    "textures/pbr/factory_wall_diff_1k.jpg",
    "textures/pbr/stone_floor_diff_1k.jpg",
]
SCIENCE = [
    "immunohistochemistry",
    "retina",
    *(
        f"micro/w2s/{cell}_{kind}.tif"
        for cell in ("003_0", "021_1", "040_2", "057_0", "084_1", "101_2")
        for kind in ("clean", "noisy")
    ),
    "textures/pbr/factory_wall_height_1k.png",
    "astro/hff_dwarf_f105w.fits.gz",
    "astro/l1448_13co.fits",
    "micro/psf/bead_data.tif",
]
LANDS = [
    *("dem/fuji.png", "dem/terrarium.png", "dem/elev_vinschgau.tif", "dem/pysheds_dem.tif"),
    "dem/pair/N00E010.hgt",
]
FONTS = ["DejaVuSans", "DejaVuSerif", "DejaVuSansMono", "STIXGeneral", "STIXGeneralBol", "cmr10"]
SIDE = 384  # of the drawn pictures
SEEDS, CASES = 2, 3500  # cases for each seed
PIXELS = 256  # in a group. A case has one from anywhere and one from its edges.
EDGE_WEIGHT = 0.5
COVERED = 0.905  # too narrow an interval is the worse fault
# More holds each picture closer to 90%, but by a pattern of holes in the map of the spread.
PENALTY = 1
WIDTHS = (48, 24)
STEPS, GROUPS = 24000, 24
DECAY = 0.02
START = 4  # the seed of the first weights. Another moves a picture's coverage by up to 3%.
SOFTNESS = 0.2  # of the line between inside and outside, in log squared errors


def printed(random):
    """Lines of random words, on unevenly lit paper."""
    size = int(16 * 3 ** random.random())
    font = ImageFont.truetype(f"{get_data_path()}/fonts/ttf/{random.choice(FONTS)}.ttf", size)
    page = Image.new("L", (2 * SIDE, 2 * SIDE), 255)
    letters = list(string.ascii_lowercase + 6 * " ")
    for top in range(0, 2 * SIDE, int(size * random.uniform(1.1, 1.7))):
        words = "".join(random.choice(letters, random.integers(600, 2000) // size))
        ImageDraw.Draw(page).text((0, top), words, fill=40, font=font)
    page = ndimage.rotate(np.asarray(page, float), random.normal(0, 2), reshape=False, order=1)
    page = ndimage.gaussian_filter(shrunk(page, 2), random.uniform(0, 0.7))[24:-24, 24:-24]
    page += random.choice([0, 1]) * (page - ndimage.gaussian_filter(page, 1))  # as cameras sharpen
    light = np.linspace(random.uniform(0.4, 1), 1, len(page))
    return np.round(page * light + random.normal(0, random.uniform(1, 7), page.shape))


def written(random):
    """Strokes of a pen, on grainy paper."""
    page = Image.new("L", (2 * SIDE, 2 * SIDE), 255)
    width, size = int(random.integers(3, 10)), random.uniform(6, 25)
    for start in random.uniform(0, 2 * SIDE, (random.integers(20, 120), 2)):
        turns = ndimage.gaussian_filter1d(random.normal(0, 1.2, random.integers(10, 80)), 2)
        steps = np.exp(1j * (turns.cumsum() + random.uniform(0, 6.3))).cumsum() * size / 3
        points = start + np.column_stack([steps.real, steps.imag])
        ImageDraw.Draw(page).line(points.ravel().tolist(), int(random.integers(40, 160)), width)
    page = ndimage.gaussian_filter(shrunk(np.asarray(page, float), 2), random.uniform(0.3, 1))
    grain = ndimage.gaussian_filter(random.normal(size=page.shape), random.uniform(0, 0.8))
    return np.round(page + grain * random.uniform(2, 12) / grain.std())


def clouds(random):
    """A log-normal field with a power-law spectrum."""
    frequency = np.hypot(np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE)) + 1 / SIDE
    spectrum = np.fft.rfft2(random.normal(size=(SIDE, SIDE))) / frequency ** random.uniform(1, 2.2)
    field = np.fft.irfft2(spectrum)
    return np.exp(random.uniform(0.1, 1.2) * field / field.std())


def stars(random):
    """Points of very unequal brightness, before clouds."""
    count, sky = int(10 ** random.uniform(2, 3.7)), np.zeros((SIDE, SIDE))
    sky[*random.integers(SIDE, size=(2, count))] = random.pareto(1.2, count).clip(0, 100)
    sky = ndimage.gaussian_filter(sky, random.uniform(0.7, 2.5))
    return sky + 10 ** random.uniform(-3, -0.5) * clouds(random)


def observed(picture, random):
    """As a telescope or microscope would see it: blurred, and with noise that may be smoothed."""
    light = ((picture - picture.min()) / np.ptp(picture)) ** random.choice([1, 1, 2, 4])
    light = ndimage.gaussian_filter(light, random.choice([0, 0.7, 1.2, 2, 3, 4]))
    photons = 10 ** random.uniform(0.3, 3.4) * light / light.mean() / 3
    noise = (
        random.poisson(photons) - photons + random.normal(0, random.uniform(0.5, 4), light.shape)
    )
    smooth = ndimage.gaussian_filter(noise, random.choice([0.45, 0.6, 1, *20 * [0]]))
    return photons + smooth + random.choice([0, 0, 0.1, 0.3]) * np.roll(noise, 9, 0)


def truths(random):
    """Square pictures, each with the factor to shrink it by."""
    kinds = [[grey(name) for name in names] for names in (PHOTOGRAPHS, SCIENCE, LANDS)]
    pages = [draw(random) for _ in range(20) for draw in (printed, printed, written)]
    for _ in range(CASES):
        factor, kind = (
            int(random.choice([2, 4, 8, 16], p=[0.27, 0.48, 0.22, 0.03])),
            random.random(),
        )
        if kind < 0.8:
            pool = (*kinds, pages)[np.searchsorted([0.3, 0.53, 0.6], kind)]
            picture = pool[random.integers(len(pool))]
            plain = random.random() < (0.9 if kind > 0.56 else 0.45)
            if pool is not pages and len(picture) >= 96 * factor and random.random() < 0.3:
                picture = shrunk(picture, 2)
        elif kind < 0.98:
            picture, plain = (stars if kind < 0.89 else clouds)(random), random.random() < 0.15
        else:
            picture, plain = random.normal(size=(SIDE, SIDE)), True
        side = min(random.integers(40, 72), min(picture.shape) // factor) * factor
        top, left = (random.integers(size - side + 1) for size in picture.shape)
        picture = np.rot90(picture[top : top + side, left : left + side], random.integers(4))
        yield picture if plain else observed(picture, random), factor


def groups(random):
    """The log squared errors less the level, and the network's inputs: (groups, pixels, ...)."""
    errors, inputs = [], []
    for truth, factor in truths(random):
        coarse = shrunk(truth, factor)
        if not np.ptp(coarse):
            continue
        model = spread.Spread(coarse, factor, workers=1)
        missed = (truth - model.low) / model.unit - model.smooth
        edges = np.argwhere(steepest(coarse, factor, 0.07))
        for y, x in (random.integers(len(truth), size=(2, PIXELS)), random.choice(edges, PIXELS).T):
            level, given = model.inputs(y, x)
            errors.append(np.log(missed[y, x] ** 2 + 1e-20) - level)
            inputs.append(given)
    return np.array(errors, np.float32), np.array(inputs)


def gradients(layers, errors, given, weights):
    """Of a quantile regression's loss, with a penalty on each group's own miss of the coverage."""
    given, first, second, predicted = spread.activations(layers, given.reshape(errors.size, -1))
    half_width = 2 * float(np.log(special.ndtri(0.95)))
    outside = special.expit((errors - half_width - predicted.reshape(errors.shape)) / SOFTNESS)
    share = outside.mean(axis=1, keepdims=True) + 0.01
    pull = PENALTY * np.log(share / (1.01 - COVERED)) / share * outside * (1 - outside) / SOFTNESS
    slope = (weights * (1 - COVERED - outside - pull)).reshape(-1, 1) / errors.size
    width = layers[1].shape[1]
    middle = slope * layers[2][:width].T * (1 - second[:, :width] ** 2)
    start = middle @ layers[1][:-1].T * (1 - first**2)
    return [
        np.vstack([before.T @ after, after.sum(axis=0)])
        for before, after in ((given, start), (first, middle), (second, slope))
    ]


def fit(errors, given, random):
    """Adam, with weight decay and a rate that falls to zero."""
    count = given.shape[-1]
    # The inputs are much alike, so the fit runs on uncorrelated mixtures of them.
    sample = given[:, :8].reshape(-1, count)
    centre, (powers, axes) = sample.mean(axis=0), np.linalg.eigh(np.cov(sample.T))
    mixing = (axes / np.sqrt(powers + 0.01) @ axes.T).astype(np.float32)
    given = (given - centre) @ mixing
    shapes = [(count + 1, WIDTHS[0]), (WIDTHS[0] + 1, WIDTHS[1]), (WIDTHS[1] + count + 1, 1)]
    layers = [random.normal(0, 0.5 / shape[0] ** 0.5, shape).astype(np.float32) for shape in shapes]
    moments = [np.zeros((2, *shape), np.float32) for shape in shapes]
    weights = np.resize(np.float32([1, EDGE_WEIGHT]), (len(errors), 1))
    for step in range(STEPS):
        chosen = random.integers(len(errors), size=GROUPS)
        rate = 0.01 * min(step / 200, 1 - step / STEPS)
        slopes = gradients(layers, errors[chosen], given[chosen], weights[chosen])
        for layer, slope, (mean, square) in zip(layers, slopes, moments, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            layer -= rate * (mean / (np.sqrt(square) + 1e-8) + DECAY * layer)
    for layer in (layers[0], layers[2]):
        layer[-1 - count : -1] = mixing @ layer[-1 - count : -1]
        layer[-1] -= centre @ layer[-1 - count : -1]
    return layers


def module(layers):
    """The text of spread_weights.py."""
    lines = [
        '"""The network of `spread`, as written by benchmarks/_fit_ensemble_spread.py."""',
        "",
        "import numpy as np",
        "",
        "# In thousandths, row after row.",
    ]
    for name, layer in zip(("_FIRST", "_SECOND", "_LAST"), layers, strict=True):
        numbers = " ".join(str(round(1000 * float(number))) for number in layer.flat)
        lines += [f'{name} = """', *textwrap.wrap(numbers, 100, break_on_hyphens=False), '"""']
    lines += [
        "LAYERS = [",
        "    np.array(text.split(), np.float32).reshape(-1, width) / 1000",
        f"    for text, width in ((_FIRST, {WIDTHS[0]}), (_SECOND, {WIDTHS[1]}), (_LAST, 1))",
        "]",
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        parts = list(pool.map(groups, map(np.random.default_rng, range(SEEDS))))
    layers = fit(*map(np.concatenate, zip(*parts, strict=True)), np.random.default_rng(START))
    Path(spread.__file__).with_name("spread_weights.py").write_text(
        module(layers), encoding="utf-8"
    )
