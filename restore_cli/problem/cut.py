"""A minimum cut as a convex problem: min Σ wₑ|Du|ₑ + ⟨u, c⟩ over 0 ≤ u ≤ 1."""

import numpy as np

from restore_cli.arrays import Array, Blocks
from restore_cli.functions.group_norm import GroupNorm
from restore_cli.functions.pointwise import Linear
from restore_cli.operators.derivatives import Gradient
from restore_cli.problem.problem import Problem
from restore_cli.problem.total_variation import TotalVariation


class CutProblem(Problem):
    """`costs` is a one-channel image; `weights` is a field, zero on edges that leave the grid."""

    certified = True

    def __init__(self, costs: Array, weights: Array, step: float) -> None:
        self.costs, self.weights = costs, weights
        edges = GroupNorm(weights, isotropic=False, coupled=False)
        term = TotalVariation(Gradient(costs.shape), edges, step=step)
        super().__init__([Linear(costs, bounds=(0, 1))], [term], [(costs < 0).astype(costs.dtype)])
        self.resolution = float(np.finfo(costs.dtype).eps * costs.size)

    def repair(self, x: Blocks) -> Blocks:
        """Every level set of a solution is a minimum cut."""
        return [(x[0] > 0.5).astype(self.dtype)]
