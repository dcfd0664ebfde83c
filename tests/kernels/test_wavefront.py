"""The one-pass kernels against plain NumPy iterations."""

from itertools import islice, repeat

import numpy as np
import pytest
import twins

import restore_cli as rc
from restore_cli.kernels import threads
from restore_cli.problem.total_variation import TotalVariation
from restore_cli.solvers.fused import Fused
from restore_cli.solvers.scheme import primal_dual
from restore_cli.solvers.steps import Steps

TAU, SIGMA, LAM, RADIUS = 0.3, 0.4, 3.0, 0.2


@pytest.fixture(params=[(9, 37), (8, 6), (61, 4), (1, 5), (7, 1)], ids=str)
def data(request, monkeypatch, rng):
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)
    with threads.limited_threads(3):
        yield rng.random((1, 1, *request.param))


def problem_of(data, isotropic):
    term = TotalVariation(rc.Gradient(data.shape), rc.GroupNorm(RADIUS, isotropic), 1.0)
    return rc.Problem([rc.SquaredError(data, LAM)], [term], [data])


def fused(data, isotropic):
    return Fused.of(problem_of(data, isotropic))


def proximal_point(x, y, data):
    push = (twins.matrix_of(twins.gradient, x.shape).T @ y.ravel()).reshape(x.shape)
    return (x - TAU * push + TAU * LAM * data) / (1 + TAU * LAM)


@pytest.mark.parametrize("isotropic", [True, False])
def test_the_scheme_in_one_pass(data, isotropic):
    x, y = data, np.zeros((2, *data.shape))
    for iterate in islice(
        fused(data, isotropic).primal_dual(repeat(Steps([TAU], [SIGMA], 0.9, 1.5, 1.7))), 4
    ):
        point = proximal_point(x, y, data)
        ascended = y + SIGMA * twins.gradient(point + 0.9 * (point - x))
        x, y = (
            x + 1.5 * (point - x),
            y + 1.7 * (twins.projected(ascended, RADIUS, isotropic=isotropic) - y),
        )
        np.testing.assert_allclose(
            [*iterate.x, *iterate.point, *iterate.y[0]], [x, point, *y], atol=1e-13
        )


def test_block_descent_in_one_pass(data):
    height, width = data.shape[2:]
    across = [(1, i, j) for odd in (0, 1) for i in range(height) for j in range(odd, width - 1, 2)]
    down = [(0, i, j) for odd in (0, 1) for i in range(odd, height - 1, 2) for j in range(width)]
    x, y = data, np.zeros((2, height, width))
    for iterate in islice(fused(data, False).block_descent(repeat(Steps([TAU], [0]))), 4):
        point = proximal_point(x, y, data)
        x, u = point, (2 * point - x)[0, 0]
        for k, i, j in across + down:
            near, far = (i, j), (i + 1 - k, j + k)
            move = (
                np.clip(y[k, i, j] + (u[far] - u[near]) / (2 * TAU), -RADIUS, RADIUS) - y[k, i, j]
            )
            y[k, i, j] += move
            u[near] += TAU * move
            u[far] -= TAU * move
        np.testing.assert_allclose(iterate.y[0][:, 0, 0], y, atol=1e-13)
        np.testing.assert_allclose(iterate.x[0], x, atol=1e-13)


@pytest.mark.parametrize("method", ["primal_dual", "block_descent"])
def test_a_leap_lands_where_single_iterations_do(data, method):
    def iterates():
        schedule = (Steps([TAU / k], [SIGMA * k], 0.9, 1.5, 1.7) for k in range(1, 99))
        return getattr(fused(data, False), method)(schedule)

    leaping, stepping = iterates(), iterates()
    for count in 2, 3, 5, 21:
        landed, walked = leaping.leap(count, False)[0], list(islice(stepping, count))[-1]
        for name in "x", "point", "y":
            np.testing.assert_array_equal(getattr(landed, name), getattr(walked, name))


@pytest.mark.parametrize(
    ("shape", "isotropic"),
    [((1, 1, 23, 9), False), ((3, 1, 23, 9), True), ((2, 1, 1, 5), True), ((1, 21, 3, 4), True)],
)
def test_a_logged_leap_is_the_scheme_measured_at_each_step(shape, isotropic, monkeypatch, rng):
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)
    data, spacing = rng.random(shape), (2, 1.2, 1) if shape[1] > 1 else (1, 1, 1)
    term = TotalVariation(rc.Gradient(shape, spacing, 0.4), rc.GroupNorm(RADIUS, isotropic), 1.0)
    problem = rc.Problem([rc.SquaredError(data, LAM)], [term], [data])
    problem.certified, steps = True, Steps([TAU], [SIGMA / 2], 1, 1.5, 1.7)
    with threads.limited_threads(3):
        iterate, tallies = Fused.of(problem).primal_dual(repeat(steps)).leap(4, True)
        last = iterate.measure(problem)
    x, y, bounds = data, 0, [each.measured.lower for each in tallies[:-1]] + [last.lower]
    for tally, bound, plain in zip(
        tallies, bounds, primal_dual(problem, repeat(steps)), strict=False
    ):
        general = problem.measure(plain.point, plain.y, plain.work)
        push = term.gradient.adjoint(y + (plain.y[0] - y) / 1.7)
        change = np.linalg.norm(plain.x[0] - x) / np.linalg.norm(plain.x[0])
        assert (tally.change, tally.measured.objective) == pytest.approx(
            (change, general.objective)
        )
        assert bound == pytest.approx((push * data - push**2 / (2 * LAM)).sum())
        x, y = plain.x[0].copy(), plain.y[0].copy()
    _, pairing, own, _ = iterate.sums(pairs=True, whole=True)
    assert (last.objective, own + pairing) == pytest.approx(general[:2])
    np.testing.assert_allclose(iterate.y[0], y, atol=1e-13)
