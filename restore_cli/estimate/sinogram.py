"""What a sinogram shows: its noise, its detector's faults, and how far its object reaches.

It has a row for each view, and a column for each detector pixel.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restore_cli.arrays import Array
from restore_cli.operators.geometry import Geometry
from restore_cli.spec.schema import Fit

# The constants are empirical, and the scans that they were chosen on are not recorded. The CT
# tests hold their results on simulated scans.

# Even a noise-free scan differs from its pixel model by about this share of its largest value.
_LEAST_NOISE = 1e-3
_WEIGHT = 0.2
# A running median of this width passes over up to three faulty pixels in a row.
_WINDOW = 7
# A stripe stands out by this many times the noise and this share of the range, in most views.
_STRIPE_OVER_NOISE, _STRIPE_SHARE, _MOST_VIEWS = 4, 0.02, 0.75
# In fewer views, a small dense thing may look like a stripe.
_LEAST_VIEWS = 12
# Counts are lower behind an object than beside it by at least this share.
_SHADOW = 0.05
# A detector pixel sees matter if it reads above this share of the peak in a tenth of the views,
# and above this many times the noise.
_MATTER, _MATTER_OVER_NOISE = 0.1, 5
# The share of the detector, at an end, from which the object's outline is continued.
_END = 0.12
# Too large a slice costs time and too small a one the picture, so the outline gets some room.
_ROOM, _FARTHEST = 1.08, 2.0
_LEAST_DETECTORS = 16
# A ring's two stripes mirror each other about the axis to within so many pixels.
_MIRRORED = 1.5


def sinogram_noise(sinogram: Array) -> float:
    """From the smaller fourth differences along the detector; views may lie far apart."""
    differences = np.abs(np.diff(sinogram, 4, axis=-1))
    measured = differences[differences > 0]
    # The lower quartile of |N(0, 1)| is 0.3186, and the difference has 70 times the variance.
    return float(np.quantile(measured, 0.25)) / 0.3186 / sqrt(70) if measured.size else 0.0


def sinogram_weight(sinogram: Array, noise: float, fit: Fit) -> float:
    """λ ∝ noise^−1.5/√views: the law of deblurring, for an operator whose gain is √views."""
    peak = float(np.abs(sinogram).max()) or 1.0
    noise = max(noise, _LEAST_NOISE * peak)
    lam = _WEIGHT * sqrt(peak / sinogram.shape[-2]) * noise**-1.5
    # Each fit is matched to the squared error's slope at a typical residual.
    return lam * {"l2": 1.0, "l1": noise, "kl": float(np.abs(sinogram).mean()) or 1.0}[fit]


def stuck_pixels(views: Array, noise: float) -> Array:
    """Those that read the same in every view, though the live ones on both sides read otherwise."""
    is_still = np.ptp(views, axis=0) == 0
    live, still = np.flatnonzero(~is_still), np.flatnonzero(is_still)
    if len(views) < _LEAST_VIEWS or not len(live):
        return np.zeros_like(is_still)
    following = np.searchsorted(live, still)
    beside = live[np.clip([following - 1, following], 0, len(live) - 1)]
    jumps = np.median(np.abs(views[:, beside] - views[0, still]), axis=0)
    is_still[still] = jumps.min(axis=0) > _least_stripe(views, noise)
    return is_still


def stripes(views: Array, noise: float) -> Array:
    """+1 or −1 for a pixel that reads above or below its neighbours in most views, and else 0."""
    if len(views) < _LEAST_VIEWS or views.shape[1] < 2 * _WINDOW:
        return np.zeros(views.shape[1])
    padded = np.pad(views, [(0, 0), (_WINDOW // 2, _WINDOW // 2)], "edge")
    excess = views - np.median(sliding_window_view(padded, _WINDOW, axis=1), axis=2)
    low, high = np.quantile(excess, [1 - _MOST_VIEWS, _MOST_VIEWS], axis=0)
    least = _least_stripe(views, noise)
    return (low > least).astype(float) - (high < -least)


def unexplained(signs: Array, center: float) -> Array:
    """The stripes that no object makes.

    What looks the same from every angle is a ring round the axis, and shows on both sides of it.
    """
    places = np.flatnonzero(signs)
    is_mirror = np.abs(places[:, None] + places - 2 * center) <= _MIRRORED
    is_ring = (is_mirror & (signs[places, None] == signs[places])).any(axis=1)
    return np.isin(np.arange(len(signs)), places[~is_ring])


def looks_like_counts(views: Array) -> bool:
    """Whether it is positive, and brightest at both ends, where there is usually only air."""
    profile, end = np.median(views, axis=0), max(views.shape[1] // 20, 1)
    if len(profile) < 2 * _WINDOW or views.min() < 0:
        return False
    beside = min(profile[:end].mean(), profile[-end:].mean())
    typical, high = np.quantile(profile, [0.25, 0.9])
    return bool(beside > 0 and beside - typical > max(_SHADOW * beside, 2 * (high - beside)))


def _least_stripe(views: Array, noise: float) -> float:
    return max(_STRIPE_OVER_NOISE * noise, _STRIPE_SHARE * np.ptp(np.quantile(views, [0.05, 0.95])))


class Extent(NamedTuple):
    #: The radius within which the rays show matter.
    seen: float
    #: That of the whole object, which is a guess where it is larger.
    likely: float
    #: Whether it hangs over an end of the detector, but a full turn brings all that into view.
    is_seen_by_halves: bool = False


def object_extent(views: Array, geometry: Geometry, noise: float) -> Extent:
    levels, radii = np.quantile(views, 0.9, axis=0), np.abs(geometry.offsets)
    is_matter = levels > max(_MATTER * levels.max(), _MATTER_OVER_NOISE * noise)
    if len(levels) < _LEAST_DETECTORS or not is_matter.any():
        return Extent(0, 0)
    seen, count = float(radii[is_matter].max()), max(round(_END * len(levels)), 4)
    near, far = sorted([np.arange(count), -1 - np.arange(count)], key=lambda end: radii[end[0]])
    is_full_turn = geometry.covers(360)
    cut_off = [end for end in ([far] if is_full_turn else [near, far]) if is_matter[end[0]]]
    likely = max([seen, *(_continued(radii[end], views[:, end]) for end in cut_off)])
    is_lopsided = radii[far[0]] > radii[near[-1]] + count * abs(radii[near[0]] - radii[near[1]])
    return Extent(seen, likely, bool(is_full_turn and is_matter[near[0]] and is_lopsided))


def _continued(radii: Array, readings: Array) -> float:
    """Through a disc, the square of a reading falls in a line with the square of the radius."""
    slope, intercept = np.polyfit(radii**2, np.square(readings, dtype=float).mean(axis=0), 1)
    edge = _ROOM * np.sqrt(max(-intercept / slope, 0)) if slope < 0 else np.inf
    return float(np.clip(edge, _ROOM * radii[0], _FARTHEST * radii[0]))
