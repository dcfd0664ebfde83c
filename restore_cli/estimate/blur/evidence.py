"""One measure of how much a picture speaks for a kernel. No blur scores zero.

A blur does two things. It scrambles the phases that make edges, and it weakens fine detail. Mere
sharpening or smoothing passes neither test, so kernels of any family and size can be compared.
"""

from math import asinh, log
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from restore_cli.arrays import Array
from restore_cli.estimate.blur.alternation import Blurred
from restore_cli.operators.blur import nodes
from restore_cli.operators.padded_grid import gradient, lags, laplacian, power
from restore_cli.operators.product_convolution import Patches
from restore_cli.operators.psf import gaussian_psf

# The Wiener filter's weight, and the least local variance as a share of the mean. Both are
# empirical; the limits further down were measured with them, and move if they do.
_SMOOTHNESS, _LEAST_VARIANCE = 0.02, 0.03
# Noise over detail, in power: from a compressed night shot to a clean scan.
_NOISE_SHARES = (2e-2, 2e-3, 2e-4)
_ORDINARY_LENS = gaussian_psf(0.6)
_BLOCK = 48
# Sharp photographs of the training set and of BSD68 reach this much softness, in nats a pixel.
_ORDINARY_SOFTNESS = 0.15
# It then counts about as much as phase does on simulated discs and lines, which show in both.
_SOFTNESS_WEIGHT = 0.1
# Above what any wrong kernel gathered on sharp photographs of the training set and of BSD68, and
# where the estimate failed on Köhler's widest shakes.
_CHANCE, _CHANCE_PER_PIXEL = 0.012, 0.0002
# That allows for so many weights to a pixel of the picture. Each further one gains more, as in
# Akaike's criterion: up to this much where a kernel had absorbed a retina or a brick wall.
_USUAL_WEIGHTS, _CHANCE_PER_WEIGHT = 0.002, 10


class Evidence(NamedTuple):
    #: How much more the gradient gathers into edges once the kernel's phase is undone.
    phase: float
    #: How much likelier the most detailed regions are behind the kernel than behind a plain lens.
    softness: float

    @property
    def total(self) -> float:
        return self.phase + _SOFTNESS_WEIGHT * max(self.softness - _ORDINARY_SOFTNESS, 0)


def damped(evidence: float) -> float:
    """As a feature of a logit. Beyond what chance gives, it is ratios of evidence that count."""
    return asinh(50 * evidence)


def overfit(kernel: Array, picture: Array) -> float:
    """The evidence that a kernel has only for having many weights."""
    return _CHANCE_PER_WEIGHT * max(
        int(np.count_nonzero(kernel)) / picture.size - _USUAL_WEIGHTS, 0
    )


def repetition(plane: Array) -> float:
    """High for tiles or a weave, where one tile can pass for a kernel. Most photos have 0.02.

    It is the highest lone peak in the gradient's autocorrelation. A straight edge makes a ridge.
    """
    middle = plane[tuple(slice(max(n // 2 - 128, 0), n // 2 + 128) for n in plane.shape)]
    reach, shape = min(middle.shape) // 3, (384, 384)
    spectrum = power(fft.rfft2(gradient(middle, wraps=False), shape)).sum(axis=0)
    correlation = lags(spectrum, shape, (reach, reach))
    ring = np.rint(np.hypot(*np.ogrid[-5:6, -5:6])) == 5
    peaks = correlation - ndimage.maximum_filter(correlation, footprint=ring).clip(0)
    peaks[reach - 5 : reach + 6, reach - 5 : reach + 6] = 0
    return float(peaks.max() / (correlation.max() + 1e-20))


def crispness(plane: Array, trust: Array | None) -> float:
    """From 2 if the boldest edges are hard in every direction, to −2 if in some they are ramps.

    It compares steps over one pixel with those over four. The squares of a chequerboard or a QR
    code have the zeros of a blur, but no blur leaves such edges.
    """
    height, width = (max(side - 8, 0) for side in plane.shape)
    weights = 1 if trust is None else trust[4:-4, 4:-4]

    def boldness(down: int, across: int) -> float:
        steps = plane[4 + down :, 4 + across :][:height, :width] - plane[4:-4, 4:-4]
        return float(np.sum(weights * (steps**2) ** 2, dtype=float)) + 1e-20

    directions = (0, 1), (1, 0), (1, 1), (1, -1)
    least = min(boldness(y, x) / boldness(4 * y, 4 * x) for y, x in directions)
    return log(min(least, 1 / 4)) + 3.5


def by_chance(width: float) -> float:
    """The evidence that a free-form kernel gets beyond that, by the picture's accidents."""
    return _CHANCE + _CHANCE_PER_PIXEL * width


class KernelScorer:
    """A grey picture that is asked about one kernel after another."""

    def __init__(self, plane: Array) -> None:
        self.plane = plane
        self.plain, detail = self._surprise(Blurred(plane, _ORDINARY_LENS), _ORDINARY_LENS)
        # So one sharp subject outweighs any amount of soft background.
        self.say = detail**2 + 1e-30

    def evidence(self, kernel: Array) -> Evidence:
        blurred = Blurred(self.plane, kernel)
        softness = np.average(self.plain - self._surprise(blurred, kernel)[0], weights=self.say)
        return Evidence(phase_evidence(blurred, kernel), float(softness))

    def _surprise(self, blurred: Blurred, kernel: Array) -> tuple[Array, Array]:
        """For each block: −log likelihood a pixel, and detail.

        The picture is whitened as if it were a 1/f² scene behind the kernel, plus noise, and the
        result is given a variance that varies from place to place.
        """
        grid, blur = blurred.grid, blurred.grid.transfer(kernel)
        aligned = grid.spectrum(blurred.data) * (blur.conj() / (np.abs(blur) + 1e-9))
        fits = []
        for share in _NOISE_SHARES:
            whitening = 1 / np.sqrt(power(blur) + share * grid.laplacian)
            variance = ndimage.uniform_filter(_steps(blurred, aligned * whitening), 3)
            surprise = np.log(variance + (_LEAST_VARIANCE * variance.mean() + 1e-20)) / 2
            fits.append((_blocks(surprise) - np.log(whitening).mean(), _blocks(variance)))
        return min(fits, key=lambda fit: fit[0].mean())


def phase_evidence(blurred: Blurred, kernel: Array) -> float:
    grid, blur = blurred.grid, blurred.grid.transfer(kernel)
    wiener = grid.spectrum(blurred.data) / (power(blur) + _SMOOTHNESS * grid.laplacian)
    # The two have one power spectrum, and so the same noise and the same sharpening.
    undone, left = (_steps(blurred, wiener * part) for part in (blur.conj(), np.abs(blur)))
    return _peakedness(undone) - _peakedness(left)


def local_phase_evidence(plane: Array, kernels: Array) -> float:
    """The same for a grid of kernels, as the mean over blocks, weighted by their contrast."""
    reach = tuple(side // 2 + 8 for side in kernels.shape[2:])
    patches = Patches(nodes(kernels.shape[:2], plane.shape), plane.shape, reach)
    steps, roughness = patches.padded(gradient(plane, wraps=False)), laplacian(patches.shape)

    def filtered(row: int) -> Array:
        blurs = patches.transfers(kernels, row)
        wiener = patches.spectra(steps, row) / (power(blurs) + _SMOOTHNESS * roughness)
        return np.array([wiener * blurs.conj(), wiener * np.abs(blurs)])

    undone, left = (patches.blended(filtered) ** 2).sum(axis=1)
    (fourth, first), (plain_fourth, plain_first) = (
        (_blocks(each**2, 2 * _BLOCK) ** 0.25 + 1e-20, _blocks(np.sqrt(each), 2 * _BLOCK) + 1e-20)
        for each in (undone, left)
    )
    weights = _blocks(np.sqrt((gradient(plane, wraps=False) ** 2).sum(axis=0)), 2 * _BLOCK) + 1e-20
    return float(np.average(np.log(fourth / first * plain_first / plain_fourth), weights=weights))


def _steps(blurred: Blurred, spectrum: Array) -> Array:
    """The squared gradient in the frame."""
    steps = gradient(blurred.grid.planes(spectrum))[:, *blurred.grid.frame]
    return (steps[0] ** 2 + steps[1] ** 2)[2:-2, 2:-2]


def _peakedness(squares: Array) -> float:
    """The log of the 4-norm over the 1-norm."""
    fourth, first = np.mean(squares**2, dtype=float), np.mean(np.sqrt(squares), dtype=float)
    return float(np.log((fourth**0.25 + 1e-20) / (first + 1e-20)))


def _blocks(plane: Array, side: int = _BLOCK) -> Array:
    side = min(side, *plane.shape)
    down, across = (length // side for length in plane.shape)
    whole = plane[: down * side, : across * side]
    return whole.reshape(down, side, across, side).mean(axis=(1, 3), dtype=float)
