"""How far from the axis a scanned object reaches, in pixels of the slice."""

from typing import NamedTuple

import numpy as np

from restore_cli.arrays import Array
from restore_cli.operators.geometry import Geometry

# A detector pixel sees matter if it reads above this share of the peak in a tenth of the views.
_MATTER = 0.1
# The share of the detector, at an end, from which the object's outline is continued.
_END = 0.12
# Too large a slice costs time and too small a one the picture, so the outline gets some room.
_ROOM, _FARTHEST = 1.08, 2.0
_LEAST_DETECTORS = 16


class Extent(NamedTuple):
    #: The radius within which the rays show matter.
    seen: float
    #: That of the whole object, which is a guess where it is larger.
    likely: float
    #: Whether it hangs over an end of the detector, but a full turn brings all that into view.
    is_seen_by_halves: bool = False


def object_extent(views: Array, geometry: Geometry, noise: float) -> Extent:
    levels, radii = np.quantile(views, 0.9, axis=0), np.abs(geometry.offsets)
    is_matter = levels > max(_MATTER * levels.max(), 5 * noise)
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
