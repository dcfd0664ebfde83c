"""The data that nobody saw, outside the frame of a plane on a periodic grid.

The proximal map of the fit leaves the residual r = C(Kv − b), for a circulant C. The unseen data
are right when r is zero on them. They lie in two strips, below the frame and to its right. Each
strip is periodic along its length, so a transform along it leaves one small Toeplitz system across
it for each frequency. Correcting one strip and then the other is exact but for their corner, and
the next iteration goes on from there.
"""

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.kernels import spectral
from restore_cli.kernels.threads import in_bands, serial_blas
from restore_cli.operators.fourier import Fourier
from restore_cli.operators.toeplitz import HermitianToeplitz


class Margin:
    """Works on (channels, 1, rows, columns) spectra. `gain` is the symbol of C."""

    @serial_blas()
    def __init__(self, grid: Fourier, frame: Shape, gain: Array) -> None:
        self.gain, (_, height, width) = gain, grid.shape
        self.strips = [
            strip(grid, gain, np.arange(seen, size))
            for strip, seen, size in ((_Below, frame[0], height), (_Beside, frame[1], width))
            if seen < size
        ]
        self._frame, self._change = frame, np.empty(gain.shape, grid.complex)

    @serial_blas()
    def predict(self, data: Array, prediction: Array) -> None:
        """Set the unseen `data` to the `prediction`."""
        for channel, predicted in zip(data[:, 0], prediction[:, 0], strict=True):
            for strip in self.strips:
                strip.write(strip.read(predicted - channel), self._change)
                channel += self._change

    @serial_blas()
    def settle(self, data: Array, residual: Array) -> None:
        """Change the unseen `data` so that the `residual` vanishes there, and update it."""
        for channel, its_residual in zip(data[:, 0], residual[:, 0], strict=True):
            for strip in self.strips:
                strip.write(strip.system.solve(strip.read(its_residual)), self._change)
                spectral.shift_data(channel, its_residual, self._change, self.gain)

    @serial_blas()
    def squared_norm(self, spectrum: Array) -> float:
        """That of an image outside the frame."""
        total = 0.0
        for channel in spectrum[:, 0]:
            for strip in self.strips:
                pixels = np.fft.irfft(strip.read(channel), strip.length, norm="ortho")
                # The corner is counted with the strip below.
                own = pixels[:, : self._frame[0]] if isinstance(strip, _Beside) else pixels
                total += float(np.square(own).sum(dtype=np.float64))
        return total


class _Below:
    """Some rows of the image, each as its own half spectrum."""

    def __init__(self, grid: Fourier, gain: Array, rows: Array) -> None:
        _, height, self.length = grid.shape
        waves = _waves(rows, height, height).astype(grid.complex)
        self._to_rows, self._from_rows = waves, waves.conj().T.copy()
        lags = _waves(np.arange(len(rows)), height, height) @ gain / np.sqrt(height)
        self.system = HermitianToeplitz(lags, grid.complex)

    def read(self, spectrum: Array) -> Array:
        return _product(self._to_rows, spectrum)

    def write(self, rows: Array, spectrum: Array) -> None:
        _product(self._from_rows, rows, spectrum)


class _Beside:
    """Some columns, likewise. A real image's spectrum holds only half of what they are made of."""

    def __init__(self, grid: Fourier, gain: Array, columns: Array) -> None:
        _, self.length, width = grid.shape
        frequencies = np.arange(gain.shape[1])
        # Every frequency but zero and the highest stands for its mirror image too.
        shares = np.where(2 * frequencies % width, 1, 0.5)
        waves = _waves(columns, len(frequencies), width)
        self._to_columns = (shares * waves).T.astype(grid.complex, order="C")
        self._from_columns = waves.conj().astype(grid.complex)
        self._mirror = -np.arange(self.length // 2 + 1)
        lags = shares * _waves(np.arange(len(columns)), len(frequencies), width) / np.sqrt(width)
        self.system = HermitianToeplitz(self._completed(gain @ lags.T), grid.complex)

    def _completed(self, half: Array) -> Array:
        return (half[: len(self._mirror)] + half[self._mirror].conj()).T

    def read(self, spectrum: Array) -> Array:
        return self._completed(_product(spectrum, self._to_columns))

    def write(self, columns: Array, spectrum: Array) -> None:
        whole = np.empty((self.length, len(columns)), columns.dtype)
        whole[self._mirror], whole[: len(self._mirror)] = columns.T.conj(), columns.T
        _product(whole, self._from_columns, spectrum)


def _waves(places: Array, frequencies: int, period: int) -> Array:
    """Some rows of the unitary inverse transform."""
    turns = np.outer(places, np.arange(frequencies)) % period / period
    return np.exp(2j * np.pi * turns) / np.sqrt(period)


def _product(left: Array, right: Array, out: Array | None = None) -> Array:
    result = np.empty((len(left), right.shape[1]), left.dtype) if out is None else out

    def band(start: int, stop: int) -> None:
        np.matmul(left[start:stop], right, out=result[start:stop])

    # BLAS does about this many multiplications in the time of one simple update.
    in_bands(band, len(left), left.size * right.shape[1] // 32)
    return result
