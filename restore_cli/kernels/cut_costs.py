"""The costs and the edge contrasts of a graph cut, in one pass over the image."""

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import kernel


@kernel
def costs_and_exponents(
    start: int,
    stop: int,
    image: Array,
    colours: Array,
    alpha: float,
    beta: float,
    costs: Array,
    exponents: Array,
) -> None:
    """α(‖I − μ_f‖² − ‖I − μ_b‖²) for each pixel, and −βΣ|ΔI| for each edge (−∞ off the grid)."""
    channels, depth, height, width = image.shape
    for index in range(start, stop):
        z, i = divmod(index, height)
        for j in range(width):
            cost = across = down = behind = 0.0
            for c in range(channels):
                here = np.float64(image[c, z, i, j])
                cost += (here - colours[0, c]) ** 2 - (here - colours[1, c]) ** 2
                across += abs(image[c, z, i, min(j + 1, width - 1)] - here)
                down += abs(image[c, z, min(i + 1, height - 1), j] - here)
                if depth > 1:
                    behind += abs(image[c, min(z + 1, depth - 1), i, j] - here)
            costs[0, z, i, j] = alpha * cost
            exponents[-1, 0, z, i, j] = -beta * across if j + 1 < width else -np.inf
            exponents[-2, 0, z, i, j] = -beta * down if i + 1 < height else -np.inf
            if depth > 1:
                exponents[0, 0, z, i, j] = -beta * behind if z + 1 < depth else -np.inf
