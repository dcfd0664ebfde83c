"""The steps on a blur's fit against dense algebra, and the iterations that they save."""

import numpy as np
import pytest
import scipy.linalg
import skimage.data
import twins

import restore_cli as rc
from restore_cli.operators.convolution import affordable_margins
from restore_cli.operators.toeplitz import HermitianToeplitz
from restore_cli.solvers.nested.fit_steps import _RELAX, ExactBlur


@pytest.mark.parametrize("size", [1, 2, 9, 60])
def test_toeplitz_systems(size, rng):
    lags = np.fft.ifft(rng.random((130, 3)) ** 6 + 1e-5, axis=0)[:size]
    sides = rng.standard_normal((size, 3)) + 1j * rng.standard_normal((size, 3))
    expected = [scipy.linalg.solve_toeplitz(*pair) for pair in zip(lags.T, sides.T, strict=True)]
    np.testing.assert_allclose(HermitianToeplitz(lags, complex).solve(sides).T, expected)


@pytest.mark.parametrize(
    ("frame", "kernel"), [((7, 9), (3, 4)), ((6, 7), (4, 3)), ((8, 7), (1, 3)), ((5, 8), (3, 1))]
)
def test_the_step_with_unknown_borders_settles_on_the_proximal_map(frame, kernel, rng):
    psf, data = rng.random(kernel), rng.random((1, 1, *frame))
    blur = rc.Convolution(psf / psf.sum(), data.shape)
    fit, x = ExactBlur(blur, data, lam=30, suited=10), rng.random(blur.input_shape)
    matrix = twins.matrix_of(lambda u: twins.blurred(u, psf / psf.sum(), False), x.shape[2:])
    pull, target = 30 * fit.tau * matrix.T, np.empty_like(x)
    expected = np.linalg.solve(np.eye(x.size) + pull @ matrix, x.ravel() + pull @ data.ravel())
    fit.begin(x, x)
    for _ in range(40):
        fit.target = fit.grid.transform(x)
        fit.step(x, target)
    np.testing.assert_allclose((x + (target - x) / _RELAX).ravel(), expected, atol=1e-7)
    assert fit.measure(x)[0] == pytest.approx(15 * ((matrix @ x.ravel() - data.ravel()) ** 2).sum())


@pytest.mark.parametrize("photo", [skimage.data.camera(), skimage.data.astronaut()], ids=np.ndim)
def test_unknown_borders_take_about_as_many_iterations_as_periodic_ones(photo):
    settings = {"sigma": 5, "hsize": 12, "lam": 5500, "tol": 1e-4, "simulate": True, "noise": 0.003}
    assert rc.deblur(photo[100:228, 150:278], **settings).iterations < 60


def test_shared_margins_wrap_none_of_the_frames_own_light(rng):
    psf, frame = rng.random((39, 81, 81)), rng.random((1, 20, 60, 50))
    whole = rc.Convolution(psf, frame.shape)
    shared = rc.Convolution(psf, frame.shape, margins=affordable_margins(psf, frame.shape))

    def seen(blur):
        scene = np.zeros(blur.input_shape)
        scene[blur.frame] = frame
        return blur.apply(scene)

    assert 2 * np.prod(shared.grid_shape) < np.prod(whole.grid_shape)
    np.testing.assert_allclose(seen(shared), seen(whole))
    np.testing.assert_allclose(shared.apply(np.ones(shared.input_shape)), psf.sum())
