"""Forward differences, with a zero last difference; and the second derivative that TGV takes."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from math import sqrt

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.kernels import gradient as kernels
from restore_cli.kernels.stencils import add_windows
from restore_cli.kernels.threads import in_bands
from restore_cli.operators.fourier import Fourier
from restore_cli.operators.operator import Operator


def as_image_shape(shape: Shape) -> Shape:
    """(channels, depth, height, width) for a shape that may lack the leading axes."""
    return (1,) * (4 - len(shape)) + tuple(shape)


class Gradient(Operator):
    """The discrete gradient D of a signal, an image or a volume.

    `shape` is (width,), (height, width), (depth, height, width) or (channels, depth, height,
    width). The result has one more axis in front: differences along y and x, or z, y and x.
    `spacing` is the (z, y, x) size of a voxel. With three channels, `luminance` weights the
    differences of their mean against those of the colour.
    """

    def __init__(
        self, shape: Shape, spacing: Sequence[float] = (1, 1, 1), luminance: float = 1.0
    ) -> None:
        self.image_shape = as_image_shape(shape)
        components = 3 if self.image_shape[1] > 1 else 2
        self.field_shape = (components, *self.image_shape)
        self.scales = 1 / np.asarray(spacing, np.float64)[-components:]
        self.luminance = luminance if self.image_shape[0] == 3 else 1.0
        super().__init__(shape, (components, *shape))

    def stencil(self, like: Array) -> kernels.Stencil:
        return self.scales.astype(like.dtype), like.dtype.type(1 - self.luminance)

    def apply_into(self, x: Array, out: Array) -> None:
        field, image = out.reshape(self.field_shape), x.reshape(self.image_shape)
        kernels.over_rows(kernels.gradient, field, image, self.stencil(x))

    def add_adjoint(self, y: Array, out: Array) -> None:
        self._adjoint(y, out, add=True)

    def adjoint_into(self, y: Array, out: Array) -> None:
        self._adjoint(y, out, add=False)

    def _adjoint(self, y: Array, out: Array, add: bool) -> None:
        field, image = y.reshape(self.field_shape), out.reshape(self.image_shape)
        kernels.over_rows(kernels.adjoint, field, image, self.stencil(y), add)

    @cached_property
    def norm(self) -> float:
        return float(2 * np.linalg.norm(self.scales))

    def gram_symbol(self, grid: Fourier) -> Array:
        """The periodic Laplacian, which has every edge of D and those that wrap round."""
        frequencies = grid.frequencies()[-len(self.scales) :]
        symbol = np.zeros(grid.spectrum_shape, grid.real)
        for scale, frequency in zip(self.scales, frequencies, strict=True):
            symbol += ((2 * scale * np.sin(frequency / 2)) ** 2).astype(grid.real)
        return symbol

    def absolute_sums(self) -> tuple[Array, Array]:
        mixing = 1 + (1 - self.luminance) / 3
        rows, columns = np.zeros(self.field_shape), np.zeros(self.image_shape)
        for component, scale in enumerate(mixing * self.scales):
            axis = component - len(self.scales)
            np.moveaxis(rows[component], axis, 0)[:-1] = 2 * scale
            np.moveaxis(columns, axis, 0)[:-1] += scale
            np.moveaxis(columns, axis, 0)[1:] += scale
        return rows.reshape(self.output_shape), columns.reshape(self.input_shape)


class SymmetrizedGradient(Operator):
    """Ew = (∇w + ∇wᵀ)/2 for a field w that lives on the edges of `gradient`.

    The result lists the diagonal entries, then √2 times those above it, so that its length is the
    Frobenius norm. Only differences between real edges count: E(Dx) = 0 for every affine x.
    """

    def __init__(self, gradient: Gradient) -> None:
        components, *image_shape = gradient.field_shape
        self._scales = gradient.scales
        axes = np.eye(3, dtype=np.int64)[-components:]
        origin, end = np.zeros(3, np.int64), np.array(image_shape[1:])
        lines, gains = [], []
        for k, along in enumerate(axes):
            for shift, sign in ((origin, 1), (-along, -1)):
                lines.append([k, k, *along, *(end - along), *shift])
                gains.append(sign * self._scales[k])
        pairs = list(combinations(range(components), 2))
        for entry, pair in enumerate(pairs, components):
            stop = end - axes[list(pair)].sum(axis=0)
            for of, across in (pair, pair[::-1]):
                for shift, sign in ((axes[across], 1), (origin, -1)):
                    lines.append([entry, of, *origin, *stop, *shift])
                    gains.append(sign * self._scales[across] / sqrt(2))
        self._plan, self._gains = np.array(lines, np.int64), np.array(gains)
        target, source, first, last, shift = np.split(self._plan, [1, 2, 5, 8], axis=1)
        self._adjoint_plan = np.hstack([source, target, first + shift, last + shift, -shift])
        super().__init__(gradient.field_shape, (components + len(pairs), *image_shape))

    def apply_into(self, x: Array, out: Array) -> None:
        out.fill(0)
        _add(out, x, self._plan, self._gains)

    def add_adjoint(self, y: Array, out: Array) -> None:
        _add(out, y, self._adjoint_plan, self._gains)

    @cached_property
    def norm(self) -> float:
        return float(2 * np.linalg.norm(self._scales))

    def absolute_sums(self) -> tuple[Array, Array]:
        rows, columns = np.zeros(self.output_shape), np.zeros(self.input_shape)
        _add(rows, np.ones(self.input_shape), self._plan, abs(self._gains))
        _add(columns, np.ones(self.output_shape), self._adjoint_plan, abs(self._gains))
        return rows, columns


def _add(out: Array, source: Array, plan: Array, gains: Array) -> None:
    rows = out.shape[2] * out.shape[3]
    in_bands(add_windows, rows, out.size, out, source, plan, gains.astype(out.dtype))
