"""Stencils beside the gradient's: the symmetrised gradient, and the balance of a flux."""

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import kernel


@kernel
def add_windows(
    start: int, stop: int, out: Array, source: Array, plan: Array, gains: Array
) -> None:
    """For each line of `plan`, add gain × a window of one component to a window of another.

    The symmetrised gradient and its adjoint are both sums of such shifted windows.
    A line is (output component, source component, z, i, j from, z, i, j to, z, i, j shift): the
    window of the output, and how far the source's window lies from it.
    """
    channels, _, height = out.shape[1:4]
    for index in range(start, stop):
        z, i = divmod(index, height)
        for line in range(plan.shape[0]):
            to, of, z0, i0, j0, z1, i1, j1, dz, di, dj = plan[line]
            if not (z0 <= z < z1 and i0 <= i < i1):
                continue
            gain = gains[line]
            for c in range(channels):
                target = out[to, c, z, i, j0:j1]
                window = source[of, c, z + dz, i + di, j0 + dj :]
                for j in range(target.size):
                    target[j] += gain * window[j]


@kernel
def relax_colour(
    start: int, stop: int, y: Array, flux: Array, supply: Array, colour: int, weight: float
) -> None:
    """Red-black relaxation of Dᵀm = supply: pixels of one colour share no edge, so it is exact.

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
