"""A solver moves information a pixel an iteration, so a wide hole starts from a coarser solve."""

from dataclasses import replace

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.models.image import ImageModel, ImageProblem, Observation
from restore_cli.solvers.driver import run
from restore_cli.spec.schema import SolverSpec
from restore_cli.tasks.filling import block_sums, halved, interpolated, refined

# The broad shape in a hole hardly shows in the objective, and settles only on the cheap grids.
_HALF, _COARSER = SolverSpec(tol=1e-4, max_iter=300), SolverSpec(tol=1e-6, max_iter=1200)
# A hole that survives this many halvings is wide enough to need a coarse solve.
_WIDE_HOLE_LEVELS = 3


def from_coarse(model: ImageModel, seen: Observation, solver: SolverSpec = _HALF) -> ImageProblem:
    """The problem, started where the model itself fills its wide holes on a coarser grid."""
    if seen.missing is None or not _has_wide_hole(seen.missing):
        return ImageProblem(model, seen)
    means, empty = halved(seen.data, seen.missing)
    # On a grid of twice the spacing, the fit counts double and second derivatives half.
    smoothness = replace(model.smoothness, second_order=model.smoothness.second_order / 2)
    coarser = replace(model, lam=2 * model.lam, smoothness=smoothness)
    small = Observation(interpolated(means, empty), empty)
    coarse = run(from_coarse(coarser, small, _COARSER), solver)
    first, *second = (_doubled(y, seen.data.shape) for y in coarse.y)
    for axis in (-2, -1):
        # An edge inside a coarse pixel gets the mean of those around it, which keeps Dᵀy small.
        edges = np.moveaxis(first[axis], axis, 0)
        edges[2::2] += edges[1:-1:2]
        edges[::2] /= 2
        edges[-1] = 0
    start = refined(seen.data, seen.missing, coarse.x[0])
    return ImageProblem(model, seen, [start], [first, *(2 * y for y in second)])


def _doubled(field: Array, shape: Shape) -> Array:
    return field.repeat(2, -2).repeat(2, -1)[..., : shape[-2], : shape[-1]]


def _has_wide_hole(missing: Array) -> bool:
    known = ~missing
    for _ in range(_WIDE_HOLE_LEVELS):
        known = block_sums(known)
    return min(known.shape[-2:]) > 1 and not known.all()
