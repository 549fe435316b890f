import dask.array as da
import numpy as np
import pytest

import scalecraft as sc
from scalecraft.base.lazy import Cache, Cached, View
from scalecraft.chunked import as_dask


@pytest.fixture(scope="module")
def stack():
    planes = [sc.Cascade(hurst=h, max_size=32).render((70, 90)) for h in (0.1, 0.5, 0.9)]
    result = np.random.default_rng(0).poisson(50 * np.stack(planes)).astype(np.float32)
    result[:, 30:45, 40:70] = np.nan
    return result


@pytest.mark.parametrize(
    "key", [(), 1, (-1, 2), (slice(None, None, -2), slice(1, 1)), (0, slice(9, 0, -3), -2)]
)
def test_lazy_arrays_slice_as_numpy_does(key):
    array = np.arange(60).reshape(5, 4, 3)
    lazy = Cached(View(array, (2, 0, 1)), (2, 2, 3), Cache(200))
    np.testing.assert_array_equal(lazy[key], array.transpose(2, 0, 1)[key])


def test_the_cache_is_bounded_and_drops_the_oldest():
    cache = Cache(250)
    for key in "abc":
        cache.put(key, np.zeros(100, "u1"))
        cache.get("a")
    assert (cache.size, cache.get("b")) == (200, None)
    assert cache.get("a") is not None


@pytest.mark.parametrize(("channel_axis", "conserve"), [(None, "sum"), (0, "mean")])
def test_every_level_of_a_pyramid_equals_the_eager_result(stack, channel_axis, conserve):
    options = {"seed": 5, "channel_axis": channel_axis, "conserve": conserve}
    *levels, coarsest = sc.magnify_pyramid(stack, 8, **options)
    np.testing.assert_array_equal(coarsest, stack)
    for factor, level in zip((8, 4, 2), levels, strict=True):
        assert isinstance(level, da.Array)
        eager = sc.magnify(stack, factor, **options)
        np.testing.assert_array_equal(level, eager)
        np.testing.assert_array_equal(level[1, 33:101, 7:-5], eager[1, 33:101, 7:-5])


def test_a_slice_of_a_huge_level_is_a_small_graph_with_the_right_values(stack):
    finest = sc.magnify_pyramid(stack, 1024)[0]
    assert len(finest[1][50_000:][:600, -100:].dask) < 10 < 10_000 < finest.npartitions
    level, eager = sc.magnify_pyramid(stack, 2)[0], sc.magnify(stack, 2)
    for key in (
        np.s_[1, 3, -4],
        np.s_[:, 5:5],
        np.s_[..., ::-3],
        np.s_[[2, 0], 9:],
        np.s_[None, 1],
    ):
        np.testing.assert_array_equal(level[key], eager[key])
    level[0] = 7
    assert level[0, 1, 1].compute() == 7


def test_the_deepest_level_equals_the_eager_result():
    image = np.array([[3, 9], [4, 1]], np.uint8)
    window = np.s_[500:530, 1000:1100]
    lazy = sc.magnify_pyramid(da.from_array(image, 1), 1024)[0][window]
    np.testing.assert_array_equal(lazy, sc.magnify(image, 1024)[window])
    with pytest.raises(sc.InputError, match="at most 1024"):
        sc.magnify_pyramid(image, 2048)


@pytest.mark.parametrize("chunks", [(1, 25, 31), (2, 7, 90), -1])
@pytest.mark.parametrize("channel_axis", [None, 0])
def test_magnifying_a_dask_array_does_not_depend_on_its_chunks(stack, chunks, channel_axis):
    options = {"conserve": "sum", "channel_axis": channel_axis}
    lazy = sc.magnify(da.from_array(stack, chunks), 4, **options)
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(lazy, sc.magnify(stack, 4, **options))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "nl_means", "neighbours": 1},
        {"method": "nl_means", "channel_axis": 0, "repair": True},
        {"method": "shift", "search": 4},
    ],
)
def test_denoising_a_dask_array_does_not_depend_on_its_chunks(stack, options):
    wide = np.tile(stack[:, :40], (1, 1, 6)) if options else np.tile(stack[0, :40], (1, 12))
    lazy = sc.denoise(da.from_array(wide, (1, 40, 171) if options else (40, 541)), **options)
    assert isinstance(lazy, da.Array)
    assert lazy.numblocks[-1] > 1
    np.testing.assert_allclose(lazy, sc.denoise(wide, **options), atol=2e-3)


@pytest.mark.parametrize("name", ["clouds", "dead_leaves", "brick"])
def test_lazy_textures_equal_their_render(name):
    texture = sc.preset(name)
    lazy = sc.render_lazy(texture, (70, 50), (-8, 100), 0.5, chunks=(32, 17))
    np.testing.assert_allclose(lazy, texture.render((70, 50), (-8, 100), 0.5), atol=1e-5)
    finest, _, coarsest = sc.render_pyramid(texture, (9, 8), 4)
    np.testing.assert_array_equal(finest, texture.render((36, 32), pixel_size=0.25))
    assert coarsest.shape[:2] == (9, 8)


def test_bad_lazy_input_is_refused_at_once():
    with pytest.raises(sc.InputError, match="complex"):
        sc.magnify(da.ones((4, 4), dtype=complex), 2)
    ones = da.ones((4, 4))
    with pytest.raises(sc.InputError, match="compute_chunk_sizes"):
        sc.magnify(ones[ones[:, 0] > 0], 2)


def test_with_a_dask_whose_arrays_cannot_be_subclassed_the_values_are_the_same(monkeypatch):
    from scalecraft.chunked.windowed import Windowed

    def refuse(*_, **__):
        raise TypeError("Arrays are made of expressions now.")

    values = np.random.default_rng(0).normal(size=(40, 40)).astype("f4")
    monkeypatch.setattr(Windowed, "__new__", refuse)
    lazy = as_dask(View(values, range(2)), (7, 7))
    assert not isinstance(lazy, Windowed)
    np.testing.assert_array_equal(sc.magnify(lazy, 2)[5:, :60], sc.magnify(values, 2)[5:, :60])
