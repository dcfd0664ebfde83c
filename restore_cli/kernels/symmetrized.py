"""The symmetrised gradient of a field, on the staggered grid that forward differences define.

Each entry of the result is a sum of differences of two shifted windows of the field, so both the
operator and its adjoint are made of one kernel.
"""

from restore_cli.arrays import Array
from restore_cli.kernels.compiler import kernel


@kernel
def add_windows(
    start: int, stop: int, out: Array, source: Array, plan: Array, gains: Array
) -> None:
    """For each line of `plan`, add gain × a window of one component to a window of another.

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
