"""Finds the detector pixel that a CT scan's rotation axis projects on.

A point at radius r moves along the detector as r·cos(θ − θ₀). So at detector frequency ν a sinogram
holds angular harmonics only up to about νr, and since opposite views mirror each other, its even
part about the axis holds only even harmonics and its odd part only odd ones (Helgason and Ludwig's
conditions). The axis is the point about which the data fit this best in least squares. That needs
neither opposite views nor evenly spaced ones, and white noise does not bias it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore_cli.arrays import Array
from restore_cli.operators.geometry import Geometry

# The thresholds are empirical; the scans of tests/estimate/test_center.py are what checks them.
# In degrees. Across a wider gap between views, a wrong axis fits about as well as the right one.
_WIDEST_PARALLEL_GAP = 16
_WIDEST_FAN_GAP = 21
# Higher harmonics add cost and, being carried by single pixels, no accuracy.
_MAX_HARMONIC = 200
_MAX_PASSES = 10
_SETTLED_PIXELS = 0.01
_OVERSAMPLING = 32
# A correlation of this many standard errors is an object's.
_SIGNIFICANT = 6
# An end of the detector that varies by this share of the sinogram's range sees more than air.
_MORE_THAN_AIR = 0.02


class _Extent(NamedTuple):
    """What is assumed of the object, in half-widths of the detector."""

    radius: float
    fade: float  # the stretch at each end of a view that is faded out


_IN_VIEW = _Extent(radius=1.0, fade=0.05)
_OVERHANGING = _Extent(radius=1.5, fade=0.3)


def estimate_center(sinogram: Array, geometry: Geometry) -> float | None:
    """The rotation centre of an angles × detectors sinogram, whatever `geometry.center` says.

    Returns None where the data cannot tell: nothing but noise in view, views that are too sparse
    or do not cover a half turn (a full turn, for a fan), or an estimate that does not settle.
    """
    views = np.asarray(sinogram, np.float64).reshape(len(geometry.angles), geometry.detectors)
    if not _shows_an_object(views):
        return None
    angles = np.radians(geometry.angles)
    if geometry.kind == "parallel":
        if _widest_gap(geometry.angles, 180) > _WIDEST_PARALLEL_GAP:
            return None
        return _settled_center(views, angles, _MAX_HARMONIC)
    gap = _widest_gap(geometry.angles, 360)
    if gap > _WIDEST_FAN_GAP:
        return None
    harmonics = min(int(180 / gap - 0.25), _MAX_HARMONIC)
    return _settled_center(_made_parallel(views, geometry, harmonics), angles, harmonics)


def _shows_an_object(views: Array) -> bool:
    """Whether neighbouring detector pixels are more alike than noise would make them."""
    if views.shape[1] < 8 or not np.isfinite(views).all() or not np.ptp(views, axis=1).any():
        return False
    variation = views - views.mean(axis=1, keepdims=True)
    correlation = (variation[:, 1:] * variation[:, :-1]).sum() / (variation**2).sum()
    return bool(correlation > _SIGNIFICANT / np.sqrt(views.size))


def _widest_gap(angles: Array, period: float) -> float:
    ordered = np.sort(angles % period)
    return float(np.diff(ordered, append=ordered[0] + period).max())


def _made_parallel(views: Array, geometry: Geometry, harmonics: int) -> Array:
    """Turn each detector pixel's readings by its fan angle, through their Fourier series."""
    orders = np.arange(-harmonics, harmonics + 1)
    waves = np.exp(1j * np.outer(np.radians(geometry.angles), orders))
    series = np.linalg.solve(waves.conj().T @ waves, waves.conj().T @ views)
    # A wrong centre turns all pixels almost alike, which does no harm, so the middle will do.
    fan_angles = replace(geometry, center=None).fan_angles
    return (waves @ (series * np.exp(-1j * np.outer(orders, fan_angles)))).real


def _settled_center(views: Array, angles: Array, harmonics: int) -> float | None:
    """Fit the centre on a window symmetric about the last fit: only there has a ray its mirror."""
    last = views.shape[1] - 1
    extent = _OVERHANGING if _overhangs(views) else _IN_VIEW
    bases = _harmonic_basis(angles, 0, harmonics), _harmonic_basis(angles, 1, harmonics)
    # Differences are blind to the level of the air. Each lies half a pixel past its index.
    slopes = np.diff(views, axis=1)
    positions = np.arange(last) + 0.5
    center = last / 2
    for _ in range(_MAX_PASSES):
        half_width = min(center, last - center)
        if half_width < 2:
            return None
        depth = (1 - np.abs(positions - center) / half_width) / extent.fade
        window = np.sin(np.pi / 2 * np.clip(depth, 0, 1)) ** 2
        index = _best_mirror(slopes * window, bases, extent.radius * last / 2, harmonics)
        if index is None:
            return None
        previous, center = center, index + 0.5
        if abs(center - previous) < _SETTLED_PIXELS:
            return center
    return None


def _overhangs(views: Array) -> bool:
    """Whether an end of the detector sees more than air, which looks the same from every angle."""
    width = max(views.shape[1] // 50, 1)
    ends = views[:, :width].mean(axis=1), views[:, -width:].mean(axis=1)
    return bool(np.std(ends, axis=1).max() > _MORE_THAN_AIR * np.ptp(views))


class _Basis(NamedTuple):
    """Orthonormal rows over the views; those up to any order span the harmonics up to it."""

    rows: Array
    orders: Array

    def fitted_squares(self, spectra: Array, highest: Array) -> Array:
        """Σ z² (not |z|²) over each column's fit by the harmonics up to its `highest`."""
        return ((self.rows @ spectra) ** 2).sum(axis=0, where=self.orders[:, None] <= highest)


def _harmonic_basis(angles: Array, parity: int, harmonics: int) -> _Basis:
    orders = np.repeat(np.arange(parity, harmonics + 1, 2), 2)
    phases = np.resize([0, np.pi / 2], len(orders))
    # Drop sin 0θ, and the harmonics that so few directions cannot tell from lower ones.
    directions = len(np.unique(np.degrees(angles).round(3) % 180))
    kept = np.flatnonzero((orders > 0) | (phases == 0))[:directions]
    waves = np.cos(np.outer(angles, orders[kept]) - phases[kept])
    return _Basis(np.linalg.qr(waves)[0].T, orders[kept])


def _best_mirror(
    slopes: Array, bases: tuple[_Basis, _Basis], radius: float, harmonics: int
) -> float | None:
    """The index c of least misfit, which is a constant less Re Σ_ν score(ν)·exp(2iνc)."""
    length = 2 * (slopes.shape[1] + 1)
    frequencies = 2 * np.pi * np.fft.rfftfreq(length)
    # The cube root is the width of the Bessel functions' tail.
    highest = np.ceil(frequencies * radius + np.cbrt(frequencies * radius))
    usable = np.count_nonzero(highest <= harmonics)
    frequencies, highest = frequencies[:usable], highest[:usable]
    spectra = np.fft.rfft(slopes, length)[:, :usable]
    # Differencing swapped the even and odd parts, and multiplied by ν. That is undone except
    # below one cycle across the detector, where an uneven background lives.
    even, odd = (basis.fitted_squares(spectra, highest) for basis in bases)
    score = (odd - even) / (frequencies**2 + (4 * np.pi / length) ** 2)

    fit = np.fft.irfft(score, _OVERSAMPLING * length)
    peak = int(fit.argmax())
    before, at, after = fit.take([peak - 1, peak, peak + 1], mode="wrap")
    curvature = 2 * at - before - after
    if curvature <= 0:
        return None
    return float(peak + (after - before) / (2 * curvature)) / (2 * _OVERSAMPLING)
