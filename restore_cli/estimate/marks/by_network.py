"""Marks from the picture alone: each candidate is judged with the whole picture in view.

A thin highlight is more likely a scratch on a print that is full of them.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from restore_cli.arrays import Array, Shape, Window
from restore_cli.estimate.marks.candidates import Candidates, candidates
from restore_cli.estimate.marks.prints import kind_of_print
from restore_cli.estimate.sky import sky_floor
from restore_cli.holes import grown
from restore_cli.notes import note
from restore_cli.pieces import pieces

#: The log-odds of a candidate's being damage are these weights times its `features`. Fitted by
#: calibration/dust.py on the held-out training photographs, clean and under simulated marks.
WEIGHTS = (2.2, 0.98, -0.89, -0.22, -0.24, -2.35)
# The mean squared error that false alarms may be expected to add, where white is 1. With the least
# doubt, as the network is at times sure and wrong, it keeps a clean picture above 40 dB.
_RISK, _LEAST_DOUBT = 1e-5, 0.14
#: From this crowding on, that risk may grow: twice the most of the script's clean photos.
CLEAN_CROWDING = 18
# A wrong fill costs about twice what a right one gains, as both take the pixels around them too.
_MOST_DOUBT = 1 / 3
# For cracks on an old print, and the widest and the shortest of those. Set by eye on two prints.
_STRENGTH_ON_A_PRINT, _THIN, _LONG = 8, 4, 14
# For bright points on a ground that is nearly all dark.
_STRENGTH_FOR_STARS = 0.25


def network_marks(read: Callable[[Window], Array], shape: Shape, strength: float) -> Array:
    """The candidates that are likely to be damage, as far as the risk allows, with their rims."""
    kind = kind_of_print(read, shape)
    is_print = kind is not None
    for_bright = _STRENGTH_ON_A_PRINT if is_print else 1
    if is_print:
        note(f"this looks like {kind}, so less certain cracks count as damage too")
    found = candidates(read, shape, strength * for_bright, is_print)
    # A crack shows the paper, while a dark line may be a brow, and a patch a bow or an eye's white.
    lengths, is_bright = found.lengths, found.contrasts > 0
    is_crack = is_bright & (lengths >= _LONG) & (found.areas < _THIN * lengths)
    strengths = strength * for_bright ** np.where(is_crack, 1, is_bright / 2)
    if _is_night_sky(read, shape):
        strengths[is_bright & (lengths < _LONG)] *= _STRENGTH_FOR_STARS
    is_chosen = chosen(found, strengths)
    if 0 < 2 * found.changes @ is_chosen < found.changes @ chosen(found, 3 * strengths):
        note("some marks are kept, as they may be real detail; a higher --strength takes them")
    marks = found.pixels(is_chosen)
    if is_print:
        # A fold in the paper has a soft flank and a shadow beside its bright ridge.
        return grown(marks | grown(found.pixels(is_chosen & is_crack)))
    return marks | (grown(marks) & found.rims)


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
