"""One blur for a whole crop, and an estimate of it that errs as blind deconvolution does."""

from typing import NamedTuple

import numpy as np
from blur_simulation import bell, in_square, lens_disc, transfer
from damage import log_uniform
from numpy.random import Generator
from scipy import fft, ndimage

from restore_cli.arrays import Array
from restore_cli.operators.psf import soft_disc_psf

_TIME = np.linspace(0, 1, 256)


class Blurs(NamedTuple):
    """As transfer functions on a periodic square."""

    here: Array
    there: Array
    estimated: Array


def erring_blurs(rng: Generator, side: int) -> Blurs:
    return _of_a_lens(rng, side) if rng.random() < 0.1 else _of_a_hand(rng, side)


def _of_a_lens(rng: Generator, side: int) -> Blurs:
    sizes = np.exp(rng.normal(size=3) * rng.choice([0.02, 0.1]))
    if rng.random() < 0.4:
        kernels = list(map(bell, sizes * log_uniform(rng, 0.6, 4)))
    else:
        here, there, estimated = np.minimum(sizes * log_uniform(rng, 1.5, 18), 20)
        kernels = [lens_disc(rng, here), lens_disc(rng, there), in_square(soft_disc_psf(estimated))]
    return Blurs(*(transfer(kernel, side) for kernel in kernels))


def _of_a_hand(rng: Generator, side: int) -> Blurs:
    """A camera that rolls, or a scene with depth, bends the path differently in each place."""
    length = log_uniform(rng, 4, 0.9 * side) if rng.random() < 0.5 else rng.uniform(12, 50)
    path, width = length * _path(rng), log_uniform(rng, 0.25, 1.1)
    dwell = np.exp(rng.choice([0, 1.5, 4]) * _path(rng).real)
    dwell /= dwell.sum()
    variation = rng.choice([0.002, 0.025, 0.08], p=[0.42, 0.4, 0.18]) * (length * 30) ** 0.5
    bend = variation * (_path(rng) + (rng.normal() + 1j * rng.normal()) * path / length / 2)
    path, bend = path - dwell @ path, bend - dwell @ bend
    here = rng.normal()
    there = here + 0.4 * rng.normal()
    truths = (_traced(path + each * bend, dwell, width, side) for each in (here, there))

    error = rng.choice([0.25, 1, 2.2], p=[0.35, 0.47, 0.18])
    width = np.hypot(width * np.exp(0.2 * error**0.5 * rng.normal()), rng.uniform(0, 0.3))
    dwell = dwell * np.exp(0.6 * error * _path(rng).real)
    if rng.random() < 0.15:
        # One end of the trail is too faint, or is lost.
        dwell[:: rng.choice([-1, 1])][: rng.integers(8, 50)] *= rng.uniform(0, 0.7)
    estimated = _speckled(rng, _traced(path, dwell, width, side), error * (length / 30) ** 0.4)
    return Blurs(*(fft.rfft2(fft.ifftshift(each)) for each in (*truths, estimated)))


def _path(rng: Generator) -> Array:
    """Complex offsets about 1 apart at most: a drift, and a tremor whose harmonics weaken."""
    orders = np.arange(1, 9)[:, None]
    swings = rng.normal(size=(2, 8, 1)) / orders ** rng.uniform(1.2, 2.6)
    phases = orders * rng.uniform(0.2, 0.7) * _TIME + rng.random((2, 8, 1))
    down, across = (swings * np.sin(2 * np.pi * phases)).sum(axis=1)
    path = across + 1j * down + rng.normal() * rng.choice([0.5, 1.5, 12], p=[0.5, 0.4, 0.1]) * _TIME
    path = (path - path.mean()) * np.exp(2j * np.pi * rng.random())
    return path / (2 * np.abs(path).max())


def _traced(path: Array, dwell: Array, width: float, side: int) -> Array:
    places = np.arange(side, dtype=np.float32)[:, None] - side // 2
    offsets = np.abs(np.float32([path.imag, path.real])[:, None] - places)
    rows, columns = np.maximum(1 - offsets, 0)
    kernel = ndimage.gaussian_filter((rows * np.float32(dwell)) @ columns.T, width, truncate=3)
    return kernel / kernel.sum()


def _speckled(rng: Generator, kernel: Array, error: float) -> Array:
    """With beads on the trail and specks beside it, at times too thin, and less its faint parts."""
    beads = ndimage.gaussian_filter(
        rng.standard_normal(kernel.shape, np.float32), rng.uniform(0.25, 1.1, 2), truncate=2.5
    )
    near = ndimage.uniform_filter(kernel, int(rng.choice([3, 5, 9, 15])))
    typical = float(np.sum(kernel**2))
    noise = beads / beads.std() * np.sqrt(typical * np.maximum(near, 0))
    if rng.random() < 0.3:
        kernel = kernel + rng.uniform(0.3, 2) * (kernel - ndimage.gaussian_filter(kernel, 0.7))
    kernel = kernel + 0.2 * error * rng.random() * noise
    kernel = np.maximum(kernel - min(0.07 * error * rng.random(), 0.3) * typical, 0)
    return np.float32(kernel / kernel.sum())
