"""Real Fourier transforms of images, threaded and into buffers that are allocated once."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from restore_cli.arrays import Array, Shape, fast_size
from restore_cli.kernels import fft
from restore_cli.kernels.threads import in_bands
from restore_cli.kernels.vectors import dot

# By whether it is real, and whether it is the inverse. They take the sizes that our own do not.
_NUMPYS: dict[tuple[bool, bool], Callable[..., Array]] = {
    (False, False): np.fft.fft,
    (False, True): np.fft.ifft,
    (True, False): np.fft.rfft,
    (True, True): np.fft.irfft,
}
# Our own are so quick that a second thread would spend its gain on fetching a smaller array.
_VALUES_PER_UPDATE = 4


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
            self._along(-1, self._widened(channel), out[:depth, :height])
            out[:depth, height:] = out[depth:] = 0
            self._along(-2, out[:depth], out[:depth])
            self._along(-3, out, out)

    def inverse(self, spectrum: Array, image: Array) -> None:
        """Overwrites `spectrum`. Rows and slices outside the image are not transformed."""
        _, depth, height, width = image.shape
        for channel, out in zip(spectrum, image, strict=True):
            rows = out if width == self.shape[-1] else self._padded[:depth, :height]
            self._along(-3, channel, channel, is_inverse=True)
            self._along(-2, channel[:depth], channel[:depth], is_inverse=True)
            self._along(-1, channel[:depth, :height], rows, is_inverse=True)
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

    def _along(self, axis: int, source: Array, out: Array, is_inverse: bool = False) -> None:
        size, is_real = self.shape[axis], axis == -1
        if size == 1 and not is_real:
            return
        plan = fft.plan_for(size, is_real, is_inverse, self.complex)
        arrays = [each.swapaxes(0, 1) if axis == -3 else each for each in (source, out)]
        is_plain = all(
            each.dtype in (self.real, self.complex) and each.strides[-1] == each.itemsize
            for each in arrays
        )

        def band(start: int, stop: int) -> None:
            part = np.s_[:, start:stop] if is_real else np.s_[..., start:stop]
            taken, given = (each[part] for each in arrays)
            if plan is None or not is_plain:
                _NUMPYS[is_real, is_inverse](taken, size, -1 if is_real else -2, "ortho", given)
            elif is_real:
                fft.transform_rows(plan, taken.view(self.complex), given.view(self.complex))
            else:
                fft.transform_columns(plan, taken, given)

        work = max(source.size, out.size) // (_VALUES_PER_UPDATE if plan else 1)
        in_bands(band, out.shape[1 if is_real else 2], work)
