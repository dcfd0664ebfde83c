"""An image's noise: what the user gave, with the rest measured."""

from collections.abc import Callable
from dataclasses import replace
from math import hypot, sqrt

import numpy as np

from restore_cli.arrays import Array, pixel_sample
from restore_cli.estimate.noise.by_network import NetworkNoise
from restore_cli.estimate.noise.level import NoiseEstimate, estimate_noise
from restore_cli.notes import warn
from restore_cli.spec.schema import Spec

# Given noise within this factor of the estimate is taken to be of the kind that was found.
_SAME_NOISE = 1.5
# Above this, flat blocks show the noise well enough.
_STRONGEST_GRAIN = 12 / 255
# The network leaves what it cannot tell from texture. On Nam's photographs, total variation does
# best when it is told of about twice as much; this errs toward keeping detail.
_SMOOTHING_FOR_GRAIN = 1.6
_DIMMEST_PHOTO = 0.1


def known_noise(
    data: Array,
    missing: Array | None,
    impulses: Callable[[], Array],
    spec: Spec,
    is_photograph: bool,
) -> NoiseEstimate:
    given = spec.degradation.noise
    if given.peak:
        variance = max(float(pixel_sample(data).mean()), 0) / given.peak
        std = sqrt(variance + (given.std or 0) ** 2)
        offset = -((given.std or 0) ** 2) * given.peak
        known = NoiseEstimate("poisson", std, std, gain=1 / given.peak, offset=offset)
    elif given.std is None:
        known = estimate_noise(data, missing, impulses())
        if spec.task == "denoise" and (is_photograph or _is_rgb(data, spec)) and missing is None:
            known = _with_grain(known, data[:, 0])
        elif spec.task == "deblur" and known.gain and _is_rgb(data, spec):
            # A developed picture's black is no count of zero, and stalls a Poisson deblurring.
            known = NoiseEstimate("gaussian", known.std, known.fine_std)
    else:
        known = _at_level(given.std, data, missing, spec)
    share = (given.salt_pepper or 0) + (given.pepper or 0)
    kind = "salt-pepper" if share else given.type or known.kind
    return replace(known, kind=kind, impulse_share=share or known.impulse_share)


def _is_rgb(data: Array, spec: Spec) -> bool:
    is_colour_plane = data.shape[:2] == (3, 1) and spec.model.color == "opponent"
    return is_colour_plane and _DIMMEST_PHOTO < float(pixel_sample(data).max()) <= 1


def _with_grain(found: NoiseEstimate, picture: Array) -> NoiseEstimate:
    """A camera's noise is correlated, and only the network can tell it from a busy scene."""
    if found.kind == "salt-pepper" or found.fine_std > _STRONGEST_GRAIN:
        return found
    if found.correlated:
        found = replace(found, std=found.fine_std, correlated=False)
    grain = NetworkNoise(picture)
    if not grain.is_evident(found.fine_std) or grain.plateau < _SAME_NOISE * found.std:
        return found
    level = _SMOOTHING_FOR_GRAIN * grain.plateau
    return NoiseEstimate("gaussian", level, found.fine_std, correlated=True)


def _at_level(std: float, data: Array, missing: Array | None, spec: Spec) -> NoiseEstimate:
    """White noise, unless the level is about that of the photon or correlated noise found."""
    if std >= max(1, float(np.ptp(data))):
        warn(
            f"--noise {std:g} exceeds the image's whole range; white is 1, so {std:g} grey levels "
            f"are {std:g}/255, or {std:g}/65535 at 16 bits"
        )
    if not spec.simulate and spec.degradation.noise.type is None:
        found = estimate_noise(data, missing)
        has_kind = found.gain or (found.correlated and spec.task != "deblur")
        if has_kind and found.std / _SAME_NOISE < std < found.std * _SAME_NOISE:
            ratio = std / found.std
            gain = found.gain and found.gain * ratio**2
            return replace(found, std=std, fine_std=found.fine_std * ratio, gain=gain)
    total = hypot(std, _quantisation_noise(data))
    return NoiseEstimate("gaussian", total, total)


def _quantisation_noise(data: Array) -> float:
    """The rounding error of an image whose values are few and evenly spaced; else zero."""
    sample = pixel_sample(data)
    gaps = np.diff(np.unique(sample))
    return float(gaps.min()) / sqrt(12) if 16 <= len(gaps) < sample.size / 4 else 0.0
