"""First values for missing pixels. A solver moves information a pixel an iteration, so the inside
of a large hole comes from a coarser image."""

from dataclasses import replace

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.models.image import ImageModel, ImageProblem, Observation
from restore_cli.solvers.driver import run
from restore_cli.spec.schema import SolverSpec

# The broad shape in a hole hardly shows in the objective, and settles only on the cheap grids.
_HALF, _COARSER = SolverSpec(tol=1e-4, max_iter=300), SolverSpec(tol=1e-6, max_iter=1200)
# A hole that survives this many halvings is wide enough to need a coarse solve.
_WIDE_HOLE_LEVELS = 3


def interpolated(data: Array, missing: Array) -> Array:
    """`data` with each missing pixel taken from the finest level of a pyramid that knows it."""
    if not missing.any():
        return data
    if data.shape[-2:] == (1, 1):
        known = np.broadcast_to(~missing, data.shape)
        return np.where(missing, data[known].mean() if known.any() else 0, data)
    return _refined(data, missing, interpolated(*_halved(data, missing)))


def from_coarse(model: ImageModel, seen: Observation, solver: SolverSpec = _HALF) -> ImageProblem:
    """The problem, started where the model itself fills its wide holes on a coarser grid."""
    if seen.missing is None or not _has_wide_hole(seen.missing):
        return ImageProblem(model, seen)
    means, empty = _halved(seen.data, seen.missing)
    # On a grid of twice the spacing, the fit counts double and second derivatives half.
    smoothness = replace(model.smoothness, second_order=model.smoothness.second_order / 2)
    halved = replace(model, lam=2 * model.lam, smoothness=smoothness)
    small = Observation(interpolated(means, empty), empty)
    coarse = run(from_coarse(halved, small, _COARSER), solver)
    first, *second = (_doubled(y, seen.data.shape) for y in coarse.y)
    for axis in (-2, -1):
        # An edge inside a coarse pixel gets the mean of those around it, which keeps Dᵀy small.
        edges = np.moveaxis(first[axis], axis, 0)
        edges[2::2] += edges[1:-1:2]
        edges[::2] /= 2
        edges[-1] = 0
    start = _refined(seen.data, seen.missing, coarse.x[0])
    return ImageProblem(model, seen, [start], [first, *(2 * y for y in second)])


def _doubled(field: Array, shape: Shape) -> Array:
    return field.repeat(2, -2).repeat(2, -1)[..., : shape[-2], : shape[-1]]


def _has_wide_hole(missing: Array) -> bool:
    known = ~missing
    for _ in range(_WIDE_HOLE_LEVELS):
        known = _block_sums(known)
    return min(known.shape[-2:]) > 1 and not known.all()


def _block_sums(image: Array) -> Array:
    """Sums over 2×2 blocks; for booleans, whether any is true."""
    height, width = image.shape[-2:]
    even = np.pad(image, [(0, 0), (0, 0), (0, height % 2), (0, width % 2)])
    rows = even[..., ::2, :] + even[..., 1::2, :]
    return rows[..., ::2] + rows[..., 1::2]


def _halved(data: Array, missing: Array) -> tuple[Array, Array]:
    counts = _block_sums((~missing).astype(np.uint8))
    return _block_sums(np.where(missing, 0, data)) / np.maximum(counts, 1), counts == 0


def _refined(data: Array, missing: Array, coarse: Array) -> Array:
    """`data` with its missing pixels interpolated linearly from `coarse`."""
    for axis in (-2, -1):
        fine = np.arange(data.shape[axis])
        neighbour = np.clip(fine // 2 + 2 * (fine % 2) - 1, 0, coarse.shape[axis] - 1)
        near = coarse.take(fine // 2, axis)
        near += (coarse.take(neighbour, axis) - near) / 4
        coarse = near
    return np.where(missing, coarse, data)
