"""Each proximal map and conjugate against its definition, solved by cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
import twins

import restore_cli as rc
from restore_cli.problem.blur_fit import PeriodicBlurFit

SHAPE = (3, 4)
B = np.random.default_rng(1).random(SHAPE) + 0.1
W = np.array([[2.0, 0, 1, 3]] * 3)
KNOWN = W > 0
PSF = np.array([[0.1, 0.5], [0.3, 0.1]])
BLUR = twins.matrix_of(lambda x: twins.blurred(x, PSF, True), SHAPE)

# The function, and its value and constraints for cvxpy.
CASES = {
    "squared": (rc.SquaredError(B, W), lambda x: (cp.sum(cp.multiply(W, (x - B) ** 2)) / 2, [])),
    "squared in a box": (
        rc.SquaredError(B, 3, (0.2, 0.6)),
        lambda x: (1.5 * cp.sum_squares(x - B), [x >= 0.2, x <= 0.6]),
    ),
    "absolute": (rc.AbsoluteError(B, W), lambda x: (cp.sum(cp.multiply(W, cp.abs(x - B))), [])),
    "absolute above zero": (
        rc.AbsoluteError(B, 0.5, (0, np.inf)),
        lambda x: (cp.sum(cp.abs(x - B)) / 2, [x >= 0]),
    ),
    "poisson": (rc.PoissonError(B, W), lambda x: (W[KNOWN] @ cp.kl_div(B[KNOWN], x[KNOWN]), [])),
    "linear": (
        rc.Linear(B - 0.5, bounds=(0, 1)),
        lambda x: (cp.sum(cp.multiply(B - 0.5, x)), [x >= 0, x <= 1]),
    ),
    "equality": (rc.Equality(B, W), lambda x: (0, [x[KNOWN] == B[KNOWN]])),
    "box": (rc.Box(-0.3, 0.4), lambda x: (0, [x >= -0.3, x <= 0.4])),
    "zero": (rc.Box(), lambda x: (0, [])),
    "group norm": (rc.GroupNorm(1.5), lambda x: (1.5 * cp.sum(cp.norm(x, 2, axis=0)), [])),
    "nuclear norm": (rc.NuclearNorm(2.0), lambda x: (2 * cp.normNuc(x), [])),
}


def minimise(define, extra):
    x = cp.Variable(SHAPE)
    value, constraints = define(x)
    least = cp.Problem(cp.Minimize(value + extra(x)), constraints).solve(solver=cp.CLARABEL)
    return x.value, least, getattr(value, "value", value)


@pytest.mark.parametrize("name", CASES)
def test_prox_value_and_conjugate(name, rng):
    function, define = CASES[name]
    v = 2 * rng.standard_normal(SHAPE)
    point, _, value = minimise(define, lambda x: cp.sum_squares(x - v) / 1.4)
    np.testing.assert_allclose(function.prox(v, 0.7), point, atol=3e-4)
    np.testing.assert_allclose(function.prox(v.astype("f4"), 0.7), point, atol=3e-4)
    assert function.value(function.prox(v, 0.7)) == pytest.approx(value, abs=2e-3)

    # (v − prox)/step is a subgradient at the proximal point, and so the dual step from zero.
    y = np.zeros(SHAPE)
    function.dual_step(y, v, 1 / 0.7, 1.0)
    np.testing.assert_allclose(y, (v - point) / 0.7, atol=5e-4)
    inside = 0.9 * y
    least = minimise(define, lambda x: -cp.sum(cp.multiply(inside, x)))[1]
    assert function.conjugate(inside) == pytest.approx(-least, abs=1e-5)

    far = 50 * y + 1
    function.project_dual(far)
    assert np.isfinite(function.conjugate(far))


@pytest.mark.parametrize("name", ["absolute", "poisson", "zero", "group norm", "nuclear norm"])
def test_conjugate_is_infinite_outside_its_domain(name):
    assert CASES[name][0].conjugate(np.full(SHAPE, 9.0)) == np.inf


def test_primal_step_extrapolates_and_relaxes(rng):
    x, push, steps = rng.random((3, *SHAPE))
    point = (x - steps * push + steps * W * B) / (1 + steps * W)
    expected = [x + 1.7 * (point - x), point + 0.9 * (point - x), point]
    out = np.empty(SHAPE)
    rc.SquaredError(B, W).primal_step(x, push, out, steps, 0.9, 1.7)
    np.testing.assert_allclose([x, push, out], expected)


def test_periodic_blur_fit_solves_its_normal_equations(rng):
    fit = PeriodicBlurFit(rc.Convolution(PSF, (1, 1, *SHAPE), periodic=True), B[None, None], 30)
    v = rng.random((1, 1, *SHAPE))
    expected = np.linalg.solve(np.eye(12) + 6 * BLUR.T @ BLUR, v.ravel() + 6 * BLUR.T @ B.ravel())
    np.testing.assert_allclose(fit.prox(v, 0.2).ravel(), expected)
    assert fit.value(v) == pytest.approx(15 * ((BLUR @ v.ravel() - B.ravel()) ** 2).sum())


@pytest.mark.parametrize("rank", [0, 3, 20])
def test_partial_svd_finds_the_rank(rank, rng):
    matrix = rng.standard_normal((150, rank)) @ rng.standard_normal((rank, 120))
    matrix += 0.01 * rng.standard_normal(matrix.shape)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    norm = rc.NuclearNorm()
    point = norm.prox(matrix, 2.0)
    np.testing.assert_allclose(point, left * np.maximum(values - 2, 0) @ right, atol=1e-5)
    assert norm.value(point) == pytest.approx(np.maximum(values - 2, 0).sum())
    assert norm.value(matrix) == pytest.approx(values.sum())
