"""Find the kernel of each family that best explains a spectrum.

A scan finds the right basin, which is narrow where a kernel has zeros, and a compass search
refines it. Motion has two parameters, too many to scan, but its zeros are evenly spaced: a line of
length L leaves a negative peak in the cepstrum at distance L in its own direction.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array
from restore_cli.estimate.blur.spectrum import Fit, SpectrumModel
from restore_cli.operators.psf import defocus_psf, gaussian_psf, motion_psf

# The widest kernel that is tried, as a share of a tile; the taper hides the zeros of wider ones.
MAX_EXTENT = 0.4
# A smaller disc has no zero in the spectrum to tell it from a soft lens.
_MIN_RADIUS = 1.5
# Neighbouring radii of the scan differ by this factor, which keeps their first few zeros in step.
_RADIUS_STEP = 1.07
# The rest set how finely the search looks, and are fitted to nothing.
_LEAST_SIGMA, _SIGMA_STEP, _SHORT_LINE = 0.45, 1.45, 4.5
# The first moves: shares of σ and of the radius, and pixels of a line.
_SIGMA_MOVE, _RADIUS_MOVE, _LINE_MOVE = 0.16, 0.03, 0.7
_CEPSTRAL_PEAKS = 5
_HALVINGS, _MAX_MOVES = 3, 4

Parameters = tuple[float, ...]


class Candidate(NamedTuple):
    parameters: Parameters
    fit: Fit


def best_gaussian(model: SpectrumModel) -> Candidate:
    """The parameters are (σ,)."""
    largest = MAX_EXTENT * model.spectrum.size / 6
    sigmas = _geometric(_LEAST_SIGMA, largest, _SIGMA_STEP)
    start = _best(Candidate((sigma,), model.fit(gaussian_psf(sigma))) for sigma in sigmas)
    return _refine(model, gaussian_psf, start, (_SIGMA_MOVE * start.parameters[0],))


def best_disc(model: SpectrumModel) -> Candidate:
    """The parameters are (radius,)."""
    scan: list[Candidate] = []
    for radius in _geometric(_MIN_RADIUS, MAX_EXTENT * model.spectrum.size / 2, _RADIUS_STEP):
        near = scan[-1].fit if scan else None
        scan.append(Candidate((radius,), model.fit(defocus_psf(radius), near)))
    start = _best(scan)
    return _refine(model, defocus_psf, start, (_RADIUS_MOVE * start.parameters[0],))


def best_line(model: SpectrumModel, smooth: Fit) -> Candidate:
    """The parameters are (length, degrees). `smooth` is a fit with a kernel that has no zeros."""
    # The cepstral peak of a short line is lost among those of the scene, so scan such lines too.
    guesses = _cepstral_peaks(model, smooth) + [(_SHORT_LINE, angle) for angle in range(0, 180, 30)]
    start = _best(Candidate(guess, model.fit(motion_psf(*guess))) for guess in guesses)
    # Either step moves the ends of the line by a third of a pixel.
    turn = math.degrees(_LINE_MOVE / start.parameters[0])
    return _refine(model, motion_psf, start, (_LINE_MOVE, turn))


def _cepstral_peaks(model: SpectrumModel, smooth: Fit) -> list[Parameters]:
    size = model.spectrum.size
    cepstrum = model.spectrum.to_lags(smooth.residual * np.sqrt(smooth.signal_share))
    down, right = (np.indices(cepstrum.shape) + size // 2) % size - size // 2
    length, degrees = np.hypot(down, right), np.degrees(np.arctan2(-down, right))
    peaks = cepstrum == ndimage.minimum_filter(cepstrum, 3, mode="wrap")
    peaks &= (length >= 3) & (length <= MAX_EXTENT * size) & (degrees >= 0) & (degrees < 180)
    # The scene's own cepstrum fades with distance, so a far peak means more than a near one.
    order = np.argsort((cepstrum * np.sqrt(length))[peaks])[:_CEPSTRAL_PEAKS]
    return list(zip(length[peaks][order].tolist(), degrees[peaks][order].tolist(), strict=True))


def _refine(
    model: SpectrumModel, kernel: Callable[..., Array], best: Candidate, steps: Parameters
) -> Candidate:
    """Move one parameter at a time while that helps, then halve the steps."""
    for scale in 0.5 ** np.arange(_HALVINGS):
        for step in scale * np.diag(steps):
            for direction in (step, -step):
                before = best
                for _ in range(_MAX_MOVES):
                    moved = tuple((best.parameters + direction).tolist())
                    fit = model.fit(kernel(*moved), best.fit) if moved[0] > 0 else best.fit
                    if fit.cost >= best.fit.cost:
                        break
                    best = Candidate(moved, fit)
                if best is not before:
                    break
    return best


def _best(candidates: Iterable[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.fit.cost)


def _geometric(first: float, last: float, factor: float) -> list[float]:
    return np.geomspace(first, last, math.ceil(math.log(last / first, factor)) + 1).tolist()
