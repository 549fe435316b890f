"""Fit the table of weights in scalecraft/measures/spread.py, and print it.

Only pictures that scikit-image ships are used, so the real files of the benchmarks stay unseen.
"""

import numpy as np
from scipy import ndimage, optimize, special
from skimage import data

from scalecraft.measures.spread import energies, inputs, regression
from scalecraft.multifractal.magnification import magnify
from scalecraft.textures.shrinking import shrink

PICTURES = [
    "astronaut",
    "brick",
    "camera",
    "cat",
    "cell",
    "clock",
    "coffee",
    "coins",
    "grass",
    "gravel",
    "hubble_deep_field",
    "immunohistochemistry",
    "moon",
    "retina",
    "rocket",
]
# Of 32 members, the interval runs from the second to the last but one: it holds 29 in 33.
COVERED = 29 / 33
PIXELS = 400
TERMS = 6
RIDGE = 0.001


def variants(picture, random):
    """A picture as it is, and as telescopes and microscopes would see it."""
    yield picture
    yield shrink(picture, 2)
    yield ndimage.gaussian_filter(picture, 1)
    sources = (picture / picture.max()) ** 4
    for blur, light in ((0.7, picture / 255), (2, picture / 255), (1, sources), (2.5, sources)):
        photons = 10 ** random.uniform(1.5, 4) * ndimage.gaussian_filter(light, blur)
        seen = random.poisson(photons) + random.normal(50, 2, picture.shape)
        yield ndimage.gaussian_filter(seen, random.choice([0, 0, 0.5]))
    for light in (picture / 255, sources):  # so faint that the noise outweighs the picture
        yield random.poisson(10 ** random.uniform(0, 1.5) * light + 20).astype(float)


def cases(random):
    """For each picture and factor: log squared errors less the level, and the inputs."""
    for name in 2 * PICTURES:
        picture = np.atleast_3d(getattr(data, name)()).mean(axis=2)
        for number, variant in enumerate(variants(picture, random)):
            for factor in (4, (2, 8)[number % 2]):
                side = min(64 * factor, min(variant.shape) // factor * factor)
                top, left = (random.integers(size - side + 1) for size in variant.shape)
                truth = variant[top : top + side, left : left + side]
                coarse = shrink(truth, factor)
                mean = np.mean([magnify(coarse, factor, seed=seed) for seed in range(6)], axis=0)
                level, shape = energies(coarse)
                for y, x in groups(coarse, factor, random):
                    parent = y // factor, x // factor
                    errors = np.log((truth - mean)[y, x] ** 2 + 1e-12) - level[parent]
                    yield errors, inputs(shape[:, *parent], factor)


def groups(coarse, factor, random):
    """Fine pixels from anywhere and, so that edges get their due, from the steepest places."""
    yield random.integers(len(coarse) * factor, size=(2, PIXELS))
    if factor == 4:
        steepness = np.hypot(*np.gradient(coarse))
        steep = np.argwhere(steepness >= np.percentile(steepness, 90))
        yield random.choice(steep, PIXELS).T * factor + random.integers(factor, size=(2, PIXELS))


def fit(errors, given, random):
    """Quantile regression, with a penalty on each case's own miss of the coverage."""
    half_width = 2 * np.log(special.ndtri((1 + COVERED) / 2))

    def loss(flat):
        weights = flat.reshape(TERMS + 1, -1)
        predicted, bent = regression(weights, given)
        over = (errors - half_width - predicted) / 0.2
        outside = special.expit(over)
        share = outside.reshape(-1, PIXELS).mean(axis=1) + 0.005
        miss = np.log(share / (1.005 - COVERED))
        value = 0.2 * np.mean(np.logaddexp(0, over) - (1 - COVERED) * over) + np.mean(miss**2)
        pull = 10 * (miss / share).repeat(PIXELS) * outside * (1 - outside)
        slope = (1 - COVERED - outside - pull) / len(errors)
        through = np.vstack([slope, weights[1:, -1:] * (1 - bent**2) * slope])
        gradient = np.column_stack([through @ given.T, [0, *bent @ slope]])
        return value + RIDGE * flat @ flat, gradient.ravel() + 2 * RIDGE * flat

    start = random.normal(0, 0.2, (TERMS + 1) * (len(given) + 1))
    found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 400})
    return found.x.reshape(TERMS + 1, -1)


if __name__ == "__main__":
    random = np.random.default_rng(0)
    errors, given = (np.concatenate(part, axis=-1) for part in zip(*cases(random), strict=True))
    for row in fit(errors, given, random):
        numbers = [f"{number:5.2f}" for number in row]
        print(f"    [{', '.join(numbers[:8])},\n     {', '.join(numbers[8:])}],")
