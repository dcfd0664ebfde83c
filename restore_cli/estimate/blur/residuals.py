"""A short deblurring of a photograph's busiest part, which shows how well a kernel can fit it."""

from dataclasses import replace
from functools import partial

import numpy as np

from restore_cli.arrays import Array
from restore_cli.estimate.samples import Box, ranked_windows
from restore_cli.kernels.threads import in_parallel
from restore_cli.learned.deblurring import BlurredObservation, Deblurring
from restore_cli.operators.blur import spread
from restore_cli.operators.padded_grid import gradient

# A trial's window has at least this side, and a comparison of two trials the larger one.
_SIDE, _SIDE_TO_COMPARE, _SIDE_PER_KERNEL = 256, 384, 3
_LEVELS, _LEAST_NOISE = (0.08, 0.04), 0.009
# Steps between pixels that are smaller than this count as flat.
_FLAT = 0.01
# In pixels: the spreads from which a kernel has a head start, and has all of it.
_SPREADS = 2, 6
#: The log odds that a blur acted on light are these weights times its `light_features`.
#: `calibration/light.py` fits them, on simulated blurs of held-out training photographs.
OF_LIGHT = (-75.62, -5.16, 3.34, 1.37)


def misfit(blurred: BlurredObservation, noise: float) -> float:
    """What the fit leaves, as a root mean square: the noise, and the error of the model."""
    channel = len(blurred.data) // 2
    window = slice(channel, channel + 1), *_busiest(blurred.data[channel], blurred.kernel)
    missing = None if blurred.missing is None else blurred.missing[window]
    deblurring = _tried(replace(blurred, data=blurred.data[window], missing=missing), noise)
    return float(np.sqrt(np.mean(_squares(deblurring) / deblurring.sensitivity())))


def acted_on_light(
    data: Array, kernel: Array, missing: Array | None, noise: float, is_estimated: bool = False
) -> bool:
    """Whether the blur came before the tone curve. A kernel that `is_estimated` was so after it."""
    if is_estimated and spread(kernel) < _SPREADS[0]:
        # The trials cannot tell for so narrow a shake, and a wrong guess cost 1 dB on Köhler's set.
        return False
    return bool(light_features(data, kernel, missing, noise, is_estimated) @ OF_LIGHT > 0)


def light_features(
    data: Array, kernel: Array, missing: Array | None, noise: float, is_estimated: bool
) -> Array:
    """How much rougher the scene is, and how much worse its fit, if the blur is undone in light.

    Either model fits the data, but the wrong one does so by ringing. The third feature allows for
    the head start of the model in which the kernel was estimated, which a wide one has taken on.
    """
    window = slice(None), *_boldest(data[len(data) // 2], kernel)
    grey = data[window].mean(axis=0, keepdims=True, dtype=np.float32)
    holes = None if missing is None else missing[window].max(axis=0, keepdims=True)

    def costs(is_linear: bool) -> Array:
        deblurring = _tried(BlurredObservation(grey, kernel, holes, is_linear), noise)
        steps = np.hypot(*gradient(deblurring.scene[0][deblurring.grid.frame], wraps=False))
        return np.array([np.log(steps + _FLAT).mean(), np.log(_squares(deblurring).mean() + 1e-12)])

    encoded, linear = in_parallel([partial(costs, each) for each in (False, True)])
    head_start = is_estimated * np.interp(spread(kernel), _SPREADS, (0, 1))
    return np.r_[linear - encoded, head_start, 1]


def _squares(deblurring: Deblurring) -> Array:
    return (deblurring.residual(0) * deblurring.seen[0]) ** 2


def _tried(blurred: BlurredObservation, noise: float) -> Deblurring:
    deblurring = Deblurring(blurred, max(noise, _LEAST_NOISE), plain=True)
    list(deblurring.passes(_LEVELS))
    return deblurring


def _busiest(plane: Array, kernel: Array) -> Box:
    size = _size(plane, kernel, _SIDE)
    return ranked_windows(plane.shape, size, plane.__getitem__, per_axis=6)[-1]


def _boldest(plane: Array, kernel: Array) -> Box:
    """Where broad areas differ most in brightness, the tone curve matters most."""
    size = _size(plane, kernel, _SIDE_TO_COMPARE)
    return ranked_windows(plane.shape, size, lambda box: plane[box][::6, ::6], True, per_axis=6)[-1]


def _size(plane: Array, kernel: Array, side: int) -> list[int]:
    return [min(max(side, _SIDE_PER_KERNEL * max(kernel.shape)), each) for each in plane.shape]
