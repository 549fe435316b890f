"""Products of the small matrices that blocks and groups of patches are."""

from ..base import WIDTH, Array, bare_step, load, repeat, splat, store


@bare_step
def product(
    left: Array,
    left_at: tuple[int, int, int],
    right: Array,
    right_at: tuple[int, int],
    sizes: tuple[int, int, int],
    result: Array,
    result_at: tuple[int, int],
) -> None:
    """``result = left @ right``, for matrices that lie somewhere in float32 arrays.

    Each is placed by its first flat index and the step between its rows; ``left`` also by the step
    between its columns. ``sizes`` are the rows, the inner size and the columns. The rows are
    rounded up to four, and the columns to whole lanes.
    """
    first, down, across = left_at
    for row in range(0, sizes[0], 4):
        for start in range(0, sizes[2], WIDTH):
            a = b = c = d = splat(0.0)
            for inner in range(sizes[1]):
                lanes = load(right, right_at[0] + inner * right_at[1] + start)
                at = first + row * down + inner * across
                a += lanes * repeat(left, at)
                b += lanes * repeat(left, at + down)
                c += lanes * repeat(left, at + 2 * down)
                d += lanes * repeat(left, at + 3 * down)
            to = result_at[0] + row * result_at[1] + start
            store(result, to, a)
            store(result, to + result_at[1], b)
            store(result, to + 2 * result_at[1], c)
            store(result, to + 3 * result_at[1], d)
