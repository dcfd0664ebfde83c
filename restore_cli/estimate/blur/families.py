"""Estimate a Gaussian, defocus or linear-motion blur from the blurred image alone.

Sharp scenes have power-law spectra, and a blur multiplies that by its own. Each family is fitted to
the image's spectrum (see `spectrum` and `kernel_search`). A logit then weighs the three fits
against a sharp image, and against a blur of some other kind.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import asinh, log
from typing import Literal, NamedTuple

import numpy as np

from restore_cli.arrays import Array, reduced
from restore_cli.estimate.blur.kernel_search import MAX_EXTENT, best_disc, best_gaussian, best_line
from restore_cli.estimate.blur.logit import COST_OF_HARM, Table, fitted, posterior
from restore_cli.estimate.blur.spectrum import TILE, Fit, Spectrum, SpectrumModel, measure_spectrum
from restore_cli.holes import smooth_fill
from restore_cli.operators.psf import defocus_psf, gaussian_psf, motion_psf

# A smaller image has too few frequencies to tell its blur from its content.
_MIN_SIDE = 48
_MAX_SLICES = 16
# Any kernel harms a sharp image. Under a blur of another kind a line rings, and a Gaussian hardly.
_COST_OF_ANOTHER_BLUR = {"gaussian": 1 / COST_OF_HARM, "defocus": 1, "motion": COST_OF_HARM}
# The probability that settles whether the image is sharp.
_SURE = 0.9
# The power of sharp scenes falls with an exponent of 2 to 3.
_USUAL_SLOPE = 2.5
# σ is uncertain by several per cent; too wide a kernel rings, while too narrow a one is only soft.
_CAUTION = 0.96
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
    # With a kernel: the probability, by the spectrum alone, that it undoes much of the blur.
    confidence: float = field(default=0.0, compare=False)

    @property
    def has_zeros(self) -> bool:
        return bool(self.radius or self.length)

    def kernel(self) -> Array:
        if self.sigma:
            return gaussian_psf(self.sigma)
        if self.radius:
            return defocus_psf(self.radius)
        return motion_psf(self.length or 0, self.degrees or 0)


class Reading(NamedTuple):
    """A spectrum under one model of its noise: each family's best kernel, and how it fits."""

    kernels: list[BlurEstimate]
    features: Table


def estimate_blur(image: Array, missing: Array | None = None) -> BlurEstimate:
    """Estimate the 2-D blur of a (channels, depth, height, width) image from its known pixels."""
    plane = _luminance(image, missing)
    if plane is None:
        return BlurEstimate("sharp")
    low, span = float(plane.min()), float(np.ptp(plane))
    # Filling the gaps of a constant leaves rounding error, which is not a picture.
    if span <= 1e-12 * abs(low):
        return BlurEstimate("sharp")
    estimate = decided(readings(((plane - low) / span).astype(np.float32)), fitted("families"))
    return replace(estimate, noise_floor=estimate.noise_floor and span * estimate.noise_floor)


def decided(readings: Iterator[Reading], weights: Table) -> BlurEstimate:
    """The likeliest kernel of any reading. Failing that, the first says if there is a blur."""
    found, blurred = [], []
    for kernels, features in readings:
        chances = posterior(features, weights)
        confidence = sum(chances[each.family] for each in kernels)
        best = max(kernels, key=lambda each: chances[each.family])
        cost_of_other = _COST_OF_ANOTHER_BLUR[best.family]
        if confidence > COST_OF_HARM * chances["sharp"] + cost_of_other * chances["other"]:
            # At full size, a blur that is too wide for a tile can pass for a part of itself.
            is_wide = (best.length or 2 * (best.radius or 0)) > MAX_EXTENT * TILE
            found.append(((is_wide, chances[best.family]), replace(best, confidence=confidence)))
        blurred.append(1 - chances["sharp"])
        if chances["sharp"] > _SURE:
            break
    if found:
        return max(found, key=lambda each: each[0])[1]
    return BlurEstimate("unknown" if blurred and blurred[0] > _SURE else "sharp")


def readings(plane: Array) -> Iterator[Reading]:
    """Under the floors and at the scales that suit a grey image with values from 0 to 1."""
    if _has_hard_edges(plane):
        return
    spectrum = measure_spectrum(plane)
    if not _is_blocky(plane):
        yield _read(spectrum, white_floor=True)
    # A camera's noise need not be white either, and then it buries the zeros.
    yield _read(spectrum, white_floor=False)
    if min(plane.shape) >= TILE * _REDUCTION:
        small = measure_spectrum(reduced(plane, _REDUCTION))
        yield _read(small, white_floor=True, scale=_REDUCTION)


def _read(spectrum: Spectrum, *, white_floor: bool, scale: int = 1) -> Reading:
    """One pixel of the spectrum's image is `scale` of the original's."""
    model = SpectrumModel(spectrum, white_floor=white_floor)
    unblurred = model.fit(np.ones((1, 1)))
    (sigma,), gaussian = best_gaussian(model)
    smooth = gaussian if gaussian.cost < unblurred.cost else unblurred
    (radius,), disc = best_disc(model)
    (length, degrees), line = best_line(model, smooth)

    def of_fit(fit: Fit) -> dict[str, float]:
        return {
            "bias": 1,
            "falling floor": not white_floor,
            "reduced": scale > 1,
            "steepness": fit.slope - _USUAL_SLOPE,
            "misfit": log(fit.cost / model.bin_weights.sum()),
            "share above the floor": np.average(fit.signal_share, weights=model.bin_weights),
        }

    def of_kernel(fit: Fit, simpler: Fit, spread: float) -> dict[str, float]:
        return of_fit(fit) | {
            "steepness squared": (fit.slope - _USUAL_SLOPE) ** 2,
            "gain over no blur": log(unblurred.cost / fit.cost),
            "gain over a simpler kernel": asinh(20 * log(simpler.cost / fit.cost)),
            "narrowness": 1 / max(spread, 0.4),
            "spread": spread / 5,
            "spread squared": (spread / 10) ** 2,
        }

    def of_zeros(fit: Fit, spread: float) -> dict[str, float]:
        """Part of a bent blur can pass for a line, but its zeros are not as deep as predicted."""
        ripple = smooth.residual - fit.residual
        weighted = model.bin_weights * fit.signal_share * ripple
        depth = weighted @ smooth.residual / (weighted @ ripple + 1e-9)
        return of_kernel(fit, smooth, spread) | {"error in depth": min(abs(depth - 1), 1)}

    def floor(fit: Fit) -> float:
        return scale * model.floor_std(fit)

    direction = round(degrees % 180, 1) % 180
    kernels = [
        BlurEstimate("gaussian", _rounded(scale * _CAUTION * sigma), noise_floor=floor(gaussian)),
        BlurEstimate("defocus", radius=_rounded(scale * radius), noise_floor=floor(disc)),
        BlurEstimate(
            "motion", length=_rounded(scale * length), degrees=direction, noise_floor=floor(line)
        ),
    ]
    features = {
        "gaussian": of_kernel(gaussian, unblurred, sigma),
        "defocus": of_zeros(disc, radius / 2),
        "motion": of_zeros(line, length / 12**0.5),
    }
    # A shake leaves traces that one family or another explains in part.
    partly = {
        f"gain of {name}": its["gain over a simpler kernel"] for name, its in features.items()
    }
    return Reading(kernels, features | {"sharp": of_fit(unblurred), "other": partly})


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
