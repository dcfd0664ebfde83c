"""A periodic plane larger than the frame, on which blurs are products of spectra.

It serves the methods that need no compiled kernel: blind estimation and the learned prior.
"""

from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft, ndimage

from restore_cli.arrays import Array, Shape, fast_size
from restore_cli.kernels.threads import thread_count

# Below this many values, starting threads costs more than they save.
_THREADED_VALUES = 2**17
# The frame keeps in step with JPEG's blocks and the network's cells.
_STEP = 8


class PaddedGrid:
    """Room for a frame of the given shape and for all that a kernel of `reach` brings into it."""

    def __init__(self, frame: Shape, reach: Shape) -> None:
        starts = [-(-(side // 2) // _STEP) * _STEP for side in reach]
        sides = list(zip(starts, frame, reach, strict=True))
        self.frame = tuple(slice(start, start + size) for start, size, _ in sides)
        self.shape = tuple(fast_size(a + n + k // 2 + 2) for a, n, k in sides)
        self._workers = thread_count() if np.prod(self.shape) >= _THREADED_VALUES else 1

    def spectrum(self, planes: Array) -> Array:
        return fft.rfft2(planes, workers=self._workers)

    def planes(self, spectrum: Array) -> Array:
        """Overwrites `spectrum`."""
        rows = fft.ifft(spectrum, axis=-2, overwrite_x=True, workers=self._workers)
        return fft.irfft(rows, self.shape[1], workers=self._workers)

    def filtered(self, planes: Array, gains: Array) -> Array:
        spectrum = self.spectrum(planes)
        spectrum *= gains
        return self.planes(spectrum)

    def transfer(self, kernel: Array) -> Array:
        return transfer(kernel, self.shape)

    @cached_property
    def laplacian(self) -> Array:
        return laplacian(self.shape)

    def padded(self, plane: Array) -> Array:
        """`plane` in the frame, with each edge fading into the opposite one round the back."""
        plane = plane.astype(np.float32, copy=False)
        for axis in (0, 1):
            room = self.shape[axis] - plane.shape[axis]
            fade = np.expand_dims(np.linspace(0, 1, room + 2, dtype=np.float32)[1:-1], 1 - axis)
            bridge = plane.take([-1], axis) * (1 - fade) + plane.take([0], axis) * fade
            after, before = np.split(bridge, [room - self.frame[axis].start], axis)
            plane = np.concatenate([before, plane, after], axis)
        return plane


def laplacian(shape: Shape) -> Array:
    """The gain in power of the gradient, at each frequency."""
    down, across = np.sin(np.pi * fft.fftfreq(shape[0])), np.sin(np.pi * fft.rfftfreq(shape[1]))
    return (4 * down[:, None] ** 2).astype("f4") + (4 * across**2).astype("f4")


def transfer(kernels: Array, shape: Shape, dtype: DTypeLike = np.float32) -> Array:
    """The spectra of 2-D kernels centred at index n // 2, on a grid that holds them."""
    sides = zip(kernels.shape[-2:], shape, strict=True)
    down, across = ((np.arange(k) - k // 2) % n for k, n in sides)
    rows = np.zeros((*kernels.shape[:-1], shape[1]), dtype)
    rows[..., across] = kernels
    halves = fft.rfft(rows)
    spectra = np.zeros((*kernels.shape[:-2], shape[0], halves.shape[-1]), halves.dtype)
    spectra[..., down, :] = halves
    return fft.fft(spectra, axis=-2, overwrite_x=True)


def lags(spectra: Array, shape: Shape, most: Shape) -> Array:
    """Of the inverse transforms, only the values within `most` pixels of the origin."""
    down, across = (np.arange(-m, m + 1) % n for m, n in zip(most, shape, strict=True))
    return fft.irfft(fft.ifft(spectra, axis=-2)[..., down, :], shape[1])[..., across]


def power(spectrum: Array) -> Array:
    return spectrum.real**2 + spectrum.imag**2


def averaged(plane: Array, side: int) -> Array:
    """Twice over a square, which is nearly a Gaussian and costs the same at any size."""
    return ndimage.uniform_filter(ndimage.uniform_filter(plane, side), side)


def gradient(plane: Array, wraps: bool = True) -> Array:
    """Forward differences down and across. The last ones wrap round, or are 0."""
    steps = np.empty((2, *plane.shape), np.float32)
    np.subtract(plane[1:], plane[:-1], out=steps[0, :-1])
    np.subtract(plane[:, 1:], plane[:, :-1], out=steps[1, :, :-1])
    steps[0, -1], steps[1, :, -1] = (
        (plane[0] - plane[-1], plane[:, 0] - plane[:, -1]) if wraps else (0, 0)
    )
    return steps


def gradient_adjoint(steps: Array) -> Array:
    plane = -steps[0] - steps[1]
    plane[1:] += steps[0, :-1]
    plane[0] += steps[0, -1]
    plane[:, 1:] += steps[1, :, :-1]
    plane[:, 0] += steps[1, :, -1]
    return plane
