"""What may be damage, by the network that `training/dust.py` makes.

The network judges each pixel from its neighbourhood, and connected pixels make a candidate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, islice

import numpy as np
from scipy import ndimage, special

from restore_cli.arrays import Array, Shape, Window, block_reduced
from restore_cli.holes import grown, smooth_fill
from restore_cli.learned.network import session
from restore_cli.learned.views import affordable_views, mean_of_views
from restore_cli.pieces import pieces, widened

_CELL, _REACH = 16, 32
# A fine scan is also searched at these reductions, down to the size of the training photographs.
_REDUCTIONS, _LEAST_PIXELS = (2, 4), 2**19
_SOFTENING = 0.8
# The log-odds from which a pixel belongs to a candidate.
_POSSIBLE = -0.5
# A mark's soft edge has about this share of its contrast. It is judged against the fine detail in
# a square of this side, since a fill loses that.
_RIM_SHARE, _SURROUND = 0.1, 9


@dataclass(frozen=True)
class Candidates:
    #: (height, width): each pixel's candidate, counted from 1.
    labels: Array
    #: The pixels beside candidates where a soft edge would show.
    rims: Array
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

    @cached_property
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

    def pixels(self, is_chosen: Array) -> Array:
        """Those of some of them, as (height, width)."""
        return np.asarray(np.append(False, is_chosen)[self.labels])


def candidates(
    read: Callable[[Window], Array], shape: Shape, strength: float = 1, is_print: bool = False
) -> Candidates:
    reductions = [1, *(n for n in _REDUCTIONS if shape[0] * shape[1] >= n**2 * _LEAST_PIXELS)]
    views = max(affordable_views(shape), 2)
    (possible, is_bright, rims), windows, measured = np.zeros((3, *shape), bool), [], []
    for seen, kept, within in pieces(shape, _REACH * reductions[-1]):
        piece = read(seen)
        odds = np.max([_odds_at(piece, within, n, is_print, views) for n in reductions], axis=0)
        possible[kept] = inside = odds > _POSSIBLE - np.log(strength)
        grey, wider = piece[:3, *within].mean(axis=0), grown(inside)
        filled = smooth_fill(grey, wider)
        above = grey - filled
        is_bright[kept], contrasts = ndimage.uniform_filter(above, 3) > 0, above[inside]
        detail = _mean_near(np.abs(grey - ndimage.uniform_filter(filled, 3)), ~wider, _SURROUND)
        rims[kept] = _RIM_SHARE * np.abs(_mean_near(above, inside, 3)) >= detail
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
    return Candidates(labels, rims, areas, *means)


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
        # A negative has the same marks, and the network errs very differently on it.
        networks = cycle([log_odds, lambda view: log_odds(1 - view)])
        return mean_of_views(list(islice(networks, views)), picture)[inner]
    padded = np.pad(picture, [(0, 0), *((0, -n % reduction) for n in picture.shape[1:])], "edge")
    odds = log_odds(block_reduced(padded, reduction, np.add) / reduction**2)
    wide = ndimage.grey_opening(odds, 3)
    return np.asarray(wide.repeat(reduction, 0).repeat(reduction, 1)[inner])


def _mean_near(values: Array, counted: Array, side: int) -> Array:
    """Of the `counted` pixels in a square around each pixel; 0 where there are none."""
    shares = ndimage.uniform_filter(counted.astype(np.float32), side)
    return ndimage.uniform_filter(values * counted, side) / np.maximum(shares, 1 / side**2)
