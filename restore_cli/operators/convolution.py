"""Blur: true convolution with a kernel whose centre is at index n // 2."""

from functools import cached_property
from math import prod, sqrt
from typing import Literal

import numpy as np

from restore_cli.arrays import Array, Shape, fast_size
from restore_cli.errors import SettingsError
from restore_cli.operators.derivatives import as_image_shape
from restore_cli.operators.fourier import Fourier
from restore_cli.operators.operator import Operator

# A scene of this many voxels is solved whole in seconds.
_SMALL_SCENE = 2**19
# A factor of 7 slows the transform less than the wider margin without it slows the solver.
_GRID_PRIMES = 2, 3, 5, 7


class BlurOperator(Operator):
    """From a scene that is larger by `margins`, to the frame that `scene[blur.frame]` shows."""

    periodic = False

    def __init__(self, shape: Shape, margins: Shape) -> None:
        self.frame = tuple(
            slice(margin // 2, margin // 2 + size)
            for margin, size in zip(margins, shape, strict=True)
        )
        super().__init__(tuple(np.add(shape, margins).tolist()), shape)

    def extended(self, image: Array, mode: Literal["edge", "symmetric"]) -> Array:
        """A scene that shows `image` in its frame, and continues it outside."""
        if self.periodic:
            return image
        sizes = zip(self.frame, self.input_shape, strict=True)
        return np.pad(image, [(frame.start, size - frame.stop) for frame, size in sizes], mode)


class Convolution(BlurOperator):
    """Convolution with `psf`, giving a frame of the given `shape`.

    If `periodic`, the input has that shape too and wraps round. Otherwise the input is the larger
    scene that sent light into the frame, and `scene[blur.frame]` is the part that the frame shows.
    `margins` says by how much it is larger along each axis. Where that is less than the kernel
    reaches, the scene wraps round.
    """

    grid_shape: Shape

    def __init__(
        self, psf: Array, shape: Shape, periodic: bool = False, margins: Shape | None = None
    ) -> None:
        psf = np.asarray(psf, np.float64)
        if psf.ndim > min(len(shape), 3):
            raise SettingsError(f"a {psf.ndim}-D kernel cannot blur an array of shape {shape}")
        self.psf = psf.reshape(as_image_shape(psf.shape)[1:])
        self.periodic = periodic
        kernel = as_image_shape(psf.shape)[-len(shape) :]
        margins = margins or tuple(0 if periodic else size - 1 for size in kernel)
        super().__init__(shape, margins)
        self._margins = (0, 0, *margins)[-3:]
        self.grid_shape = tuple(
            size if periodic or margin < width - 1 else fast_size(size, _GRID_PRIMES)
            for size, margin, width in zip(
                as_image_shape(self.input_shape)[1:], self._margins, self.psf.shape, strict=True
            )
        )
        self._plans: dict[np.dtype[np.floating], tuple[Fourier, Array, Array]] = {}

    def _plan(self, like: Array) -> tuple[Fourier, Array, Array]:
        """The transform, the transfer function, and room for one channel's spectrum."""
        dtype = like.real.dtype
        if dtype not in self._plans:
            grid = Fourier(self.grid_shape, dtype)
            # Rolled so that the frame lands in the grid's corner; a kernel wider than it wraps.
            places = [
                (np.arange(size) - size // 2 - margin // 2) % period
                for size, margin, period in zip(
                    self.psf.shape, self._margins, self.grid_shape, strict=True
                )
            ]
            rolled = np.zeros(self.grid_shape, dtype)
            np.add.at(rolled, np.ix_(*places), self.psf * sqrt(prod(self.grid_shape)))
            self._plans[dtype] = grid, grid.transform(rolled[None])[0], grid.empty_spectrum(1)
        return self._plans[dtype]

    def transfer(self, grid: Fourier) -> Array:
        return self._plan(np.empty(0, grid.real))[1]

    def apply_into(self, x: Array, out: Array) -> None:
        grid, _, work = self._plan(x)
        for channel, target in zip(_channels(x), _channels(out), strict=True):
            grid.forward(channel, work)
            self.apply_to_spectrum(work, target)

    def apply_to_spectrum(self, spectrum: Array, out: Array) -> None:
        """out ← Kx, given the transform of x."""
        grid, transfer, work = self._plan(out)
        for channel, target in zip(spectrum, _channels(out), strict=True):
            np.multiply(channel, transfer, out=work[0])
            grid.inverse(work, target)

    def _adjoint_spectrum(self, channel: Array) -> Array:
        grid, transfer, work = self._plan(channel)
        grid.forward(channel, work)
        # Conjugating twice spares a second copy of the transfer function.
        np.multiply(np.conjugate(work, out=work), transfer, out=work)
        return np.conjugate(work, out=work)

    def add_adjoint_spectrum(self, y: Array, spectrum: Array) -> None:
        """Add the transform of Kᵀy to `spectrum`."""
        for channel, target in zip(_channels(y), spectrum, strict=True):
            target += self._adjoint_spectrum(channel)[0]

    def adjoint_into(self, y: Array, out: Array) -> None:
        for channel, target in zip(_channels(y), _channels(out), strict=True):
            self._plan(y)[0].inverse(self._adjoint_spectrum(channel), target)

    def add_adjoint(self, y: Array, out: Array) -> None:
        out += self.adjoint(y)

    @cached_property
    def norm(self) -> float:
        return float(np.abs(self.psf).sum())

    def gram_symbol(self, grid: Fourier) -> Array | None:
        return np.abs(self.transfer(grid)) ** 2 if grid.shape == self.grid_shape else None

    def absolute_sums(self) -> tuple[Array, Array]:
        return np.full(self.output_shape, self.norm), np.full(self.input_shape, self.norm)


def affordable_margins(psf: Array, shape: Shape) -> Shape | None:
    """Margins for a 3-D kernel about as large as its stack, whose scene is mostly unseen.

    At half the kernel's extent, opposite sides share what lies between them, yet no light from
    inside the frame wraps round. None asks for the whole scene.
    """
    sides = list(zip(shape[-3:], psf.shape, strict=False))
    if psf.ndim < 3 or len(psf) == 1 or prod(n + k for n, k in sides) <= _SMALL_SCENE:
        return None
    return 0, *(min(fast_size(n + k // 2) - n, k - 1) if 2 * k > n else k - 1 for n, k in sides)


def _channels(image: Array) -> Array:
    """A view whose items are one-channel images."""
    return image.reshape(as_image_shape(image.shape))[:, None]
