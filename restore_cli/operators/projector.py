"""The X-ray transform of a square image, and its classical inverse."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np

from restore_cli.arrays import Array, fast_size
from restore_cli.kernels.rays import RAY, add_back_projection, add_projection, trace_rays, workspace
from restore_cli.kernels.threads import in_bands
from restore_cli.kernels.vectors import dot
from restore_cli.operators.fourier import Fourier, filtered_rows
from restore_cli.operators.geometry import Geometry
from restore_cli.operators.operator import Operator

# Taller strips outgrow the cache; shorter ones restart each ray more often.
_STRIP_ROWS = 96
# A sum of ray lengths below this is rounding error.
_NEGLIGIBLE_LENGTH = 1e-7
_NORM_TOLERANCE = 1e-4
_NORM_ITERATIONS = 30
_SYMBOL_ITERATIONS, _SYMBOL_MARGIN = 18, 1.1

_Map = Callable[[Array], Array]
# A gap wider than this many even spacings is a missing wedge, which its neighbours cannot fill.
_WIDEST_GAP = 4


class Projector(Operator):
    """R, from (1, 1, size, size) to (1, 1, angles, detectors): Rᵢⱼ is ray i's length in pixel j.

    A ray along an edge counts half for the pixel on either side. Results do not depend on the
    number of threads.

    No matrix is stored. The projector keeps 40 bytes a ray; a product takes at most 1.6 kB × size
    for each thread, and the adjoint one more image.
    """

    def __init__(self, geometry: Geometry) -> None:
        size, views = geometry.size, len(geometry.angles)
        super().__init__((1, 1, size, size), (1, 1, views, geometry.detectors))
        self.geometry = geometry
        self.grid_shape = (1, fast_size(size), fast_size(size))
        rays = np.empty(views * geometry.detectors, RAY)
        shallow, steep = trace_rays(
            np.radians(geometry.angles % 360), geometry.fan_angles, geometry.offsets, size, rays
        )
        self._shallow, self._steep = rays[:shallow], rays[len(rays) - steep :]
        self._work = (shallow + steep) * size // 3
        # A multiple of four shares out evenly among threads.
        strips = min(4 * math.ceil(size / (4 * _STRIP_ROWS)), size)
        self._strips = list(pairwise(size * strip // strips for strip in range(strips + 1)))
        self._strip_rows = math.ceil(size / strips)
        # Each costs as much as a fifth of a solve, and serves every slice of a stack.
        self._gram_symbols: dict[object, Array] = {}

    def __reduce__(self) -> tuple[type["Projector"], tuple[Geometry]]:
        """Tracing the rays again is quicker than sending them."""
        return Projector, (self.geometry,)

    def apply_into(self, x: Array, out: Array) -> None:
        out.fill(0)
        rays = len(self._shallow) + len(self._steep)
        image = x.reshape(self.input_shape[2:])
        in_bands(self._project_rays, rays, self._work, image, self._flat(out))

    def _project_rays(self, start: int, stop: int, image: Array, sinogram: Array) -> None:
        """Project a range of the rays, which are counted shallow ones first."""
        scratch = workspace(self._strip_rows, self.geometry.size)
        shallow = len(self._shallow)
        for rays, plane in (
            (self._shallow[start:stop], image),
            (self._steep[max(start - shallow, 0) : max(stop - shallow, 0)], image.T),
        ):
            if len(rays):
                for top, bottom in self._strips:
                    add_projection(rays, plane[top:bottom], top, *scratch, sinogram)

    def add_adjoint(self, y: Array, out: Array) -> None:
        image = out.reshape(self.input_shape[2:])
        # The steep rays' strips are columns, which would race with other threads' rows.
        from_steep = np.zeros_like(image)
        jobs = [
            (rays, plane[top:bottom], top)
            for top, bottom in self._strips
            for rays, plane in ((self._shallow, image), (self._steep, from_steep.T))
        ]
        in_bands(self._back_project_strips, len(jobs), self._work, jobs, self._flat(y))
        image += from_steep

    def _back_project_strips(
        self, start: int, stop: int, jobs: list[tuple[Array, Array, int]], sinogram: Array
    ) -> None:
        scratch = workspace(self._strip_rows, self.geometry.size)
        for job in jobs[start:stop]:
            add_back_projection(*job, *scratch, sinogram)

    def _flat(self, sinogram: Array) -> Array:
        # The kernels check no bounds, so a sinogram of the wrong size must fail here.
        return sinogram.reshape(math.prod(self.output_shape))

    def absolute_sums(self) -> tuple[Array, Array]:
        """Exactly zero for a ray that misses the image, and for a pixel that no ray meets."""
        sums = self.apply(np.ones(self.input_shape)), self.adjoint(np.ones(self.output_shape))
        for lengths in sums:
            lengths[lengths < _NEGLIGIBLE_LENGTH] = 0
        return sums

    @cached_property
    def norm(self) -> float:
        """‖R‖ to 1e-4, or an upper bound where very few views leave power iterations slow.

        RᵀR is non-negative, so for a positive x its largest eigenvalue lies between the Rayleigh
        quotient and the largest ratio (RᵀRx)ⱼ/xⱼ (Collatz and Wielandt).
        """
        x = np.ones(self.input_shape)
        for _ in range(_NORM_ITERATIONS):
            product = self.adjoint(self.apply(x))
            if product.max() < _NEGLIGIBLE_LENGTH:
                return 0.0
            seen = x > _NEGLIGIBLE_LENGTH
            lower = math.sqrt((x * product).sum() / (x * x).sum())
            upper = math.sqrt((product[seen] / x[seen]).max())
            if upper <= lower * (1 + _NORM_TOLERANCE):
                return lower
            x = product / product.max()
        return upper

    def gram_symbol(self, grid: Fourier) -> Array:
        if (key := (grid.shape, grid.real)) not in self._gram_symbols:
            self._gram_symbols[key] = self._gram_symbol(grid)
        return self._gram_symbols[key]

    def _gram_symbol(self, grid: Fourier) -> Array:
        _, down, across = grid.frequencies()
        symbol = self._blurring(np.hypot(down, across)).astype(grid.real)

        def sharpened(image: Array) -> Array:
            grid.inverse(grid.transform(image) / symbol, out := np.empty_like(image))
            return out

        noise = np.random.default_rng(0).standard_normal(self.input_shape, grid.real)
        return symbol * _dominating(lambda x: self.adjoint(self.apply(x)), sharpened, noise)

    @cached_property
    def row_symbol(self) -> Array:
        """Likewise for C ⪰ RRᵀ, where C filters each view by itself."""
        detectors = self.geometry.detectors
        # The detector spans about the image, whatever its pitch.
        pixels = self.geometry.size / detectors * math.sqrt(2)
        symbol = self._blurring(2 * np.pi * np.fft.rfftfreq(fast_size(detectors), pixels))

        def sharpened(sinogram: Array) -> Array:
            return filtered_rows(sinogram, 1 / symbol)

        noise = np.random.default_rng(0).standard_normal(self.output_shape, np.float32)
        return symbol * _dominating(lambda y: self.apply(self.adjoint(y)), sharpened, noise)

    def _blurring(self, frequency: Array) -> Array:
        """RᵀR and RRᵀ blur like 2·views/|ω|, down to a floor that a single view sets."""
        size, views = self.geometry.size, len(self.geometry.angles)
        return 2 * views / np.hypot(frequency, 2 / size) + size

    def filtered_back_projection(self, sinogram: Array) -> Array:
        """The classical direct reconstruction, of `input_shape` and in the sinogram's precision.

        Its scale is right for parallel scans of 180° or more, and close for full fan scans.
        """
        return self.adjoint(_ramp_filtered(sinogram.reshape(self.output_shape), self.geometry))


def _dominating(gram: _Map, inverse: _Map, x: Array) -> float:
    """The factor that makes a metric, given by its `inverse`, dominate `gram`.

    Power iterations approach it from below, which a margin makes up for.
    """
    factor = 0.0
    for _ in range(_SYMBOL_ITERATIONS):
        product = gram(x)
        energy = dot(x, product)
        if energy <= 0:
            break
        x = inverse(product)
        factor = dot(x, product) / energy
        x /= np.abs(x).max()
    return _SYMBOL_MARGIN * factor


def _ramp_filtered(sinogram: Array, geometry: Geometry) -> Array:
    """Filter and weight the views so that the projector's adjoint turns them into the image.

    The detector's pitch does not appear: the filter would be divided by the spacing of the rays,
    and the adjoint, which sums over rays, multiplied by it.
    """
    length = 1 << (2 * geometry.detectors - 1).bit_length()
    filtered = filtered_rows(sinogram, _ramp(length), length)
    return (filtered * _view_weights(geometry)[:, None]).astype(sinogram.dtype)


def _ramp(length: int) -> Array:
    """The band-limited ramp, sampled in space: sampling |ν| itself would shift the image's mean."""
    distance = np.minimum(np.arange(length), length - np.arange(length))
    taps = np.zeros(length)
    taps[0] = 1 / 4
    taps[1::2] = -1 / (np.pi * distance[1::2]) ** 2
    return np.fft.rfft(taps).real


def _view_weights(geometry: Geometry) -> Array:
    """Each view's share of the half turn, in radians: half of the gap on either side of it."""
    period = 180 if geometry.kind == "parallel" else 360
    angles = geometry.angles % period
    order = np.argsort(angles)
    gaps = np.diff(angles[order], append=angles.min() + period)
    gaps = np.minimum(gaps, _WIDEST_GAP * period / len(np.unique(angles.round(6))))
    weights = np.empty(len(angles))
    weights[order] = (gaps + np.roll(gaps, 1)) / 2
    return weights * np.pi / period
