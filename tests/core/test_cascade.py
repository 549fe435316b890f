import numpy as np
import pytest
from imaging import frequencies, shrink

import scalecraft as sc

KERNELS = ["disc", "diamond", "cosine", "bell", "halo", "ripple", "bump"]


def test_disc_exponents_are_the_papers():
    q = np.array([0, 0.5, 1, 2, 3])
    np.testing.assert_allclose(sc.Cascade().tau(q), 1 - 1.7**q / (1 + 0.7 * q), atol=1e-12)
    assert sc.Cascade(sc.LogNormal(0.28)).tau(2) == pytest.approx(1 - np.exp(0.28**2))
    assert sc.Cascade(kernel="diamond").tau(2) == pytest.approx(2 / np.pi * sc.Cascade().tau(2))


@pytest.mark.parametrize(
    ("kernel", "law"),
    [*((kernel, sc.PowerUniform(0.7)) for kernel in KERNELS), ("bell", sc.LogNormal(0.5))],
)
def test_renders_have_mean_one_and_the_variance_of_their_exponent(kernel, law):
    cascade = sc.Cascade(law, kernel, min_size=12, max_size=36, seed=1)
    values = cascade.render((900, 900)).astype(float)
    assert values.min() > 0
    assert cascade.render((500, 500), pixel_size=12).mean() == pytest.approx(1, abs=0.005)
    # Koenig and Chainais, eq. 2. Pixel averaging takes a little, most from thin rings.
    measured = -np.log(np.mean(values**2) / values.mean() ** 2) / np.log(3)
    assert measured == pytest.approx(cascade.tau(2), rel=0.3 if kernel == "ripple" else 0.15)


@pytest.mark.parametrize("law", [sc.PowerUniform(0.7), sc.LogNormal(0.28)])
def test_box_moments_give_tau(law):
    sizes, logs = [4, 8, 16, 32], []
    for seed in range(2):
        values = sc.Cascade(law, seed=seed).render((2048, 2048))
        logs.append([np.log(np.mean(shrink(values, size) ** 2)) for size in sizes])
    slope = np.polyfit(np.log(sizes), np.mean(logs, axis=0), 1)[0]
    assert slope == pytest.approx(sc.Cascade(law).tau(2), abs=0.03)


@pytest.mark.parametrize("kernel", ["bell", "disc"])
@pytest.mark.parametrize("hurst", [0.3, 0.7])
def test_spectral_slope(kernel, hurst):
    cascade = sc.Cascade(kernel=kernel, hurst=hurst)
    values = cascade.render((768, 768), tileable=True)
    power, frequency = abs(np.fft.fft2(values)) ** 2, frequencies(values.shape)
    edges = np.geomspace(1 / 64, 1 / 4, 9)
    means = np.histogram(frequency, edges, weights=power)[0] / np.histogram(frequency, edges)[0]
    slope = np.polyfit(np.log(edges[1:]), np.log(means), 1)[0]
    assert slope == pytest.approx(-(2 + 2 * hurst + cascade.tau(2)), abs=0.2)


@pytest.mark.parametrize("kernel", ["disc", "diamond", "halo"])
@pytest.mark.parametrize("hurst", [0, 0.5])
def test_overlapping_windows_agree_for_any_thread_count(kernel, hurst):
    cascade = sc.Cascade(kernel=kernel, min_size=3, hurst=hurst, anisotropy=2, angle=20)
    whole = cascade.render((280, 90), origin=(-1e6, -20), pixel_size=0.5, workers=1)
    part = cascade.render((270, 40), origin=(-1e6 + 5, -3), pixel_size=0.5, workers=3)
    np.testing.assert_allclose(part, whole[10:, 34:74], rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"kernel": "bell"}, {"hurst": 0.6}, {"anisotropy": 6}])
def test_large_pixels_are_means_of_small_ones(options):
    cascade = sc.Cascade(max_size=64, angle=30, **options)
    fine = cascade.render((384, 384))
    means, coarse = shrink(fine, 4), cascade.render((96, 96), pixel_size=4)
    assert np.std(coarse - means) < 0.5 * np.std(fine[2::4, 2::4] - means)
    assert coarse.std() == pytest.approx(means.std(), rel=0.1)


@pytest.mark.parametrize("hurst", [0, 0.4])
def test_a_tileable_window_wraps(hurst):
    cascade = sc.Cascade(hurst=hurst, seed=3)
    tile = cascade.render((50, 77), tileable=True)
    moved = cascade.render((50, 77), origin=(20, -30), tileable=True)
    np.testing.assert_allclose(moved, np.roll(tile, (-20, 30), (0, 1)), rtol=1e-5)
    assert tile.std() > 0.05


@pytest.mark.parametrize(("angle", "along", "across"), [(0, (0, 3), (3, 0)), (45, (-2, 2), (2, 2))])
def test_shapes_lie_along_their_angle(angle, along, across):
    logs = np.log(sc.Cascade(max_size=32, anisotropy=6, angle=angle).render((160, 160)))
    change = [np.var(logs - np.roll(logs, step, (0, 1))) for step in (along, across)]
    assert change[0] < 0.5 * change[1]


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: sc.Cascade(kernel="disk"), "Did you mean 'disc'"),
        (lambda: sc.Cascade(min_size=8, max_size=4), "max_size"),
        (lambda: sc.Cascade(hurst=float("nan")), "hurst"),
        (lambda: sc.Cascade(multiplier=0.7), "PowerUniform"),
        (lambda: sc.Cascade(seed=1.5), "seed"),
        (lambda: sc.LogNormal(-1), "sigma"),
        (lambda: sc.Cascade().render((0, 4)), "rows of shape"),
        (lambda: sc.Cascade().render(64), "pair"),
        (lambda: sc.Cascade().render((4, 4), pixel_size=0), "pixel_size"),
        (lambda: sc.Cascade().render((4, 4), origin=(1e30, 0)), "too far"),
        (lambda: sc.Cascade().render((10**7, 10**7)), "400 TB of memory"),
    ],
)
def test_bad_input_is_named(make, named):
    with pytest.raises(sc.InputError, match=named):
        make()
