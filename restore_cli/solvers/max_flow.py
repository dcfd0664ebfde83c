"""Solves a cut exactly in one iteration: a maximum flow is the optimal dual variable."""

from itertools import repeat

import numpy as np

from restore_cli.kernels import graph_cut as kernels
from restore_cli.kernels.threads import in_bands
from restore_cli.problem.cut import CutProblem
from restore_cli.solvers.iterate import Iterate, Iterates


def max_flow(problem: CutProblem) -> Iterates:
    height, width = problem.costs.shape[-2:]
    excess = problem.costs.astype(np.float64).reshape(-1)
    size = excess.size
    weights = problem.weights.reshape(-1, size)
    strides = (height * width, width, 1)[-len(weights) :]
    offsets = np.array([sign * stride for stride in strides for sign in (1, -1)])
    room, forest = np.empty((size, len(offsets))), kernels.Forest.empty(size)
    in_bands(kernels.open_edges, size, size, room, weights, offsets)

    def saturate(start: int, stop: int) -> None:
        part = kernels.Forest(*(array[start:stop] for array in forest))
        kernels.saturate(excess[start:stop], room[start:stop], offsets, part)

    # Flow within a band is valid flow, so the threads leave only what must cross between bands.
    if len(in_bands(saturate, size, size)) > 1:
        saturate(0, size)

    cut = (forest.side < 0).astype(problem.dtype).reshape(problem.costs.shape)
    flow = np.empty_like(problem.weights)
    in_bands(kernels.read_flow, size, size, room, weights, flow.reshape(weights.shape))
    yield from repeat(Iterate([cut], [flow], [cut], [np.empty_like(cut)]))
