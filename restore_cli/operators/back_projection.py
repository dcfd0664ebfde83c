"""The filter of filtered back-projection."""

import numpy as np

from restore_cli.arrays import Array
from restore_cli.operators.fourier import filtered_rows
from restore_cli.operators.geometry import Geometry

# A gap wider than this many even spacings is a missing wedge, which its neighbours cannot fill.
_WIDEST_GAP = 4


def ramp_filtered(sinogram: Array, geometry: Geometry) -> Array:
    """Filter and weight the views so that the projector's adjoint turns them into the image.

    The detector's pitch does not appear: the filter would be divided by the spacing of the rays,
    and the adjoint, which sums over rays, multiplied by it.
    """
    length = 1 << (2 * geometry.detectors - 1).bit_length()
    filtered = filtered_rows(sinogram, _ramp(length), length)
    return (filtered * _view_weights(geometry)[:, None]).astype(sinogram.dtype)


def _ramp(length: int) -> Array:
    """The band-limited ramp, sampled in space: sampling |ν| itself would shift the image's mean."""
    distance = np.minimum(np.arange(length), length - np.arange(length))
    taps = np.zeros(length)
    taps[0] = 1 / 4
    taps[1::2] = -1 / (np.pi * distance[1::2]) ** 2
    return np.fft.rfft(taps).real


def _view_weights(geometry: Geometry) -> Array:
    """Each view's share of the half turn, in radians: half of the gap on either side of it."""
    period = 180 if geometry.kind == "parallel" else 360
    angles = geometry.angles % period
    order = np.argsort(angles)
    gaps = np.diff(angles[order], append=angles.min() + period)
    gaps = np.minimum(gaps, _WIDEST_GAP * period / len(np.unique(angles.round(6))))
    weights = np.empty(len(angles))
    weights[order] = (gaps + np.roll(gaps, 1)) / 2
    return weights * np.pi / period
