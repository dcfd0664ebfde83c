"""A picture as overlapping pieces, so that one of any size is worked on in bounded memory."""

from collections.abc import Iterator
from itertools import pairwise, product
from math import ceil, prod

from restore_cli.arrays import Shape, Window, relative_to

_PIECE = 768
# Pieces start at multiples of this, which keeps every grid of cells in step across them.
_STEP = 64

#: What a piece sees, what it answers for, and where that lies within what it sees.
Piece = tuple[Window, Window, Window]


def pieces(
    shape: Shape, margin: int, counts: Shape | None = None, step: int = _STEP
) -> Iterator[Piece]:
    """Row by row, with so many `counts` down and across."""
    counts = counts or tuple(ceil(length / _PIECE) for length in shape)
    for kept in product(_cuts(shape[0], counts[0], step), _cuts(shape[1], counts[1], step)):
        seen, within = widened(kept, margin, shape)
        yield seen, kept, within


def counts_for_two(shape: Shape, margin: int, most_pixels: int) -> Shape:
    """Those with which two threads finish soonest, if no piece may see more than `most_pixels`."""
    if prod(shape) <= most_pixels // 2:
        return 1, 1

    def seen(counts: Shape) -> int:
        return prod(
            ceil(n / c) + min(c - 1, 2) * margin for n, c in zip(shape, counts, strict=True)
        )

    limits = (2 * ceil(length / most_pixels**0.5) for length in shape)
    fitting = (c for c in product(*(range(1, n + 1) for n in limits)) if seen(c) <= most_pixels)
    return min(fitting, key=lambda counts: ceil(prod(counts) / 2) * seen(counts))


def widened(window: Window, margin: int, shape: Shape) -> tuple[Window, Window]:
    """The window with a margin, as far as `shape` allows, and its own place in that."""
    rows, columns = (
        slice(max(part.start - margin, 0), min(part.stop + margin, length))
        for part, length in zip(window, shape, strict=True)
    )
    return (rows, columns), relative_to(window, (rows, columns))


def _cuts(length: int, count: int, step: int) -> list[slice]:
    starts = [length * index // count // step * step for index in range(count)]
    return [slice(*pair) for pair in pairwise([*starts, length])]
