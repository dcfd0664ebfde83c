"""The graph cut of Liu, Xu and Yin: pixels choose the nearer colour, and cuts follow edges."""

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.graph_cut import costs_and_exponents
from restore_cli.kernels.threads import in_bands
from restore_cli.operators.derivatives import Gradient
from restore_cli.problem.cut import CutProblem

# Flows are of the size of the edge weights, at most 1, and so are the labels' differences.
_DUAL_STEP = 0.3


def cut_problem(
    image: Array, colours: Array, alpha: float, beta: float, dtype: type[np.floating]
) -> CutProblem:
    """c = α(‖I − μ_f‖² − ‖I − μ_b‖²) and w = exp(−β Σ_channels |ΔI|), for colours μ_f and μ_b."""
    costs = np.empty((1, *image.shape[1:]), dtype)
    weights = np.empty(Gradient(costs.shape).field_shape, dtype)
    arguments = image, (colours, alpha, beta), (costs, weights)
    in_bands(costs_and_exponents, image.shape[1] * image.shape[2], image.size, *arguments)
    return CutProblem(costs, np.exp(weights, out=weights), _DUAL_STEP)
