"""Marks from the picture alone, by the network that `training/dust.py` makes.

The network judges each pixel from its neighbourhood. Connected pixels make a candidate, which is
then judged with the whole picture in view: a thin highlight is more likely a scratch on a print
that is full of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from restore_cli.arrays import Array, Shape, Window, block_reduced
from restore_cli.estimate.marks.pieces import pieces, widened
from restore_cli.estimate.marks.toning import is_toned
from restore_cli.estimate.sky import sky_floor
from restore_cli.holes import grown, smooth_fill
from restore_cli.learned.network import session
from restore_cli.learned.views import affordable_views, oriented
from restore_cli.notes import note

_CELL, _REACH = 16, 32
# A fine scan is also searched at these reductions, down to the size of the training photographs.
_REDUCTIONS, _LEAST_PIXELS = (2, 4), 2**19
_SOFTENING = 0.8
# The log-odds from which a pixel belongs to a candidate.
_POSSIBLE = -0.5
#: The log-odds of a candidate's being damage are these weights times its `features`. Fitted by
#: calibration/dust.py on the held-out training photographs, clean and under simulated marks.
WEIGHTS = (1.8, 1.12, 1.1, -0.39, -0.14, -3.67)
# The mean squared error that false alarms may be expected to add, where white is 1. With the least
# doubt, as the network is at times sure and wrong, it keeps a clean picture above 40 dB.
_RISK, _LEAST_DOUBT = 1e-5, 0.14
# A wrong fill costs about twice what a right one gains, as both take the pixels around them too.
_MOST_DOUBT = 1 / 3
#: That limit lifts from here on: three times the most that the script finds in a clean photo.
CLEAN_CROWDING = 18
# For cracks on a sepia print, and the widest and the shortest of those. Set by eye on two prints.
_STRENGTH_IF_TONED, _THIN, _LONG = 8, 4, 14
# For bright points on a ground that is nearly all dark.
_STRENGTH_FOR_STARS = 0.25


class Candidates(NamedTuple):
    #: (height, width): each pixel's candidate, counted from 1.
    labels: Array
    #: The count of each one's pixels. The other fields are means over them.
    areas: Array
    odds: Array
    #: The share of the 5×5 square around a pixel that is in a candidate too.
    widths: Array
    #: How much brighter it is than its fill would be, and the square of that.
    contrasts: Array
    squares: Array

    @property
    def changes(self) -> Array:
        """What filling each would change: a mean square over the whole picture."""
        return np.asarray(self.areas * self.squares / self.labels.size)

    @property
    def lengths(self) -> Array:
        """The diagonal of each one's box."""
        boxes = ndimage.find_objects(self.labels)
        return np.array([np.hypot(*self.labels[box].shape) for box in boxes])

    @property
    def crowding(self) -> Array:
        """For each, how many others that are bold and all but certain there are to a megapixel."""
        counts = special.expit(self.odds) ** 4 * np.tanh(self.areas * self.squares)
        return np.asarray((counts.sum() - counts) * 1e6 / self.labels.size)

    @property
    def features(self) -> Array:
        constant = np.ones(len(self.odds))
        boldness = np.log1p(self.areas * self.squares)
        others = np.log1p(self.crowding), self.widths, boldness, self.odds * boldness
        return np.column_stack([self.odds, *others, constant])


def network_marks(read: Callable[[Window], Array], shape: Shape, strength: float) -> Array:
    """The candidates that are likely to be damage, as far as the risk allows."""
    is_print = is_toned(read, shape)
    for_bright = _STRENGTH_IF_TONED if is_print else 1
    if is_print:
        note("this looks like a sepia print, so less certain cracks count as damage too")
    found = candidates(read, shape, _POSSIBLE - np.log(strength * for_bright), is_print)
    # A crack shows the paper, while a dark line may be a brow, and a patch a bow or an eye's white.
    lengths, is_bright = found.lengths, found.contrasts > 0
    is_crack = is_bright & (lengths >= _LONG) & (found.areas < _THIN * lengths)
    strengths = strength * for_bright ** np.where(is_crack, 1, is_bright / 2)
    if _is_night_sky(read, shape):
        strengths[is_bright & (lengths < _LONG)] *= _STRENGTH_FOR_STARS
    is_chosen = chosen(found, strengths)
    if 0 < 2 * found.changes @ is_chosen < found.changes @ chosen(found, 3 * strengths):
        note("some marks are kept, as they may be real detail; a higher --strength takes them")
    marks = np.asarray(np.append(False, is_chosen)[found.labels])
    if is_print:
        # A fold in the paper has a soft flank and a shadow beside its bright ridge.
        marks |= grown(np.append(False, is_chosen & is_crack)[found.labels])
    return marks


def _is_night_sky(read: Callable[[Window], Array], shape: Shape) -> bool:
    middle, _, _ = (parts := list(pieces(shape, 0)))[len(parts) // 2]
    return sky_floor(read(middle)[:3].mean(axis=0)[None, None]) is not None


def chosen(found: Candidates, strengths: Array) -> Array:
    """Those that would do least harm come first, so faint marks need less proof than bold ones."""
    doubts = special.expit(-(found.features @ WEIGHTS) - 2 * np.log(strengths))
    risks = np.maximum(doubts, _LEAST_DOUBT) * found.changes / strengths**2
    risks[doubts > _MOST_DOUBT] = np.inf
    order, is_chosen = np.argsort(risks, kind="stable"), np.zeros(len(risks), bool)
    # The same crowding over a larger scan is more evidence.
    megapixels = max(found.labels.size / 1e6, 1)
    limit = _RISK * (1 + megapixels * (found.crowding.max(initial=0) / CLEAN_CROWDING) ** 5)
    is_chosen[order] = risks[order].cumsum() < limit
    return is_chosen


def candidates(
    read: Callable[[Window], Array], shape: Shape, least: float = _POSSIBLE, is_print: bool = False
) -> Candidates:
    reductions = [1, *(n for n in _REDUCTIONS if shape[0] * shape[1] >= n**2 * _LEAST_PIXELS)]
    views = max(affordable_views(shape), 2)
    (possible, is_bright), windows, measured = np.zeros((2, *shape), bool), [], []
    for seen, kept, within in pieces(shape, _REACH * reductions[-1]):
        piece = read(seen)
        odds = np.max([_odds_at(piece, within, n, is_print, views) for n in reductions], axis=0)
        possible[kept] = inside = odds > least
        grey = piece[:3, *within].mean(axis=0)
        above = grey - smooth_fill(grey, grown(inside))
        is_bright[kept], contrasts = ndimage.uniform_filter(above, 3) > 0, above[inside]
        widths = ndimage.uniform_filter(inside.astype(np.float32), 5)[inside]
        windows.append(kept)
        measured.append([np.maximum(odds[inside], _POSSIBLE), widths, contrasts, contrasts**2])
    # A bright crack that runs into a dark line is judged apart from it.
    (labels, bright), (darker, dark) = (
        ndimage.label(possible & side, np.ones((3, 3))) for side in (is_bright, ~is_bright)
    )
    np.add(darker, bright, out=labels, where=darker > 0)
    owners = np.concatenate([labels[kept][possible[kept]] for kept in windows]) - 1
    areas = np.bincount(owners, minlength=bright + dark)
    means = (np.bincount(owners, each, bright + dark) / areas for each in np.hstack(measured))
    return Candidates(labels, areas, *means)


def log_odds(picture: Array) -> Array:
    """Of each pixel's being damage, for (channels, height, width) on the scale 0 to 1."""
    height, width = picture.shape[1:]
    colours = picture[:3] if len(picture) >= 3 else picture[[0, 0, 0]]
    padded = np.pad(colours, [(0, 0), (0, -height % _CELL), (0, -width % _CELL)], "edge")
    planes = np.ascontiguousarray(padded[None], np.float32)
    (odds,) = session("dust").run(None, {"picture": planes})
    return np.asarray(odds[0, 0, :height, :width])


def _odds_at(piece: Array, window: Window, reduction: int, is_print: bool, views: int) -> Array:
    """A reduced picture speaks only of wide marks, since it would outline thin ones too widely."""
    near, inner = widened(window, _REACH * reduction, piece.shape[1:])
    picture = piece[:, *near]
    if reduction == 1 and is_print:
        # A print's grain and the scanner's sharpening hide marks, so it is also seen softened.
        softened = ndimage.gaussian_filter(picture, (0, _SOFTENING, _SOFTENING), truncate=2.5)
        return np.asarray(np.maximum(log_odds(picture), log_odds(softened))[inner])
    if reduction == 1:
        total = np.zeros((1, *picture.shape[1:]), np.float32)
        for number in range(views):
            oriented(total, number)[0] += log_odds(oriented(picture, number))
        return np.asarray(total[0][inner] / views)
    padded = np.pad(picture, [(0, 0), *((0, -n % reduction) for n in picture.shape[1:])], "edge")
    odds = log_odds(block_reduced(padded, reduction, np.add) / reduction**2)
    wide = ndimage.grey_opening(odds, 3)
    return np.asarray(wide.repeat(reduction, 0).repeat(reduction, 1)[inner])
