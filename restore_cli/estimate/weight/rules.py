"""Chooses λ by solving on crops and asking which result explains the data best.

- Without a blur: the least of Stein's unbiased estimate of the squared error (SURE), for white,
  photon or correlated noise.
- With a blur: the whitest residual. Real captures have model error that no noise level shows.
  A kernel that is slightly wrong whitens the residual with ghosts, so λ is lowered until they go.
- An L1 fit through a blur: the best prediction of pixels that were held out.
- A blur in depth: a formula, as one trial would cost as much as the solve.

Every rule starts from a formula in the noise and the contrast, so λ follows the value range.
"""

from collections.abc import Callable
from dataclasses import replace
from math import exp, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from restore_cli.arrays import Array, pixel_sample
from restore_cli.estimate.noise.level import NoiseEstimate
from restore_cli.estimate.weight import fitted
from restore_cli.estimate.weight.crops import in_one_strip, representative_crops
from restore_cli.estimate.weight.ringing import can_show, ringing
from restore_cli.models.image import ImageData, ImageModel, ImageProblem
from restore_cli.operators.convolution import Convolution
from restore_cli.solvers.convex import Solution, run
from restore_cli.spec.schema import SolverSpec

_TRIAL = SolverSpec(tol=2e-3, max_iter=150)
# These take less time than waking a thread for each of their passes.
_RISK_TRIAL = SolverSpec(tol=6e-3, max_iter=150, threads=1)
# Noise below this share of the contrast is taken to be this share, which keeps λ finite.
_LEAST_NOISE = 5e-4
_HELD_OUT_SHARE = 0.1
# SURE's probe, as a share of the noise.
_NUDGE = 0.2
# A Poisson residual is divided by the root of a level no lower than this share of the mean.
_DARKEST = 0.05
# Where the searches start, which changes their time more than their end, and how far they may go.
_DENOISING_START, _DEBLURRING_START, _L1_START, _FARTHEST = 1.4, 0.73, 8, 10
# The share of a point's light in its own slice, under a widefield and under a confocal PSF.
_IN_FOCUS = 0.1, 0.3

Score = Callable[[float], float]


class _Walk(NamedTuple):
    """Steps in λ: the ratio of each, and how many at most. They trade time against resolution."""

    ratio: float
    reach: int
    #: Whether the score is so near a parabola that three points around its least are enough.
    is_smooth: bool = False


_BY_RISK, _BY_WHITENESS = _Walk(1.5, 4, is_smooth=True), _Walk(2.2, 5)
_BY_PREDICTION, _BY_RINGING = _Walk(2.5, 4), _Walk(3.5, 3)


def choose_weight(
    seen: ImageData, model: ImageModel, noise: NoiseEstimate, noise_is_given: bool
) -> float:
    sample = pixel_sample(seen.data)
    contrast = float(sample.std(axis=1).mean() or np.abs(sample).max() or 1)
    channel_factor = _channel_factor(seen, model)
    if model.fit == "l1":
        return _for_impulses(seen, model, noise, channel_factor)
    # Near a level m, the Poisson fit is a squared error divided by m.
    unit = channel_factor * (float(np.abs(sample).mean() or 1) if model.fit == "kl" else 1)
    if seen.forward is None:
        std = max(noise.std, _LEAST_NOISE * contrast)
        return _for_denoising(seen, model, noise, std, unit * _DENOISING_START / std)
    std = max(noise.fine_std, _LEAST_NOISE * contrast)
    if isinstance(seen.forward, Convolution) and len(psf := seen.forward.psf) > 1:
        return unit * _for_a_stack(seen.data, psf, std, contrast, model.bounds[0] > -inf)
    # The geometric mean of 1/noise, as in denoising, and contrast/noise², as Bayes' rule has it.
    return _for_deblurring(seen, model, std, unit * sqrt(contrast / std**3), noise_is_given)


def _for_impulses(seen: ImageData, model: ImageModel, noise: NoiseEstimate, unit: float) -> float:
    if seen.forward is None:
        # Isolated pixels go below λ = 2 + √2; the denser the impulses, the larger their clusters.
        return unit * fitted.L1_SPARSE * exp(-fitted.L1_DECAY * noise.impulse_share)
    error = _prediction_error(representative_crops(seen), model)
    return _descend(error, _L1_START * unit, _BY_PREDICTION)[0]


def _for_denoising(
    seen: ImageData, model: ImageModel, noise: NoiseEstimate, std: float, guess: float
) -> float:
    if std > noise.std:
        return guess
    risk = _risk(in_one_strip(seen, is_even=not noise.gain), model, noise)
    return _descend(risk, guess, _BY_RISK)[0]


def _for_deblurring(
    seen: ImageData, model: ImageModel, std: float, scale: float, noise_is_given: bool
) -> float:
    crops, guess = representative_crops(seen), fitted.DEBLURRING_GUESS * scale
    trials = [_Trials(crop, model) for crop in crops]
    start = _DEBLURRING_START * scale
    misfit = sqrt(np.mean([trial.squared_misfit(start) for trial in trials])) / std
    if misfit > fitted.HOPELESS_MISFIT:
        return guess * fitted.HOPELESS_MISFIT / misfit
    whitest, colouredness = _descend(_colouredness(trials), start, _BY_WHITENESS)
    # A residual can be white only if the model is right, and then a closer fit pays.
    gain = fitted.WHITE_GAIN * max(colouredness, 1) ** fitted.COLOUR_POWER
    # On fine textures whiteness overshoots, and too close a fit costs more than too loose a one.
    chosen = max(gain, fitted.COLOURED_GAIN) * min(whitest, sqrt(whitest * guess))
    if noise_is_given:
        chosen = max(chosen, guess / _FARTHEST)
    return _without_ghosts(crops, model, min(chosen, _FARTHEST * guess))


def _channel_factor(seen: ImageData, model: ImageModel) -> float:
    """Channels that share one norm each feel less of the prior."""
    if model.smoothness.color == "separate":
        return 1.0
    gradient = model.smoothness.gradient(seen.data.shape)
    return (1 + gradient.luminance) / 2 / sqrt(len(seen.data))


def _descend(score: Score, guess: float, walk: _Walk) -> tuple[float, float]:
    """Walk downhill on the grid guess·ratioⁿ, then refine by a parabola: λ and its score."""
    ratio, scores = walk.ratio, {0: score(guess), 1: score(guess * walk.ratio)}
    direction = 1 if scores[1] < scores[0] else -1
    best = max(direction, 0)
    while abs(best) < walk.reach:
        scores[best + direction] = score(guess * ratio ** (best + direction))
        before, here, after = (scores[best + offset] for offset in (-1, 0, 1))
        bend = before - 2 * here + after
        shift = (before - after) / (2 * bend) if bend > 0 else 0
        is_near = walk.is_smooth and bend > 0 and abs(shift) < 1
        if is_near or not scores[best + direction] < here:
            return guess * ratio ** (best + shift), here
        best += direction
    return guess * ratio**best, scores[best]


class _Trials:
    """Solves one observation for one λ after another, each from the last solution."""

    def __init__(self, seen: ImageData, model: ImageModel) -> None:
        self.seen, self.model = seen, model
        self._last: Solution | None = None
        self._lam = 0.0

    def image(self, lam: float) -> Array:
        if self._last is None or lam != self._lam:
            warm = (self._last.x, self._last.y) if self._last else ()
            problem = ImageProblem(replace(self.model, lam=lam), self.seen, *warm)
            self._lam, self._last = lam, run(problem, _TRIAL)
        return self._last.x[0]

    def prediction(self, lam: float) -> Array:
        """The data as the solution explains it."""
        image = self.image(lam)
        return self.seen.forward.apply(image) if self.seen.forward else image

    def squared_misfit(self, lam: float) -> float:
        residual = _known(self.seen, self.prediction(lam) - self.seen.data)
        return float(np.mean(np.square(residual, dtype=np.float64)))


def _known(seen: ImageData, values: Array) -> Array:
    return values if seen.missing is None else np.where(seen.missing, 0, values)


def _risk(crop: ImageData, model: ImageModel, noise: NoiseEstimate) -> Score:
    """‖x − b‖² + 2 tr(Σ·∂x/∂b), with the trace from one random probe of covariance Σ."""
    data, rng = crop.data, np.random.default_rng(0)
    if noise.profile and not noise.gain:
        channels = 3 if len(data) == 3 and model.smoothness.color == "opponent" else 1
        groups = data.reshape(-1, channels, *data.shape[1:])
        probe = np.concatenate([noise.profile.sample(group, rng) for group in groups])
        probe *= fitted.CORRELATED_GAIN if noise.is_correlated else 1
    else:
        variance = noise.gain * np.maximum(data - noise.offset, 0) if noise.gain else noise.std**2
        probe = np.sqrt(variance) * rng.choice([-1, 1], data.shape)
    probe = _known(crop, probe).astype(data.dtype)
    nudged = data + _NUDGE * probe
    nudged = np.maximum(nudged, 0) if model.fit == "kl" else nudged

    # A Poisson fit smooths its dark parts last, so short solves would favour a large λ.
    is_quick = model.fit == "l2"

    def score(lam: float) -> float:
        weighted = replace(model, lam=lam)
        plain = run(ImageProblem(weighted, crop), _RISK_TRIAL if is_quick else _TRIAL)
        # After as many iterations, the two differ by the nudge and not by their own errors.
        alike = SolverSpec(tol=0, max_iter=plain.iterations, threads=1) if is_quick else _TRIAL
        moved = run(ImageProblem(weighted, replace(crop, data=nudged)), alike)
        response = (moved.x[0] - plain.x[0]) / _NUDGE
        return (_known(crop, plain.x[0] - data) ** 2 + 2 * probe * response).sum(dtype=np.float64)

    return score


def _colouredness(trials: list[_Trials]) -> Score:
    """The energy of the residual's normalised autocorrelation; 1 for white noise."""

    def score(lam: float) -> float:
        logs = []
        for trial in trials:
            predicted, data = trial.prediction(lam), trial.seen.data
            residual = (predicted - data).astype(np.float64)
            if trial.model.fit == "kl":
                residual /= np.sqrt(np.maximum(predicted, _DARKEST * data.mean() or 1))
            residual = _known(trial.seen, residual - residual.mean())
            power = (np.abs(np.fft.rfftn(residual, axes=(1, 2, 3))) ** 2).sum(axis=0)
            if power.any():
                logs.append(log(np.mean((power / power.mean()) ** 2) / (1 + 1 / len(data))))
        return float(np.exp(np.mean(logs or [0])))

    return score


def _without_ghosts(crops: list[ImageData], model: ImageModel, lam: float) -> float:
    """Lower λ for as long as the result rings, and lowering it helps."""
    blur = crops[0].forward
    if not isinstance(blur, Convolution) or len(blur.psf) > 1:
        return lam
    if not can_show(blur.psf[0], blur.input_shape[2:]):
        return lam

    def score(lam: float) -> float:
        # Ghosts are the slowest part of a solution to change, so these solves start afresh.
        return ringing([_Trials(crop, model).image(lam) for crop in crops], blur.psf[0])

    level, some, ratio = score(lam), fitted.SOME_RINGING, _BY_RINGING.ratio
    for _ in range(_BY_RINGING.reach):
        if level < some:
            break
        before, level = level, score(lam / ratio)
        if before <= level < fitted.SURE_RINGING:
            break
        lam /= ratio ** ((before - some) / (before - level) if level < some else 1)
    return lam


def _prediction_error(crops: list[ImageData], model: ImageModel) -> Score:
    rng = np.random.default_rng(0)
    cases = []
    for crop in crops:
        held_out = rng.random(crop.data.shape) < _HELD_OUT_SHARE
        missing = held_out if crop.missing is None else held_out | crop.missing
        cases.append((_Trials(replace(crop, missing=missing), model), _known(crop, held_out) > 0))

    def score(lam: float) -> float:
        errors = (np.abs(trial.prediction(lam) - trial.seen.data)[at] for trial, at in cases)
        return sum(float(error.sum(dtype=np.float64)) for error in errors)

    return score


def _for_a_stack(data: Array, psf: Array, noise: float, contrast: float, is_bounded: bool) -> float:
    """The noise pulls on a voxel with about λ·noise·‖k‖, and TV holds it back with about 1.

    The best ratio of the two rises with the signal, and with how much of the scene is dark, since
    there the bound on the result holds the noise back instead.
    """
    ratio = fitted.STACK_PULL * max(contrast / noise, 1) ** fitted.STACK_SIGNAL_POWER
    if is_bounded:
        in_focus = psf.sum(axis=(1, 2)).max()
        power = float(np.interp(in_focus, _IN_FOCUS, (fitted.HAZY_POWER, fitted.FOCUSED_POWER)))
        ratio *= np.clip(_skewness(data), 1, fitted.MOST_SKEWNESS) ** power
    return float(ratio / (noise * np.linalg.norm(psf)))


def _skewness(data: Array) -> float:
    """Of the detail at a few pixels' size: 0 for a texture, and large for lone bright things."""
    from scipy.ndimage import gaussian_filter

    fine = gaussian_filter(data, (0, 1, 1, 1))
    detail = (fine - gaussian_filter(fine, (0, *[3**0.5] * 3))).astype(np.float64)
    return float(np.mean(detail**3) / (detail.std() ** 3 or 1))
