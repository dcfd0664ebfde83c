"""First values for missing pixels, from a pyramid of ever coarser images."""

import numpy as np

from restore_cli.arrays import Array, block_sums


def interpolated(data: Array, missing: Array) -> Array:
    """`data` with each missing pixel taken from the finest level of a pyramid that knows it."""
    if not missing.any():
        return data
    if data.shape[-2:] == (1, 1):
        known = np.broadcast_to(~missing, data.shape)
        return np.where(missing, data[known].mean() if known.any() else 0, data)
    return refined(data, missing, interpolated(*halved(data, missing)))


def halved(data: Array, missing: Array) -> tuple[Array, Array]:
    counts = block_sums((~missing).astype(np.uint8))
    return block_sums(np.where(missing, 0, data)) / np.maximum(counts, 1), counts == 0


def refined(data: Array, missing: Array, coarse: Array) -> Array:
    """`data` with its missing pixels interpolated linearly from `coarse`."""
    for axis in (-2, -1):
        fine = np.arange(data.shape[axis])
        neighbour = np.clip(fine // 2 + 2 * (fine % 2) - 1, 0, coarse.shape[axis] - 1)
        near = coarse.take(fine // 2, axis)
        near += (coarse.take(neighbour, axis) - near) / 4
        coarse = near
    return np.where(missing, coarse, data)
