"""A motion blur as the path that a point took during the exposure, at each node of a grid.

    path(t) = Σₘ θₘ·Pₘ(t),   −1 < t < 1

with Legendre polynomials Pₘ from degree 1, and θ as right + i·down. One camera moves every point,
so neighbours share their bends, and their straight parts change slowly. At the outline of something
that moves by itself, the tie gives way.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.sparse.linalg import spsolve

from restore_cli.arrays import Array, fast_size
from restore_cli.estimate.blur.local_fit import NormalEquations
from restore_cli.operators.padded_grid import transfer

DEGREE = 4
_MOMENTS = 48
_BASIS = legendre.legvander((np.arange(_MOMENTS) + 0.5) / _MOMENTS * 2 - 1, DEGREE).astype("f4")
_ORDERS = np.arange(1, DEGREE + 1)
# Chosen on GoPro frames, where a factor of 2 in any of them costs under 0.2 dB. Against the fit,
# the weights of: the ties between straight parts and between bends, and the priors on each.
_LINE_TIE, _BEND_TIE, _LINE_PRIOR, _BEND_PRIOR = 6, 18, 4.5, 21
# The latent image adapts to a wrong kernel and hides some of its error, so steps are lengthened.
# Yet the linearisation holds for only about so many pixels.
_RELAXATION, _LONGEST_STEP = 1.5, 1.5


def paths(terms: Array) -> Array:
    return terms @ _BASIS[:, 1:].T


def drawn(terms: Array, half: int) -> Array:
    """The kernels, which reach `half` pixels from their centres."""
    rows, columns = _hat(_offsets(terms, half))
    return rows.swapaxes(-1, -2) @ columns / _MOMENTS


def improved(terms: Array, fit: NormalEquations, scale: int, lines: Array, trust: Array) -> Array:
    """A Gauss–Newton step on all paths at once, for a `fit` made on a copy `scale` times smaller.

    The straight parts are also drawn to the `lines`, with the inverse variances `trust`.
    """
    grid, terms = terms.shape[:2], terms.reshape(-1, DEGREE)
    curvature, slope = _linearised(terms / scale, fit)
    count, lines = len(terms), lines.ravel()
    data = sparse.bsr_array((curvature / scale**2, np.arange(count), np.arange(count + 1)))
    ties = sparse.kron(_ties(terms, grid), np.eye(2))

    expected = np.zeros_like(terms)
    expected[:, 0] = np.where((lines * terms[:, 0].conj()).real < 0, -lines, lines) / 2
    precision = _BEND_PRIOR * (_ORDERS - 1) / (1 + np.abs(terms[:, :1])) ** 2
    precision[:, 0] = _LINE_PRIOR * trust.ravel()
    prior = sparse.diags_array(precision.repeat(2))

    present, mean = (each.view(float).ravel() for each in (terms, expected))
    descent = slope.ravel() / scale - ties @ present - prior @ (present - mean)
    system = sparse.csc_array(data / _RELAXATION + ties + prior)
    step = spsolve(system, descent).view(complex).reshape(terms.shape)
    step /= np.maximum(np.abs(paths(step)).max(axis=1, keepdims=True) / (_LONGEST_STEP * scale), 1)
    return (terms + step).reshape(*grid, DEGREE)


def _linearised(terms: Array, fit: NormalEquations) -> tuple[Array, Array]:
    """The normal equations for θ. The kernel's gain and shift are free, and are eliminated."""
    side, lags = fit.slope.shape[-1], fit.correlation.shape[-2:]
    offsets = _offsets(terms, side // 2)
    (rows, columns), (down, right) = _hat(offsets), _hat(offsets - 0.5) - _hat(offsets + 0.5)
    rows, down = rows.swapaxes(1, 2), down.swapaxes(1, 2)
    moves = [each for b in _BASIS.T for each in ((rows * b) @ right, (down * b) @ columns)]
    jacobian = np.stack([rows @ columns, *moves], axis=1) / _MOMENTS

    shape = (fast_size(max(*lags, 3 * side // 2)),) * 2
    gains = transfer(fit.correlation.reshape(-1, 1, *lags), shape).real.clip(0)
    gains[..., 1:] *= 2
    roots = (transfer(jacobian, shape) * np.sqrt(gains)).reshape(*jacobian.shape[:2], -1).view("f4")
    curvature = roots @ roots.swapaxes(1, 2) / np.prod(shape) + 1e-3 * np.eye(len(moves) + 1)
    slope = np.einsum("nayx,nyx->na", jacobian, fit.slope.reshape(-1, side, side))

    follows = np.linalg.solve(curvature[:, :3, :3], curvature[:, :3, 3:])
    slope = slope[:, 3:] - np.einsum("nab,na->nb", follows, slope[:, :3])
    return curvature[:, 3:, 3:] - curvature[:, 3:, :3] @ follows, slope


def _ties(terms: Array, grid: tuple[int, ...]) -> sparse.sparray:
    """The quadratic form of a Cauchy penalty on the differences between neighbours."""
    numbers = np.arange(len(terms)).reshape(grid)
    first = np.r_[numbers[1:].ravel(), numbers[:, 1:].ravel()]
    second = np.r_[numbers[:-1].ravel(), numbers[:, :-1].ravel()]
    # A path run backwards is the same blur, with its odd terms negated.
    is_odd = _ORDERS % 2 == 1
    is_reversed = (terms[first] * terms[second].conj()).real @ is_odd < 0
    signs = np.where(is_reversed[:, None] & is_odd, -1, 1)
    usual = 0.3 + (np.abs(terms[first, :1]) + np.abs(terms[second, :1])) / 20
    apart = np.abs((terms[first] - signs * terms[second]) / usual) ** 2 @ (3 / (2 * _ORDERS + 1))
    weights = (
        np.sqrt(np.where(_ORDERS > 1, _BEND_TIE, _LINE_TIE) / (1 + apart[:, None] / 2)) / usual
    )

    def picking(nodes: Array, factors: Array) -> sparse.sparray:
        places = np.arange(factors.size), (DEGREE * nodes[:, None] + _ORDERS - 1).ravel()
        return sparse.csr_array((factors.ravel(), places), (factors.size, terms.size))

    differences = picking(first, weights) - picking(second, signs * weights)
    return differences.T @ differences


def _offsets(terms: Array, half: int) -> Array:
    """Of each row of pixels from each moment's place, and likewise of each column."""
    path = paths(terms)
    places = np.array([path.imag, path.real], np.float32).clip(-half, half)
    return np.arange(-half, half + 1, dtype=np.float32) - places[..., None]


def _hat(offsets: Array) -> Array:
    return np.maximum(1 - np.abs(offsets), 0)
