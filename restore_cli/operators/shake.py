"""Random camera shakes."""

import numpy as np

from restore_cli.arrays import Array

_MOMENTS = 400


def random_shake(size: int, rng: np.random.Generator) -> Array:
    """The kernel of a hand's path during one exposure, centred, and within size × size pixels."""
    # A drift, and a tremor whose harmonics weaken as a damped mass's do.
    time = np.linspace(0, 1, _MOMENTS)
    cycles = np.arange(1, 9)[:, None] * rng.uniform(0.3, 0.7)
    swings = rng.normal(size=(2, 8, 1)) / np.arange(1, 9)[:, None] ** rng.uniform(1.4, 2.2)
    phases = rng.uniform(size=(2, 8, 1))
    path = (swings * np.sin(2 * np.pi * (cycles * time + phases))).sum(1)
    path += rng.normal(size=(2, 1)) * time
    path -= path.mean(1, keepdims=True)
    half = (size - 1) // 2
    path = half + path * (half / np.abs(path).max())
    rows, columns = np.maximum(1 - np.abs(path[:, None] - np.arange(2 * half + 1)[:, None]), 0)
    kernel = rows @ columns.T
    return kernel / kernel.sum()
