"""Estimate a Gaussian, defocus or linear-motion blur from the blurred image alone.

Sharp scenes have power-law spectra, and a blur multiplies that by its own. Each family is fitted to
the image's spectrum (see `spectrum` and `kernel_search`), and must then earn its place, because
deblurring with a wrong kernel does more harm than leaving the image alone:

- A disc or a line must explain clearly more than any Gaussian, which only its zeros can do.
- A Gaussian must explain clearly more than no blur, and be wider than an ordinary soft lens.
- Failing both, a spectrum that falls faster than a scene's is blurred in some other way.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from restore_cli.arrays import Array, reduced
from restore_cli.estimate.blur.kernel_search import (
    MAX_EXTENT,
    MIN_LENGTH,
    MIN_RADIUS,
    best_disc,
    best_gaussian,
    best_line,
)
from restore_cli.estimate.blur.spectrum import TILE, Fit, Spectrum, SpectrumModel, measure_spectrum
from restore_cli.holes import smooth_fill
from restore_cli.operators.psf import defocus_psf, gaussian_psf, motion_psf

# The limits below are empirical, and the images that they were chosen on are not recorded.
# tests/estimate/blur/test_families.py holds them to sample photos with simulated damage.

# A smaller image has too few frequencies to tell its blur from its content.
_MIN_SIDE = 48
_MAX_SLICES = 16
# Photos that look sharp measure up to about this, in pixels, beyond the usual softness of a lens.
_MIN_SIGMA = 0.8
# σ is uncertain by several per cent; too wide a kernel rings, while too narrow a one is only soft.
_CAUTION = 0.96
# The share of the misfit that a kernel must remove, compared with the simpler explanation.
_MIN_GAIN = 0.15
# A small disc has one zero and differs little from a Gaussian. In doubt take the disc, which
# sharpens less: up to this radius it may have this much more misfit.
_SMALL_RADIUS, _SMALL_DISC_ALLOWANCE = 2.5, 1.05
# The power of sharp scenes falls with an exponent of 2 to 3; behind a blur it is less certain.
_MAX_SHARP_SLOPE, _MAX_DEBLURRED_SLOPE = 3.3, 3.55
# The share of a kernel's predicted ripple that the spectrum must show; the true kernel gives 1.
_MIN_RIPPLE_DEPTH = 0.7
# No blur that is sought lets an edge cross this share of the value range in one pixel.
_HARD_STEP = 0.6
# Steps at the seams of JPEG's blocks shape the floor when they are this much larger than others.
_JPEG_BLOCK, _MIN_BLOCKINESS = 8, 1.25
# A blur too wide for a tile is sought again in an image this many times smaller.
_REDUCTION = 3


@dataclass(frozen=True)
class BlurEstimate:
    """A blur's family and parameters, in pixels, rounded so that they can be printed exactly.

    "sharp" is also the answer for an image too small or too flat to tell. "unknown" is blurred, but
    by none of the families: camera shake, for example.
    """

    family: Literal["gaussian", "defocus", "motion", "sharp", "unknown"]
    sigma: float | None = None
    radius: float | None = None
    length: float | None = None
    # Counter-clockwise from horizontal as displayed, from 0 up to 180.
    degrees: float | None = None
    # With a kernel: the noise in the mean of the channels, at the frequencies that deblurring can
    # just recover. After compression this is far above the noise at the finest scale.
    noise_floor: float | None = field(default=None, compare=False)

    @property
    def has_zeros(self) -> bool:
        return bool(self.radius or self.length)

    def kernel(self) -> Array:
        if self.sigma:
            return gaussian_psf(self.sigma)
        if self.radius:
            return defocus_psf(self.radius)
        return motion_psf(self.length or 0, self.degrees or 0)


def estimate_blur(image: Array, missing: Array | None = None) -> BlurEstimate:
    """Estimate the 2-D blur of a (channels, depth, height, width) image from its known pixels."""
    plane = _luminance(image, missing)
    if plane is None:
        return BlurEstimate("sharp")
    low, span = float(plane.min()), float(np.ptp(plane))
    # Filling the gaps of a constant leaves rounding error, which is not a picture.
    if span <= 1e-12 * abs(low):
        return BlurEstimate("sharp")
    estimate = _search(((plane - low) / span).astype(np.float32))
    return replace(estimate, noise_floor=estimate.noise_floor and span * estimate.noise_floor)


def _search(plane: Array) -> BlurEstimate:
    """Try the floors and scales that suit a grey image with values from 0 to 1."""
    if _has_hard_edges(plane):
        return BlurEstimate("sharp")
    spectrum, compressed = measure_spectrum(plane), _is_blocky(plane)
    estimate = _explain(spectrum, white_floor=not compressed)
    if not compressed and estimate.family in ("sharp", "unknown"):
        # A camera's noise need not be white, and then it buries the zeros. Yet a floor that is free
        # to fall can pass for the scene itself, so it is trusted only where zeros are found.
        retry = _explain(spectrum, white_floor=False)
        estimate = retry if retry.has_zeros else estimate
    if estimate.family != "sharp" and min(plane.shape) >= TILE * _REDUCTION:
        wide = _explain(
            measure_spectrum(reduced(plane, _REDUCTION)), white_floor=True, scale=_REDUCTION
        )
        extent = wide.length or 2 * (wide.radius or 0)
        if extent > (0 if estimate.family == "unknown" else MAX_EXTENT * TILE):
            return wide
    return estimate


def _explain(spectrum: Spectrum, *, white_floor: bool, scale: int = 1) -> BlurEstimate:
    """Choose among the families; one pixel of the spectrum's image is `scale` of the original's."""
    model = SpectrumModel(spectrum, white_floor=white_floor)
    unblurred = model.fit(np.ones((1, 1)))
    (sigma,), gaussian = best_gaussian(model)
    smooth = gaussian if gaussian.cost < unblurred.cost else unblurred
    (radius,), disc = best_disc(model)
    (length, degrees), line = best_line(model, smooth)

    blurred = sigma >= _MIN_SIGMA and gaussian.cost < (1 - _MIN_GAIN) * unblurred.cost
    to_beat = (1 - _MIN_GAIN) * smooth.cost
    if length >= MIN_LENGTH and line.cost < min(to_beat, disc.cost):
        if not _is_whole_blur(model, line, smooth):
            return BlurEstimate("unknown")
        length, degrees = _rounded(scale * length), round(degrees % 180, 1) % 180
        floor = scale * model.floor_std(line)
        return BlurEstimate("motion", length=length, degrees=degrees, noise_floor=floor)
    # Where a Gaussian would be applied anyway, a disc need only do as well.
    rival = blurred and white_floor
    rival &= disc.cost < gaussian.cost * (_SMALL_DISC_ALLOWANCE if radius < _SMALL_RADIUS else 1)
    found = disc.cost < to_beat and _is_whole_blur(model, disc, smooth)
    if radius >= MIN_RADIUS and (rival or found):
        floor = scale * model.floor_std(disc)
        return BlurEstimate("defocus", radius=_rounded(scale * radius), noise_floor=floor)
    if blurred and gaussian.slope <= _MAX_DEBLURRED_SLOPE:
        floor = scale * model.floor_std(gaussian)
        return BlurEstimate("gaussian", sigma=_rounded(scale * _CAUTION * sigma), noise_floor=floor)
    return BlurEstimate("unknown" if unblurred.slope > _MAX_SHARP_SLOPE else "sharp")


def _is_whole_blur(model: SpectrumModel, fit: Fit, smooth: Fit) -> bool:
    """Whether the kernel's zeros are as deep as it predicts, and what remains is a sharp scene.

    Part of a bent or square blur can pass for a line, but fails one of these.
    """
    ripple = smooth.residual - fit.residual
    weighted = model.bin_weights * fit.signal_share * ripple
    deep = weighted @ smooth.residual >= _MIN_RIPPLE_DEPTH * (weighted @ ripple)
    return bool(deep) and fit.slope <= _MAX_DEBLURRED_SLOPE


def _luminance(image: Array, missing: Array | None) -> Array | None:
    """The slice with the most contrast, in grey, with its gaps filled; None if it is no use."""
    if min(image.shape[2:]) < _MIN_SIDE:
        return None
    gaps = np.broadcast_to(False if missing is None else missing, image.shape)
    sampled = np.unique(np.linspace(0, image.shape[1] - 1, _MAX_SLICES).round().astype(int))
    depths = [z for z in sampled if not gaps[:, z].all()]
    if not depths:
        return None
    depth = depths[0]
    if len(depths) > 1:
        depth = max(depths, key=lambda z: image[:, z].std(where=~gaps[:, z], dtype=np.float64))
    channels, holes = image[:, depth], gaps[:, depth]
    if holes.any():
        channels = smooth_fill(channels, holes)
    return channels.mean(axis=0, dtype=np.float64)


def _has_hard_edges(plane: Array) -> bool:
    """Whether this is a sharp drawing, whose few boxes and discs have the zeros of a blur."""
    steps = (np.diff(plane, axis=axis) ** 2 for axis in (0, 1))
    return all(step[step > _HARD_STEP**2].sum() >= step.sum() / 2 for step in steps)


def _is_blocky(plane: Array) -> bool:
    """Whether fine detail gathers on a grid of 8 pixels, as JPEG compression makes it."""
    ratios = []
    for lines in (plane, plane.T):
        detail = np.abs(np.diff(lines, 3, axis=0)).mean(axis=1)
        by_phase = [np.median(detail[phase::_JPEG_BLOCK]) for phase in range(_JPEG_BLOCK)]
        ratios.append(max(by_phase) > _MIN_BLOCKINESS * np.median(by_phase))
    return all(ratios)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
