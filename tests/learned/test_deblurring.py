import numpy as np
import pytest
from photos import MAN, blurred, hook, psnr
from scipy import signal

import restore_cli as rc
from restore_cli.learned.clipping import clipped_lights
from restore_cli.learned.deblurring import BlurredObservation, Deblurring
from restore_cli.learned.flat_start import flat_start
from restore_cli.learned.least_squares import chord_step, fit_step
from restore_cli.light import light_per_value, slope_at, to_encoded, to_linear
from restore_cli.operators.padded_grid import PaddedGrid


def test_the_steps_on_the_fit_solve_its_least_squares(rng):
    kernel = rng.random((3, 5))
    kernel /= kernel.sum()
    deblurring = Deblurring(BlurredObservation(np.zeros((1, 7, 8), "f4"), kernel), 0.01)
    grid, penalty = deblurring.grid, 0.02
    seen = np.zeros(grid.shape, "f4")
    seen[grid.frame] = rng.random((7, 8)) > 0.2
    residual = seen * rng.standard_normal(grid.shape, "f4")
    points = np.eye(seen.size).reshape(-1, *grid.shape)
    blur = np.array([signal.convolve(point, kernel, "same")[seen > 0] for point in points]).T
    normal = blur.T @ blur + penalty * np.eye(seen.size)
    expected = np.linalg.solve(normal, blur.T @ residual[seen > 0])
    found = fit_step(grid, deblurring.blur, residual, seen, penalty, 60)
    assert found.ravel() == pytest.approx(expected, abs=2e-3)

    change = np.zeros_like(residual)
    for _ in range(500):
        left = residual - seen * signal.convolve(change, kernel, "same")
        change += chord_step(grid, deblurring.blur, left, change, penalty)
    assert change.ravel() == pytest.approx(expected, abs=2e-3)


def test_a_lamp_has_a_rim_and_white_paper_has_none():
    lamp = np.full((30, 30), 0.2)
    lamp[12:18, 12:18] = 1
    assert clipped_lights(lamp)[10:20, 10:20].all() and not clipped_lights(lamp)[:9].any()
    paper = np.tile(np.linspace(0.5, 1.3, 30).clip(0, 1), (30, 1))
    assert paper[clipped_lights(paper)].min() > 0.98


def test_the_tone_curve_is_that_of_srgb():
    values = np.linspace(-0.1, 1.5, 200)
    assert to_linear(np.array([0, 0.5, 1])) == pytest.approx([0, 0.21404, 1], abs=1e-5)
    assert to_encoded(to_linear(values)) == pytest.approx(values)
    slopes = (to_linear(values + 1e-6) - to_linear(values)) / 1e-6
    assert light_per_value(to_linear(values)) == pytest.approx(slopes, rel=0.03)
    assert slope_at(values) == pytest.approx(slopes, rel=0.03)


def test_the_flat_start_approaches_the_optimum_of_total_variation():
    kernel, noise = hook(9), 0.01
    photo = blurred(MAN[:64, :64], kernel, noise).astype("f4")
    optimum = rc.deblur(photo, psf=kernel, lam=0.1 / noise**2, tol=1e-5).image
    grid = PaddedGrid(photo.shape, kernel.shape)
    start = flat_start(grid, grid.transfer(kernel), photo, np.ones(photo.shape, bool), noise)
    assert psnr(start[grid.frame], optimum) > psnr(photo, optimum) + 10
