"""Red-black relaxation of a flux's balance, Dᵀm = supply."""

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import kernel


@kernel
def relax_colour(
    start: int, stop: int, y: Array, flux: Array, supply: Array, colour: int, weight: float
) -> None:
    """Balance every pixel of one colour exactly; no two of them share an edge.

    Keeps flux = m̄ − weight·D(y − yᵏ).
    """
    down, right = flux[0], flux[1]
    height, width = y.shape
    for i in range(start, stop):
        for j in range((i + colour) % 2, width, 2):
            above, below, before, after = i > 0, i < height - 1, j > 0, j < width - 1
            inflow = (down[i - 1, j] if above else 0) + (right[i, j - 1] if before else 0)
            outflow = (down[i, j] if below else 0) + (right[i, j] if after else 0)
            edges = int(above) + int(below) + int(before) + int(after)
            excess = (inflow - outflow - supply[i, j]) / max(edges, 1)
            y[i, j] += excess / weight
            if above:
                down[i - 1, j] -= excess
            if before:
                right[i, j - 1] -= excess
            if below:
                down[i, j] += excess
            if after:
                right[i, j] += excess
