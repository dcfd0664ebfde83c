"""The optimum of each model on a small case, from cvxpy and PyMaxflow."""

import cvxpy as cp
import maxflow
import numpy as np
import twins


def _norms(vector, groups):
    return cp.sum(cp.norm(cp.reshape(vector, (groups, -1), order="C"), 2, axis=0))


def _minimum(objective, constraints=()):
    return cp.Problem(cp.Minimize(objective), list(constraints)).solve(solver=cp.CLARABEL)


def image_optimum(
    data,
    shape,
    forward,
    *,
    model,
    lam=None,
    tv="isotropic",
    color="opponent",
    known=None,
    bounds=None,
    second_order=2.0,
    scales=None,
):
    """`shape` is (channels, depth, height, width); `forward` a matrix; `lam` None is exact."""
    prior, fit = model.split("-")
    luminance = 0.4 if color == "opponent" else 1
    x = cp.Variable(int(np.prod(shape)))
    slope = twins.matrix_of(lambda u: twins.gradient(twins.mixed(u, luminance), scales), shape) @ x
    components = slope.size // x.size
    if prior == "tgv":
        w = cp.Variable(slope.size)
        bend = twins.matrix_of(twins.symmetrized, (2, *shape[2:])) @ w
        penalty = _norms(slope - w, 2) + second_order * _norms(bend, 3)
    elif tv == "anisotropic":
        penalty = cp.norm1(slope)
    else:
        penalty = _norms(slope, components * (1 if color == "separate" else shape[0]))
    seen = np.arange(data.size) if known is None else np.flatnonzero(known)
    predicted, b = (forward @ x)[seen], data.ravel()[seen]
    constraints = [x >= bounds[0], x <= bounds[1]] if bounds else []
    if lam is None:
        return _minimum(penalty, [*constraints, predicted == b])
    costs = {
        "l2": lambda: cp.sum_squares(predicted - b) / 2,
        "l1": lambda: cp.norm1(predicted - b),
        "kl": lambda: cp.sum(cp.kl_div(b, predicted)),
    }
    return _minimum(penalty + lam * costs[fit](), constraints)


def transport_optimum(first, second):
    gradient = twins.matrix_of(twins.gradient, (1, 1, *first.shape))
    flux = cp.Variable(2 * first.size)
    supply = (first / first.sum() - second / second.sum()).ravel()
    return _minimum(_norms(flux, 2), [gradient.T @ flux == supply])


def completion_optimum(matrix, lam=None):
    x, known = cp.Variable(matrix.shape), np.nonzero(np.isfinite(matrix))
    misfit = x[known] - matrix[known]
    if lam is None:
        return _minimum(cp.normNuc(x), [misfit == 0])
    return _minimum(cp.normNuc(x) + lam / 2 * cp.sum_squares(misfit))


def cut_terms(image, foreground, background, alpha=0.5, beta=10):
    """The costs, and the weights down and across, of a (height, width, channels) image."""
    image = np.asarray(image, float)
    costs = alpha * (((image - foreground) ** 2).sum(-1) - ((image - background) ** 2).sum(-1))
    return costs, *(np.exp(-beta * abs(np.diff(image, axis=axis)).sum(-1)) for axis in (0, 1))


def cut_energy(mask, costs, down, across):
    u = (np.asarray(mask) > 0).astype(float)
    edges = (down * abs(np.diff(u, axis=0))).sum() + (across * abs(np.diff(u, axis=1))).sum()
    return edges + (u * costs).sum()


def minimum_cut(costs, down, across):
    graph = maxflow.Graph[float](costs.size, 2 * costs.size)
    nodes = graph.add_grid_nodes(costs.shape)
    below, right = np.zeros((2, 3, 3))
    below[2, 1] = right[1, 2] = 1
    graph.add_grid_edges(nodes, np.pad(down, [(0, 1), (0, 0)]), below, symmetric=True)
    graph.add_grid_edges(nodes, np.pad(across, [(0, 0), (0, 1)]), right, symmetric=True)
    graph.add_grid_tedges(nodes, np.maximum(costs, 0), np.maximum(-costs, 0))
    graph.maxflow()
    return graph.get_grid_segments(nodes)
