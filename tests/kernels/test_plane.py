"""The one-pass kernels against plain NumPy iterations."""

from itertools import islice, repeat

import numpy as np
import pytest
import twins

import restore_cli as rc
from restore_cli.kernels import threads
from restore_cli.problem.total_variation import TotalVariation
from restore_cli.solvers import plane
from restore_cli.solvers.steps import Steps

TAU, SIGMA, LAM, RADIUS = 0.3, 0.4, 3.0, 0.2


@pytest.fixture(params=[(9, 37), (8, 6), (61, 4), (1, 5), (7, 1)], ids=str)
def data(request, monkeypatch, rng):
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)
    with threads.limited_threads(3):
        yield rng.random((1, 1, *request.param))


def problem_of(data, isotropic):
    term = TotalVariation(rc.Gradient(data.shape), rc.GroupNorm(RADIUS, isotropic))
    return rc.Problem([rc.SquaredError(data, LAM)], [term], [data])


def fused(data, isotropic):
    return plane.Plane.of(problem_of(data, isotropic))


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
        landed, walked = leaping.leap(count), list(islice(stepping, count))[-1]
        for name in "x", "point", "y":
            np.testing.assert_array_equal(getattr(landed, name), getattr(walked, name))


@pytest.mark.parametrize("isotropic", [True, False])
def test_the_fused_measurement_is_the_general_one(data, isotropic):
    problem = problem_of(data, isotropic)
    problem.certified = True
    iterate = (
        plane.Plane.of(problem).primal_dual(repeat(Steps([TAU], [SIGMA], 1, 1.8, 1.8))).leap(3)
    )
    general = problem.measure(iterate.point, iterate.y, iterate.work)
    assert iterate.measure(problem) == pytest.approx(general, abs=1e-12)
