"""A short deblurring of a photograph's busiest part, which shows how well a kernel can fit it."""

from dataclasses import replace
from functools import partial

import numpy as np

from restore_cli.arrays import Array
from restore_cli.estimate.samples import Window, ranked_windows
from restore_cli.kernels.threads import in_parallel
from restore_cli.learned.deblurring import BlurredObservation, Deblurring
from restore_cli.light import light_per_value, to_linear

_SIDE, _SIDE_PER_KERNEL = 256, 3
_LEVELS, _LEAST_NOISE = (0.08, 0.04), 0.009
# The most that linear light may leave, as a share of the stored values' misfit. Under a known disc
# or shake it leaves less where it is right; a Gaussian has no zeros, and fits in either. Errors in
# an estimated shake cost linear light more: it left up to 1.10 on simulations where it was right,
# and over 1.2 where it was wrong.
_MOST_IF_KNOWN, _MOST_IF_ESTIMATED = 1.0, 1.13


def misfit(blurred: BlurredObservation, noise: float) -> float:
    """What the fit leaves, as a root mean square: the noise, and the error of the model."""
    return float(np.sqrt(np.mean(_residual(_tried(blurred, noise)) ** 2)))


def acted_on_light(
    data: Array, kernel: Array, missing: Array | None, noise: float, own: Array | None = None
) -> bool:
    """Whether the blur fits better before the tone curve. `own` is a kernel estimated there."""

    def unexplained(blurred: BlurredObservation) -> float:
        deblurring = _tried(blurred, noise)
        # Halfway between stored values and light, so that neither is judged on its own ground.
        slopes = light_per_value(to_linear(deblurring.blurred.data[0]))
        return float(np.sqrt(np.mean(slopes * _residual(deblurring) ** 2)))

    # Both are tried on one window.
    window = (slice(None), *_busiest(data[len(data) // 2], max(kernel.shape)))
    stored = BlurredObservation(data[window], kernel, None if missing is None else missing[window])
    lit = replace(stored, kernel=kernel if own is None else own, is_linear=True)
    encoded, linear = in_parallel([partial(unexplained, each) for each in (stored, lit)])
    return linear < (_MOST_IF_KNOWN if own is None else _MOST_IF_ESTIMATED) * encoded


def _residual(deblurring: Deblurring) -> Array:
    return deblurring.residual(0) * deblurring.seen[0]


def _tried(blurred: BlurredObservation, noise: float) -> Deblurring:
    channel = len(blurred.data) // 2
    window = (
        slice(channel, channel + 1),
        *_busiest(blurred.data[channel], max(blurred.kernel.shape)),
    )
    missing = None if blurred.missing is None else blurred.missing[window]
    # Taken as inexact, the fit would be too loose to tell a good kernel from a bad one.
    part = replace(blurred, data=blurred.data[window], missing=missing, is_inexact=False)
    deblurring = Deblurring(part, max(noise, _LEAST_NOISE), plain=True)
    list(deblurring.passes(_LEVELS))
    return deblurring


def _busiest(plane: Array, kernel_width: int) -> Window:
    side = max(_SIDE, _SIDE_PER_KERNEL * kernel_width)
    size = [min(side, length) for length in plane.shape]
    return ranked_windows(plane.shape, size, plane.__getitem__, per_axis=6)[-1]
