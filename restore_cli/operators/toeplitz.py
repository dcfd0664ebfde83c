"""Many small Hermitian Toeplitz systems, solved at once."""

import numpy as np
from numpy.typing import DTypeLike

from restore_cli.arrays import Array, fast_size

# Up to this size an inverse is cheaper written out, and still small beside an image.
_MOST_FOR_A_MATRIX = 48


class HermitianToeplitz:
    """Positive definite matrices, each given by its first column: one column of `lags`.

    By Gohberg and Semencul, an inverse is LLᴴ − MMᴴ for two lower triangular Toeplitz matrices
    that are made of its first column. Those are convolutions. The two parts cancel, so they are
    taken in double precision.
    """

    def __init__(self, lags: Array, dtype: DTypeLike) -> None:
        self._size, self._dtype = len(lags), dtype
        self._period = fast_size(2 * self._size - 1)
        first = _scaled_first_column(lags)
        second = np.roll(first[::-1].conj(), 1, axis=0)
        second[0] = 0
        is_small = self._size <= _MOST_FOR_A_MATRIX
        self._inverses: Array | None = None
        if is_small:
            # In any other order, NumPy multiplies without BLAS.
            self._inverses = _written_out(first.T, second.T).astype(dtype, order="C")
            return
        self._factors = np.fft.fft([first.T, second.T], self._period)
        self._adjoints = self._factors.conj()
        self._factors[1] *= -1

    def solve(self, sides: Array) -> Array:
        """Each column of `sides`, through the inverse of its own matrix."""
        if self._inverses is not None:
            return (self._inverses @ np.ascontiguousarray(sides.T)[..., None])[..., 0].T
        padded = np.zeros(self._factors.shape[1:], complex)
        padded[:, : self._size] = sides.T
        halfway = np.fft.ifft(self._adjoints * np.fft.fft(padded))
        halfway[..., self._size :] = 0
        first, second = self._factors * np.fft.fft(halfway)
        return np.fft.ifft(first + second)[:, : self._size].T.astype(self._dtype)


def _written_out(first: Array, second: Array) -> Array:
    """LLᴴ − MMᴴ, whose entries are running sums along its diagonals."""
    inverses = first[..., None] * first[:, None].conj() - second[..., None] * second[:, None].conj()
    for row in range(1, first.shape[1]):
        inverses[:, row, 1:] += inverses[:, row - 1, :-1]
    return inverses


def _scaled_first_column(lags: Array) -> Array:
    """That of each inverse, over the root of its first entry, by Levinson's recursion."""
    predictor, error = np.zeros(lags.shape, complex), lags[0].real.copy()
    predictor[0] = 1
    for order in range(1, len(lags)):
        reflection = -(lags[order:0:-1] * predictor[:order]).sum(axis=0) / error
        predictor[: order + 1] += reflection * predictor[order::-1].conj()
        error *= 1 - np.abs(reflection) ** 2
    return predictor / np.sqrt(error)
