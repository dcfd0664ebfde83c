"""What a sinogram shows of its detector's faults. It has a row a view, and a column a pixel."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restore_cli.arrays import Array

# A running median of this width passes over up to three faulty pixels in a row.
_WINDOW = 7
# A stripe stands out by this many times the noise and this share of the range, in most views.
_STRIPE_OVER_NOISE, _STRIPE_SHARE, _MOST_VIEWS = 4, 0.02, 0.75
# In fewer views, a small dense thing may look like a stripe.
_LEAST_VIEWS = 12
# Counts are lower behind an object than beside it by at least this share.
_SHADOW = 0.05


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
    is_mirror = np.abs(places[:, None] + places - 2 * center) <= 1.5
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
