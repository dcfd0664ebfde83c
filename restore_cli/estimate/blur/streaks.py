"""Kernels read off a night scene: a small light draws the shake (Hu, Cho, Wang and Yang, 2014).

The sizes here only find candidates. Which of them is the kernel is left to their evidence.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array, Window
from restore_cli.estimate.blur.alternation import Blurred
from restore_cli.estimate.blur.evidence import by_chance, phase_evidence
from restore_cli.estimate.blur.support import centred, pruned

# In pixels: a streak is thinner than the first, and at least as long as the second.
_THINNEST_LAMP, _SHORTEST, _SURROUND = 9, 7, 6
# Its trail keeps this share of its peak, and the peak is this many times the unevenness around it.
_TRAIL, _ISOLATION = 0.15, 20
# A grey level of light in the shadows, and the dimmest peak that is not noise.
_DARK, _DIMMEST = 0.002, 0.08
_MOST_STREAKS = 8


class Streak(NamedTuple):
    kernel: Array
    #: The part of the picture that it was read from.
    window: Window


def streak_kernel(light: Array, plane: Array, widest: int) -> Array | None:
    """The streak in the linear `light` that best explains the rest of `plane`, if any does."""

    def evidence(streak: Streak) -> float:
        # Any mark explains itself, as a point behind a kernel of its own shape.
        rest = plane.copy()
        rest[streak.window] = ndimage.grey_opening(plane[streak.window], _THINNEST_LAMP)
        chance = by_chance(max(streak.kernel.shape))
        return phase_evidence(Blurred(rest, streak.kernel), streak.kernel) - chance

    streaks = _streaks(light, widest)
    scores = [evidence(streak) for streak in streaks]
    return streaks[np.argmax(scores)].kernel if max(scores, default=0) > 0 else None


def _streaks(light: Array, widest: int) -> list[Streak]:
    """The thin, bright marks that stand most alone."""
    thin = ndimage.gaussian_filter(light - ndimage.grey_opening(light, _THINNEST_LAMP), 0.5)
    peaks = ndimage.maximum_filter(thin, 31)
    labels, _ = ndimage.label((thin > _TRAIL * peaks) & (peaks > _DIMMEST), np.ones((3, 3)))
    found = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        starts, stops = np.array(
            [(span.start - _SURROUND, span.stop + _SURROUND) for span in box]
        ).T
        is_whole = starts.min() >= 0 and (stops <= light.shape).all()
        if not (is_whole and _SHORTEST <= max(labels[box].shape) <= widest - 2 * _SURROUND):
            continue
        window = slice(starts[0], stops[0]), slice(starts[1], stops[1])
        trail = ndimage.binary_dilation(labels[window] == label, iterations=2)
        excess = light[window] - np.median(light[window][~trail])
        isolation = excess[trail].max() / (np.abs(excess[~trail]).mean() + _DARK)
        if isolation > _ISOLATION:
            kernel = centred(pruned(excess.clip(0) * trail, _TRAIL))
            found.append((isolation, Streak(kernel, window)))
    found.sort(key=lambda each: -each[0])
    return [streak for _, streak in found[:_MOST_STREAKS] if max(streak.kernel.shape) <= widest]
