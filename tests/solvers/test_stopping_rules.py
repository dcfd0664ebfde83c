import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
import twins
from scipy.sparse.linalg import aslinearoperator

import restore_cli as rc

IMAGE = np.random.default_rng(0).random((24, 20)).astype("f4")


def warnings(result):
    return " ".join(note.text for note in result.notes if note.level == "warning")


@pytest.mark.parametrize(
    "settings", [{}, {"algo": "rpdha2"}, {"algo": "iprepdhg", "stop": "change"}]
)
def test_logging_changes_neither_the_iterates_nor_the_stop(settings):
    quiet = rc.deblur(IMAGE, sigma=1, lam=50, **settings)
    logged = rc.deblur(IMAGE, sigma=1, lam=50, log=True, reference=IMAGE, **settings)
    assert np.array_equal(quiet.image, logged.image)
    assert [row.iteration for row in logged.history] == list(range(1, quiet.iterations + 1))
    for row in quiet.history:
        assert row[2:5] == logged.history[row.iteration - 1][2:5]
    assert logged.history[-1].psnr == pytest.approx(twins.psnr(logged.image, IMAGE))


def test_the_change_rule_is_the_papers():
    settings = {"lam": 5, "algo": "ipdha2", "stop": "change", "tol": 1e-3, "precision": "double"}
    result = rc.denoise(IMAGE, log=True, **settings)
    before = rc.denoise(IMAGE, max_iter=result.iterations - 1, **settings).image
    change = np.linalg.norm(result.image - before) / np.linalg.norm(result.image)
    assert result.stop_reason == "small_change"
    assert result.history[-1].change == pytest.approx(change)
    assert change <= 1e-3 < min(row.change for row in result.history[1:-1])


@pytest.mark.parametrize("algo", ["auto", "cp"])
def test_standing_still_in_the_first_iteration_is_not_convergence(algo):
    assert rc.deblur(IMAGE, sigma=1, lam=50, stop="change", algo=algo).iterations > 5


def test_a_crawl_is_not_convergence():
    result = rc.deblur(IMAGE, sigma=1, lam=50, algo="cp", primal_step=1e-7, max_iter=300)
    assert result.stop_reason == "max_iter"
    assert "--max-iter" in result.message


def test_divergence_stops_with_its_reason():
    result = rc.denoise(IMAGE, lam=5, algo="rpdha2", relax=5)
    assert (result.stop_reason, result.converged) == ("diverged", False)
    assert result.iterations < 100


@pytest.mark.parametrize(
    ("settings", "condition"),
    [
        ({"algo": "cp", "primal_step": 1, "dual_step": 1}, "τσ‖K‖² < 1"),
        ({"algo": "cp", "theta": 0.5}, "θ = 1"),
        ({"algo": "pdhg", "dual_step": 3}, "σ < μ/‖K‖²"),
        ({"algo": "rpdha2", "relax": 2.1}, "0 < ϑ < 2"),
        ({"algo": "gpdhg", "theta": 0.8, "relax": 1.5}, "1.353"),
        ({"algo": "iprepdhg", "primal_step": 1, "dual_step": 2}, "τσ ≤ 1"),
        ({"algo": "cp", "relax": 1.5}, "cp ignores --relax"),
    ],
)
def test_a_choice_outside_the_condition_runs_with_a_warning(settings, condition):
    assert condition in warnings(rc.denoise(IMAGE, lam=5, max_iter=3, **settings))


@pytest.mark.parametrize(
    "settings",
    [
        {"algo": "pdhg"},
        {"algo": "gpdhg"},
        {"algo": "gpdhg", "theta": 0.618, "relax": 1},
        {"algo": "rpdha2", "primal_step": 5},
    ],
)
def test_a_choice_within_the_condition_is_silent(settings):
    assert not warnings(rc.denoise(IMAGE, lam=5, max_iter=3, **settings))


def test_auto_with_parameters_names_the_algorithm_that_takes_them():
    assert rc.denoise(IMAGE, lam=5, inner_steps=1, max_iter=2).algo == "iprepdhg"


@pytest.mark.parametrize(
    ("image", "settings", "precision"),
    [
        (IMAGE, {}, "single"),
        (IMAGE, {"tol": 1e-9}, "double"),
        (IMAGE + 1e5, {}, "double"),
        (IMAGE * 1e30, {}, "double"),
    ],
)
def test_precision_is_single_unless_the_tolerance_or_the_data_needs_double(
    image, settings, precision
):
    result = rc.denoise(image, lam=5 / image.std(dtype=float), **settings)
    assert result.converged
    assert result.spec.solver.precision == precision


@pytest.mark.parametrize("task", [rc.denoise, lambda x, **more: rc.deblur(x, sigma=1, **more)])
def test_the_thread_count_does_not_change_the_image(task, rng):
    image = rng.random((600, 500), "f4")
    one, three = (task(image, lam=20, max_iter=6, threads=count).image for count in (1, 3))
    np.testing.assert_allclose(one, three, atol=2e-6)


@pytest.mark.parametrize(
    "algo", ["auto", "cp", "rpdha2", "pd", "gpdhg", "dp-pdhg", "prepdhg", "iprepdhg"]
)
def test_a_problem_of_several_blocks(algo, rng):
    a, b, c = rng.standard_normal((3, 6, 4))
    target = rng.standard_normal(6)
    u, v = cp.Variable(4), cp.Variable(4)
    objective = cp.norm1(u) + cp.sum_squares(a @ u + b @ v - target) + cp.norm1(c @ v) / 4
    optimum = cp.Problem(cp.Minimize(objective), [v >= 0, v <= 1]).solve()
    last = c if algo == "dp-pdhg" else aslinearoperator(c)
    terms = [
        rc.Term(rc.SquaredError(target, 2), {0: scipy.sparse.csr_array(a), 1: b}),
        rc.Term(rc.AbsoluteError(weight=0.25), {1: last}),
    ]
    problem = rc.Problem([rc.AbsoluteError(), rc.Box(0, 1)], terms, [np.zeros(4), np.zeros(4)])
    solution = rc.solve(problem, algo=algo, tol=1e-6)
    assert solution.converged
    assert solution.objective == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_auto_learns_steps_that_suit_the_scale(scale):
    def solved(image, **settings):
        term = rc.Term(rc.GroupNorm(), rc.Gradient(image.shape))
        return rc.solve(rc.Problem([rc.AbsoluteError(image)], [term], [image]), **settings)

    optimum = rc.denoise(IMAGE, model="tv-l1", lam=1, tol=1e-6).objective
    solution = solved(scale * IMAGE, tol=1e-4, max_iter=1000)
    assert solution.converged
    assert solution.objective == pytest.approx(scale * optimum, rel=1e-4)


def test_the_ergodic_average_is_the_mean_of_the_iterates():
    def solved(count):
        term = rc.Term(rc.GroupNorm(), rc.Gradient(IMAGE.shape))
        problem = rc.Problem([rc.AbsoluteError(IMAGE)], [term], [IMAGE])
        return rc.solve(problem, algo="cp", max_iter=count, average=True)

    runs = [solved(count) for count in range(1, 7)]
    np.testing.assert_allclose(
        runs[-1].x_average[0], np.mean([run.x[0] for run in runs], 0), atol=1e-6
    )
    np.testing.assert_allclose(
        runs[-1].y_average[0], np.mean([run.y[0] for run in runs], 0), atol=1e-6
    )


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(rc.RestoreError, match="block 0 has shape"):
        rc.Problem([rc.Box()], [rc.Term(rc.Box(), np.eye(3))], [np.zeros(4)])
    with pytest.raises(rc.RestoreError, match="does not fit"):
        rc.Term(rc.SquaredError(np.zeros(5)), np.eye(3))
