"""Each fused kernel against the formula that it stands for."""

from itertools import product

import numpy as np
import pytest
import twins

from restore_cli.functions.group_norm import GroupNorm
from restore_cli.kernels import threads, vectors
from restore_cli.operators.derivatives import Gradient
from restore_cli.problem.flux_balance import FluxBalance
from restore_cli.problem.total_variation import TotalVariation

SHAPES = [(1, 1, 7, 35), (3, 1, 6, 5), (2, 4, 3, 5), (1, 1, 1, 4), (1, 1, 4, 1)]
GROUPINGS = list(product([True, False], repeat=2))


@pytest.fixture(autouse=True, params=[1, 3], ids=["one thread", "three threads"])
def banded(request, monkeypatch):
    monkeypatch.setattr(threads, "_WORK_PER_THREAD", 1)
    with threads.limited_threads(request.param):
        yield


@pytest.mark.parametrize(("dtype", "error"), [("f4", 1e-5), ("f8", 1e-13)])
@pytest.mark.parametrize(("isotropic", "coupled"), GROUPINGS)
@pytest.mark.parametrize("shape", SHAPES)
def test_dual_step_and_measure(shape, isotropic, coupled, dtype, error, rng):
    gradient = Gradient(shape, (2, 1, 1), luminance=0.4)
    term = TotalVariation(gradient, GroupNorm(0.7, isotropic, coupled), 1.0, slope=1)
    x = rng.random(shape).astype(dtype)
    w, y = rng.standard_normal((2, *gradient.output_shape)).astype(dtype)
    z = twins.gradient(twins.mixed(x, 0.4), gradient.scales) - w

    measured = term.measure([x, w], y)
    assert measured.value == pytest.approx(0.7 * twins.lengths(z, isotropic, coupled).sum(), error)
    feasible = twins.projected(y, 0.7, isotropic=isotropic, coupled=coupled)
    assert measured.pairing == pytest.approx((z * feasible).sum(), abs=30 * error)
    nearest = twins.projected(y + 0.3 * z, 0.7, isotropic=isotropic, coupled=coupled)
    expected = y + 1.6 * (nearest - y)
    term.dual_step(y, [x, w], 0.3, 1.6)
    np.testing.assert_allclose(y, expected, atol=error)


def block_descent(matrix, y, u, blocks, step, weight, project):
    for block in blocks:
        move = np.where(block, project(y + step * (matrix @ u).reshape(y.shape)) - y, 0)
        y, u = y + move, u - weight * matrix.T @ move.ravel()
    return y, u


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("isotropic", [False, True])
def test_sweep_is_block_coordinate_descent(shape, isotropic, rng):
    gradient = Gradient(shape, luminance=0.4 if isotropic else 1)
    matrix = twins.matrix_of(lambda x: twins.gradient(twins.mixed(x, gradient.luminance)), shape)
    components = len(gradient.scales)
    component, _, *place = np.indices(gradient.output_shape)
    if isotropic:
        radii, step = 0.5, 1 / (components + 1)
        parities = product(range(2), repeat=3)
        blocks = [(parity == np.array(place).T % 2).all(axis=-1).T for parity in parities]
    else:
        radii, step = rng.random(gradient.output_shape), 1 / 2
        order = product(range(components), range(2))
        blocks = [(component == k) & (place[k - components] % 2 == odd) for k, odd in order]
    term = TotalVariation(gradient, GroupNorm(radii, isotropic, isotropic), 1.0)
    y, u = np.zeros(gradient.output_shape), rng.random(shape)

    def project(field):
        return twins.projected(field, radii, isotropic=isotropic, coupled=isotropic)

    expected = block_descent(matrix, y, u.ravel(), blocks * 2, step / 0.2, 0.2, project)
    for _ in range(2):
        term.sweep(y, [u], 0.2)
    np.testing.assert_allclose(y, expected[0], atol=1e-12)
    np.testing.assert_allclose(u.ravel(), expected[1], atol=1e-12)


@pytest.mark.parametrize("shape", [(5, 6), (1, 4)])
def test_flux_sweep_is_red_black_gauss_seidel(shape, rng):
    supply = rng.standard_normal(shape)
    supply -= supply.mean()
    gradient = twins.matrix_of(twins.gradient, (1, 1, *shape))
    y, flux = np.zeros(shape), rng.random((2, *shape))
    potential, u = y.ravel().copy(), flux.ravel().copy()
    for colour in range(2):
        chosen = np.indices(shape).sum(axis=0).ravel() % 2 == colour
        move = chosen * (gradient.T @ u - supply.ravel()) / (0.3 * (gradient**2).sum(axis=0))
        potential, u = potential + move, u - 0.3 * gradient @ move
    balance = FluxBalance(supply)
    balance.sweep(y, [flux], 0.3)
    np.testing.assert_allclose(y.ravel(), potential, atol=1e-12)
    np.testing.assert_allclose(flux.ravel(), u, atol=1e-12)
    np.testing.assert_allclose(
        gradient.T @ balance.balanced(flux).ravel(), supply.ravel(), atol=1e-12
    )


def test_vector_passes(rng):
    a, b, out = rng.random((3, 101))
    vectors.combine(out, 2, a, -3, b)
    np.testing.assert_allclose(out, 2 * a - 3 * b)
    vectors.blend(out, 0.5, a, -1)
    np.testing.assert_allclose(out, -1.5 * b)
    assert vectors.dot(a, b) == pytest.approx(a @ b)
    assert vectors.squared_distance(a, b) == pytest.approx((((a - b) ** 2).sum(), a @ a))
    x = a.copy()
    vectors.extrapolate(x, b, out, 0.9, 1.7)
    np.testing.assert_allclose([x, out], [a + 1.7 * (b - a), b + 0.9 * (b - a)])
