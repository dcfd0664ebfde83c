"""Gathers the streaks of bright lights into the lights that drew them.

They are deconvolved apart from their background, by Richardson and Lucy's iteration. What that
gives is never negative, so no ring is darker than the background, however the kernel errs.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array
from restore_cli.learned.clipping import CLIFF, CLIPPED
from restore_cli.light import to_encoded, to_linear
from restore_cli.operators.padded_grid import PaddedGrid, averaged

# A light is nearly white in some channel, and narrower than so many pixels or than the kernel.
_BRIGHT, _WIDEST_LIGHT = 0.85, 21
_ITERATIONS, _FADING = 18, 5
# Keeps the iteration's ratios finite where there is no light.
_FAINT = 1e-3


class Lights(NamedTuple):
    #: The stored values without the lights' streaks.
    background: Array
    #: Windows, each with the unblurred light that it holds above the background.
    gathered: list[tuple[tuple[slice, ...], Array]]

    def add_to(self, picture: Array) -> None:
        for window, light in self.gathered:
            part = picture[:, *window]
            part[...] = to_encoded(np.minimum(to_linear(part) + light, 1))


def separated_lights(data: Array, kernel: Array, suspect: Array, noise: float) -> Lights | None:
    """All those of (channels, height, width), if one that is clipped lies near `suspect` pixels."""
    width = max(*kernel.shape, _WIDEST_LIGHT)
    if not ((data > CLIPPED) & ndimage.maximum_filter(suspect, width)).any():
        return None
    bright = (data > _BRIGHT).any(axis=0)
    groups, _ = ndimage.label(ndimage.maximum_filter(bright, 2 * width + 1))
    background = data
    gathered: list[tuple[tuple[slice, ...], Array]] = []
    for label, window in enumerate(ndimage.find_objects(groups), 1):
        stored = data[:, *window]
        above = _streaks(stored, groups[window] == label, width, noise)
        works = [partial(_unblurred, *each, kernel) for each in zip(stored, above, strict=True)]
        light = works.pop(middle := len(works) // 2)() if above.any() else np.zeros(1)
        # White paper and daylight's glints stay in range, and the network does better on those.
        if light[light > 1].sum() > light.sum() / 2:
            others = [work() for work in works]
            background = background if gathered else data.copy()
            background[:, *window] -= above
            gathered.append((window, np.array([*others[:middle], light, *others[middle:]])))
    return Lights(background, gathered) if gathered else None


def _streaks(stored: Array, allowed: Array, width: int, noise: float) -> Array:
    """What the stored values have above their background, around bright and narrow things."""
    above = stored.copy()
    for plane in above:
        # An opening follows the noise's troughs, and the noise is to stay in the background.
        plane -= ndimage.gaussian_filter(ndimage.grey_opening(plane, width), 1.5) + 3 * noise
    np.maximum(above, 0, out=above)
    cores = ((stored > _BRIGHT) & (above > CLIFF)).any(axis=0) & allowed
    is_trail = above.max(axis=0) > CLIFF / 2
    trails = ndimage.binary_dilation(cores, np.ones((3, 3)), width // 2, is_trail)
    near = ndimage.maximum_filter(trails, width // 2 + _FADING).astype(np.float32)
    return np.multiply(above, averaged(near, _FADING), out=above)


def _unblurred(stored: Array, above: Array, kernel: Array) -> Array:
    """x ← x·Kᵀ(b/Kx), with momentum on log x."""
    grid = PaddedGrid(stored.shape, kernel.shape)
    blur = grid.transfer(kernel)
    seen = grid.padded(to_linear(stored) - to_linear(stored - above) + _FAINT)
    # A clipped pixel says only that the light was at least this much.
    least_ratio = (grid.padded(stored) > CLIPPED).astype(np.float32)
    light = ahead = seen
    for count in range(_ITERATIONS):
        shown = np.maximum(grid.filtered(ahead, blur), _FAINT / 2)
        gain = grid.filtered(np.maximum(seen / shown, least_ratio), blur.conj())
        last, light = light, np.maximum(ahead * gain, _FAINT / 100)
        ahead = light * (light / last).clip(0.5, 2) ** (count / (count + 3))
    return np.maximum(light[grid.frame] - _FAINT, 0)
