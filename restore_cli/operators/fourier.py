"""Real Fourier transforms of images, threaded and into buffers that are allocated once."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from restore_cli.arrays import Array, Shape, fast_size
from restore_cli.kernels.threads import in_bands
from restore_cli.kernels.vectors import dot


def filtered_rows(rows: Array, gains: Array, length: int | None = None) -> Array:
    """Each row padded with zeros to `length` or a fast size, filtered, and cut back."""
    length = length or fast_size(rows.shape[-1])
    spectrum = np.fft.rfft(rows, length)
    spectrum *= gains
    return np.ascontiguousarray(np.fft.irfft(spectrum, length)[..., : rows.shape[-1]])


class Fourier:
    """The unitary transform on a (depth, height, width) grid, one channel at a time.

    A smaller image lies in the grid's corner, with zeros around it.
    """

    def __init__(self, shape: Shape, dtype: DTypeLike) -> None:
        self.shape = tuple(shape)
        self.spectrum_shape = (*self.shape[:-1], self.shape[-1] // 2 + 1)
        self.real: np.dtype[Any] = np.dtype(dtype)
        self.complex = np.result_type(dtype, np.complex64)

    @cached_property
    def _padded(self) -> Array:
        return np.empty(self.shape, self.real)

    def empty_spectrum(self, channels: int) -> Array:
        return np.empty((channels, *self.spectrum_shape), self.complex)

    def frequencies(self) -> list[Array]:
        """Radians per pixel along each axis, shaped to broadcast over a spectrum."""
        cycles = [*map(np.fft.fftfreq, self.shape[:-1]), np.fft.rfftfreq(self.shape[-1])]
        return [2 * np.pi * axis for axis in np.meshgrid(*cycles, indexing="ij", sparse=True)]

    def forward(self, image: Array, spectrum: Array) -> None:
        """Rows and slices that are all zeros are not transformed."""
        _, depth, height, _ = image.shape
        for channel, out in zip(image, spectrum, strict=True):
            self._along(-1, np.fft.rfft, self._widened(channel), out[:depth, :height])
            out[:depth, height:] = out[depth:] = 0
            self._along(-2, np.fft.fft, out[:depth], out[:depth])
            self._along(-3, np.fft.fft, out, out)

    def inverse(self, spectrum: Array, image: Array) -> None:
        """Overwrites `spectrum`. Rows and slices outside the image are not transformed."""
        _, depth, height, width = image.shape
        for channel, out in zip(spectrum, image, strict=True):
            rows = out if width == self.shape[-1] else self._padded[:depth, :height]
            self._along(-3, np.fft.ifft, channel, channel)
            self._along(-2, np.fft.ifft, channel[:depth], channel[:depth])
            self._along(-1, np.fft.irfft, channel[:depth, :height], rows)
            if rows is not out:
                out[...] = rows[..., :width]

    def transform(self, image: Array) -> Array:
        spectrum = self.empty_spectrum(len(image))
        self.forward(image, spectrum)
        return spectrum

    def squared_norm(self, spectrum: Array) -> float:
        """That of the image, by Parseval. Most columns stand for their mirror images too."""
        parts = spectrum.view(self.real)
        unpaired = spectrum[..., [0] if self.shape[-1] % 2 else [0, -1]]
        return 2 * dot(parts, parts) - float(np.sum(np.abs(unpaired) ** 2, dtype=np.float64))

    def _widened(self, channel: Array) -> Array:
        depth, height, width = channel.shape
        if width == self.shape[-1]:
            return channel
        padded = self._padded[:depth, :height]
        padded[..., :width], padded[..., width:] = channel, 0
        return padded

    def _along(self, axis: int, transform: Callable[..., Array], source: Array, out: Array) -> None:
        size = self.shape[axis]
        if size == 1 and axis != -1:
            return
        across = 2 if axis == -2 else 1

        def band(start: int, stop: int) -> None:
            part = (*[slice(None)] * across, slice(start, stop))
            transform(source[part], size, axis, "ortho", out[part])

        in_bands(band, out.shape[across], max(source.size, out.size))
