"""The plain margin of a print or of a letterbox, which is no part of the picture."""

import numpy as np

from restore_cli.arrays import Array, Window

# A border is flatter than this share of the picture within, and ends within so many pixels.
_FLAT, _ABRUPT = 0.15, 3


def inside_border(plane: Array) -> Window:
    """The whole plane, along an axis that has none at both ends."""

    def width(lines: Array) -> int:
        outer = lines[: len(lines) // 4 + _ABRUPT + 1]
        contrast = lines[len(lines) // 4 : -len(lines) // 4 : 4].std()
        apart = np.sqrt(np.mean((outer - np.median(outer[0])) ** 2, axis=1))
        first = int((apart[:-_ABRUPT] < _FLAT * contrast).argmin())
        # A plain sky or backdrop gives way to the picture slowly.
        return first + _ABRUPT if first and apart[first + _ABRUPT] > contrast / 2 else 0

    def span(lines: Array) -> slice:
        before, after = (width(lines), width(lines[::-1])) if len(lines) > 16 else (0, 0)
        return slice(before, len(lines) - after) if before and after else slice(0, len(lines))

    return span(plane), span(np.transpose(plane))
