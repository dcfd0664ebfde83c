"""Whether a picture is an old print, and so likely to be damaged: by its tone, or by its border."""

from collections.abc import Callable
from math import ceil, log2

import numpy as np

from restore_cli.arrays import Array, Shape, Window, pixel_sample
from restore_cli.estimate.border import inside_border
from restore_cli.pieces import pieces

# The share of the colour that brightness may leave unexplained. Set by two real prints, which
# leave 0.15 and 0.16 in pixels that far apart; few colour photographs leave under 0.2.
_MOST_UNEXPLAINED, _COLOUR_STEP = 0.18, 4
_GREY_LEVEL = 1 / 255
# Most of a print is darker than this share of its border. Most of a page is as light.
_PAPER = 0.9
_OVERVIEW_SIDE = 1024


def kind_of_print(read: Callable[[Window], Array], shape: Shape) -> str | None:
    """In words, if it is one."""
    step = 2 ** max(ceil(log2(max(shape) / _OVERVIEW_SIDE)), 0)
    overview, further = _overview(read, shape, step), max(_COLOUR_STEP // step, 1)
    colours = pixel_sample(overview[:, ::further, ::further])
    if _is_toned(colours):
        return "a sepia print"
    is_grey = colours.std(axis=0).mean() < 2 * _GREY_LEVEL
    return "a print with a white border" if is_grey and _has_border(overview.mean(axis=0)) else None


def _overview(read: Callable[[Window], Array], shape: Shape, step: int) -> Array:
    rows: dict[int, list[Array]] = {}
    for _, kept, _ in pieces(shape, 0):
        rows.setdefault(kept[0].start, []).append(read(kept)[:3, ::step, ::step].copy())
    return np.block(list(rows.values()))


def _is_toned(colours: Array) -> bool:
    """Its colour is warm, and follows from its brightness."""
    if len(colours) < 3 or not (np.diff(colours.mean(axis=1)) < -_GREY_LEVEL).all():
        return False
    grey = colours.mean(axis=0)
    tints, powers = (colours - grey).T, np.vander(grey, 5)
    unexplained = tints - powers @ np.linalg.lstsq(powers, tints, rcond=None)[0]
    return bool(unexplained.std() < _MOST_UNEXPLAINED * tints.std())


def _has_border(plane: Array) -> bool:
    window = inside_border(plane)
    is_all_round = all(span.start for span in window)
    return is_all_round and bool(np.median(plane[window]) < _PAPER * np.median(plane[0]))
