"""An image's power spectrum, and how well a blur kernel explains it.

The model is  scene(f)·|k̂(f)|² + floor(f).  The scene is a slightly softened power law whose
strength varies with direction. The floor is white noise or, optionally, the falling floor that
compression and demosaicking leave. Both are fitted anew for each kernel, by robust least squares on
the logarithm, so that only the shape of |k̂|² is put to the test.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from restore_cli.arrays import Array
from restore_cli.estimate.samples import sample_patches
from restore_cli.operators.psf import gaussian_psf

# The constants and priors were set by hand. `calibration/families.py` measures what they lead to.

# A tile resolves the zeros of kernels up to about 0.4 of its size.
TILE = 128
_MAX_TILES = 300
# Bins nearer than this to frequency 0 hold shading and the window's leakage.
_LOWEST_BIN = 2.5
# Each octave should count about equally, but most bins are high: past this they weigh less.
_KNEE = 0.15
# A residual of the log power beyond this is a feature of the scene, such as a repeating pattern.
_OUTLIER = 0.7
# The Gaussian blur, in pixels, that lens and sensor give to a photo that looks sharp.
_SHARP_SIGMA = 0.55
_DIRECTIONS = 24
# Mean and spread: of a scene's exponent, and of its softness in units of that lens's.
_SLOPE_PRIOR, _SOFTNESS_PRIOR = (2.5, 0.35), (1, 0.15)
# Keeps the logarithm finite for noise-free images, whose values are scaled to a range of 1.
_LEAST_POWER = 1e-13


class _Term(NamedTuple):
    """One shape in the log spectrum, with the Gaussian prior of its weight."""

    shape: Array
    mean: float
    spread: float


class Fit(NamedTuple):
    """The fitted model for one kernel. Arrays of bins follow the order of `Spectrum.radius`."""

    cost: float
    weights: Array
    residual: Array
    # The share of the modelled power that is blurred scene, and not floor.
    signal_share: Array

    @property
    def slope(self) -> float:
        """The exponent of the scene's power law."""
        return float(self.weights[1])


@dataclass(frozen=True)
class Spectrum:
    """The log power of half of the frequency plane, averaged over tapered tiles."""

    size: int
    used: Array
    fy: Array
    fx: Array
    log_power: Array
    # The autocorrelation of the taper, by which it smears any spectrum.
    lag_window: Array

    @property
    def radius(self) -> Array:
        return np.hypot(self.fy, self.fx)

    @property
    def shares(self) -> Array:
        """How many bins each one stands for."""
        return np.where(self.radius <= _KNEE, 1, 2)

    def transfer(self, psf: Array) -> Array:
        """|k̂|² as the taper lets it be seen, with its zeros partly filled in."""
        shape = (self.size, self.size)
        autocorrelation = fft.irfft2(np.abs(fft.rfft2(psf, shape)) ** 2, shape)
        smeared = fft.rfft2(autocorrelation * self.lag_window).real
        return np.maximum(smeared[self.used], _LEAST_POWER).astype(np.float32)

    def to_lags(self, values: Array) -> Array:
        """The inverse Fourier transform of a value for each bin, with lag 0 at index (0, 0)."""
        plane = np.zeros(self.used.shape)
        plane[self.used] = values * self.shares
        plane[:, 0] += np.roll(plane[::-1, 0], 1)
        return fft.irfft2(plane, (self.size, self.size))


def measure_spectrum(plane: Array) -> Spectrum:
    """Welch's average, taken of the gradient so that strong low frequencies cannot leak upwards."""
    size = min(TILE, min(plane.shape) - 1) // 2 * 2
    tiles = sample_patches(plane[None, None], (size + 1, size + 1), _MAX_TILES, size // 4 - 1)[0]
    taper = np.hanning(size + 2)[1:-1]
    window = np.outer(taper, taper).astype(np.float32)
    gradients = (tiles[:, 1:, :-1] - tiles[:, :-1, :-1], tiles[:, :-1, 1:] - tiles[:, :-1, :-1])
    power = np.sum([np.mean(np.abs(fft.rfft2(window * g)) ** 2, axis=0) for g in gradients], axis=0)

    fy, fx = np.meshgrid(fft.fftfreq(size), fft.rfftfreq(size), indexing="ij")
    used = (np.hypot(fy, fx) * size >= _LOWEST_BIN) & ((fx > 0) | (fy > 0))
    # The taper makes neighbouring bins alike, so where they are many, every other one will do.
    is_even = np.indices(used.shape).sum(axis=0) % 2 == 0
    used &= is_even | (np.hypot(fy, fx) <= _KNEE)
    fy, fx = fy[used], fx[used]
    power = power[used] / _laplacian(fy, fx) / np.sum(window**2)
    overlap = np.correlate(taper, taper, "full")[size - 1 :] / np.sum(taper**2)
    overlap = overlap[np.minimum(np.arange(size), size - np.arange(size))]
    log_power = np.log(power + _LEAST_POWER).astype(np.float32)
    return Spectrum(size, used, fy, fx, log_power, np.outer(overlap, overlap))


class SpectrumModel:
    """Fits scene and floor to a spectrum, for one kernel after another."""

    def __init__(self, spectrum: Spectrum, *, white_floor: bool) -> None:
        self.spectrum = spectrum
        self.bin_weights = np.float32(np.minimum(1, _KNEE / spectrum.radius) * spectrum.shares)
        scene, floor = _scene_terms(spectrum), _floor_terms(spectrum, white=white_floor)
        shapes, means, spreads = zip(*scene, *floor, strict=True)
        self._scene, self._floor = slice(len(scene)), slice(len(scene), None)
        self._shapes = np.array(shapes, np.float32)
        self._prior, self._precision = np.array(means), np.array(spreads) ** -2.0

        # Start with the scene through the lowest frequencies and the floor under most of the rest.
        self._start = self._prior.copy()
        lowest = spectrum.radius <= np.quantile(spectrum.radius, 0.01)
        scene_shape, floor_shape = self._log_parts(self._prior)
        self._start[0] = np.median((spectrum.log_power - scene_shape)[lowest])
        self._start[len(scene)] = np.quantile(spectrum.log_power - floor_shape, 0.2)

    def fit(self, psf: Array, near: Fit | None = None) -> Fit:
        """Gauss-Newton on a pseudo-Huber loss; quicker from the fit of a similar kernel."""
        transfer = self.spectrum.transfer(psf)
        weights, steps = (self._start, 7) if near is None else (near.weights, 2)
        fit = self._evaluate(weights, transfer)
        for _ in range(steps):
            jacobian = self._shapes.copy()
            jacobian[self._scene] *= fit.signal_share
            jacobian[self._floor] *= 1 - fit.signal_share
            root = np.sqrt(self.bin_weights / np.hypot(1, fit.residual / _OUTLIER))
            jacobian *= root
            hessian = jacobian @ jacobian.T + np.diag(self._precision)
            pull = self._precision * (fit.weights - self._prior)
            step = np.linalg.solve(hessian, jacobian @ (root * fit.residual) - pull)
            # The linearisation holds only while scene and floor keep roughly their shares.
            fit = self._evaluate(fit.weights + step / max(1, np.abs(step).max() / 2), transfer)
        return fit

    def floor_std(self, fit: Fit) -> float:
        """The white noise as strong as the floor where the blurred scene sinks into it."""
        crossing = self.bin_weights * fit.signal_share * (1 - fit.signal_share) + _LEAST_POWER
        return float(np.exp(np.average(self._log_parts(fit.weights)[1], weights=crossing) / 2))

    def _evaluate(self, weights: Array, transfer: Array) -> Fit:
        scene, floor = np.exp(np.clip(self._log_parts(weights), -60, 60))
        total = scene * transfer + floor
        residual = self.spectrum.log_power - np.log(total)
        misfit = _OUTLIER**2 * self.bin_weights @ (np.hypot(1, residual / _OUTLIER) - 1)
        surprise = self._precision @ (weights - self._prior) ** 2 / 2
        return Fit(float(misfit + surprise), weights, residual, 1 - floor / total)

    def _log_parts(self, weights: Array) -> list[Array]:
        single = weights.astype(np.float32)
        return [single[part] @ self._shapes[part] for part in (self._scene, self._floor)]


def _scene_terms(spectrum: Spectrum) -> list[_Term]:
    """Level and slope come first. The priors are broad enough for photos, text and drawings."""
    fy, fx = spectrum.fy, spectrum.fx
    angle = np.arctan2(fy, fx)
    softness = np.log(spectrum.transfer(gaussian_psf(_SHARP_SIGMA)))
    terms = [
        _Term(np.ones_like(fx), 0, 30),
        _Term(-np.log(_laplacian(fy, fx) / _laplacian(0, _KNEE)) / 2, *_SLOPE_PRIOR),
        _Term(softness, *_SOFTNESS_PRIOR),
    ]
    # Each straight edge in the picture draws a ray through the spectrum ...
    for direction in np.arange(_DIRECTIONS) / _DIRECTIONS:
        away = np.abs((angle / np.pi - direction + 0.5) % 1 - 0.5) * _DIRECTIONS
        terms.append(_Term(np.maximum(1 - away, 0), 0, 0.5))
    # ... and the horizontal and vertical ones are the longest, so their rays are the narrowest.
    return terms + [_Term(_ridge(f, spectrum.size), 0, 1) for f in (fy, fx)]


def _floor_terms(spectrum: Spectrum, *, white: bool) -> list[_Term]:
    terms = [_Term(np.ones_like(spectrum.fx), 0, 30)]
    if white:
        return terms
    for f in (spectrum.fy, spectrum.fx):
        # The spectrum of steps between 8-pixel blocks, and of patterns along rows or columns.
        steps = -np.log1p((np.sin(np.pi * f) * 4) ** 2)
        terms += [_Term(steps, 0.5, 0.5), _Term(_ridge(f, spectrum.size), 0, 1)]
    return [*terms, _Term(0.25 - spectrum.radius**2, 0, 3)]


def _ridge(frequency: Array, size: int) -> Array:
    """A line along an axis, as wide as the taper makes it."""
    return np.exp(-0.5 * (frequency * size / 1.2) ** 2)


def _laplacian(fy: Array | float, fx: Array | float) -> Array:
    """The gain in power of the discrete gradient, about (2π·|f|)²."""
    return 4 * (np.sin(np.pi * np.asarray(fy)) ** 2 + np.sin(np.pi * np.asarray(fx)) ** 2)
