"""Filters that change over the frame, as a sum of windowed convolutions (Nagy and O'Leary, 1998).

    Kx = Σᵢ wᵢ·(kᵢ ∗ x)

The windows wᵢ are hats on a grid of nodes, and sum to 1. Each term is one small FFT convolution.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from scipy import fft

from restore_cli.arrays import Array, Shape, fast_size
from restore_cli.kernels.threads import in_parallel
from restore_cli.operators.padded_grid import transfer

T = TypeVar("T")


class _Axis(NamedTuple):
    """The windows along one axis, of those nodes that reach into the frame."""

    nodes: Array
    starts: Array
    #: (nodes, span), from each one's start.
    hats: Array

    @classmethod
    def of(cls, places: Array, length: int) -> "_Axis":
        """Beyond the outer nodes, they count alone."""
        hats = np.array([np.interp(range(length), places, unit) for unit in np.eye(len(places))])
        nodes = np.flatnonzero(hats.any(axis=1))
        span = np.count_nonzero(hats, axis=1).max()
        starts = np.minimum((hats[nodes] > 0).argmax(axis=1), length - span)
        return cls(nodes, starts, hats[nodes[:, None], starts[:, None] + np.arange(span)])


class Patches:
    """Around each node: its window, and `reach` pixels more on a periodic grid of one `shape`.

    The work goes by rows of patches, as arrays of (..., columns, height, width).
    """

    def __init__(self, places: Sequence[Array], frame: Shape, reach: Shape) -> None:
        self.frame, self.reach = frame, reach
        self._down, self._across = axes = list(map(_Axis.of, places, frame))
        sides = [(axis.hats.shape[1], far) for axis, far in zip(axes, reach, strict=True)]
        self.shape = tuple(fast_size(span + 2 * far) for span, far in sides)
        self._window = tuple(slice(far, far + span) for span, far in sides)
        self._padded = tuple(n + size for n, size in zip(frame, self.shape, strict=True))

    def each_row(self, work: Callable[[int], T]) -> list[T]:
        return in_parallel([partial(work, row) for row in range(len(self._down.nodes))])

    def padded(self, planes: Array, mode: Literal["constant", "edge"] = "constant") -> Array:
        """For `spectra`, from planes that hold the frame, or `reach` pixels around it too."""
        sides = zip(planes.shape[-2:], self.frame, self.reach, self._padded, strict=True)
        spare = [(b := far - (n - frame) // 2, whole - n - b) for n, frame, far, whole in sides]
        return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + spare, mode)

    def transfers(self, kernels: Array, row: int) -> Array:
        """From (rows, columns, height, width)."""
        own = kernels[self._down.nodes[row], self._across.nodes]
        return transfer(own, self.shape, kernels.dtype)

    def spectra(self, padded: Array, row: int, window_power: float = 0) -> Array:
        """Of each patch, times that power of its window."""
        (height, width), top = self.shape, self._down.starts[row]
        band = padded[..., top : top + height, :]
        patches = np.stack([band[..., left : left + width] for left in self._across.starts], -3)
        if window_power:
            weights = np.zeros(patches.shape[-3:], padded.dtype)
            weights[:, *self._window] = self._weights(row, padded.dtype) ** window_power
            patches *= weights
        return fft.rfft2(patches)

    def blended(self, spectra: Callable[[int], Array]) -> Array:
        """Σᵢ wᵢ·patchᵢ in the frame, from the spectra of each row, which are overwritten."""
        rows, columns = self._window

        def band(row: int) -> Array:
            lines = fft.ifft(spectra(row), axis=-2, overwrite_x=True)[..., rows, :]
            patches = fft.irfft(lines, self.shape[1])[..., columns]
            patches = patches * self._weights(row, patches.dtype)
            return _overlap_added(np.moveaxis(patches, -3, 0), self._across.starts, self.frame, -1)

        return _overlap_added(self.each_row(band), self._down.starts, self.frame, -2)

    def interpolated(self, values: Array) -> Array:
        """Σᵢ wᵢ·valueᵢ, from (rows, columns)."""
        down, across = self._down, self._across
        own = values[np.ix_(down.nodes, across.nodes)].T[..., None]
        lines = _overlap_added(own * across.hats[:, None], across.starts, self.frame, -1)
        bands = (down.hats[..., None] * lines[:, None]).astype(np.float32)
        return _overlap_added(bands, down.starts, self.frame, -2)

    def blurred(self, kernels: Array, padded: Array) -> Array:
        """Kx."""
        return self.blended(lambda row: self.spectra(padded, row) * self.transfers(kernels, row))

    def adjoint(self, kernels: Array, planes: Array) -> Array:
        """Kᵀy = Σᵢ kᵢᵀ ∗ (wᵢ·y), in the frame and `reach` pixels around it."""
        padded, whole = self.padded(planes), self._padded

        def band(row: int) -> Array:
            spectra = self.spectra(padded, row, 1) * self.transfers(kernels, row).conj()
            patches = np.moveaxis(fft.irfft2(spectra, self.shape), -3, 0)
            return _overlap_added(patches, self._across.starts, whole, -1)

        height, width = (n + 2 * far for n, far in zip(self.frame, self.reach, strict=True))
        spread = _overlap_added(self.each_row(band), self._down.starts, whole, -2)
        return spread[..., :height, :width]

    def _weights(self, row: int, dtype: np.dtype[np.floating]) -> Array:
        return self._down.hats[row, :, None].astype(dtype) * self._across.hats[:, None].astype(
            dtype
        )


def _overlap_added(
    pieces: Sequence[Array] | Array, starts: Array, shape: Shape, axis: int
) -> Array:
    sides = list(pieces[0].shape)
    sides[axis] = shape[axis]
    whole = np.zeros(sides, pieces[0].dtype)
    for piece, start in zip(pieces, starts, strict=True):
        whole.swapaxes(axis, 0)[start : start + piece.shape[axis]] += piece.swapaxes(axis, 0)
    return whole
