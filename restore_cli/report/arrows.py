"""The flux of an earth mover's distance, as arrows over the two distributions."""

from math import ceil

import numpy as np

from restore_cli.arrays import Array
from restore_cli.report.drawing import encoded, new_figure

_FIRST, _SECOND = (0.25, 0.58, 0.88), (0.96, 0.55, 0.16)
_ARROWS_ACROSS = 32
# Shorter arrows than this share of the longest would be drawn as specks.
_SHORTEST = 0.04


def flux_picture(first: Array, second: Array, flux: Array, title: str, format: str) -> bytes:
    """`flux` is (down, right), and points from the `first` density to the `second`."""
    from matplotlib.patches import Patch

    height, width = first.shape
    step = ceil(max(height, width) / _ARROWS_ACROSS)
    rows, columns = np.arange(0, height, step), np.arange(0, width, step)
    down, right = np.add.reduceat(np.add.reduceat(flux, rows, axis=1), columns, axis=2)
    x, y = np.meshgrid(_centres(columns, width), _centres(rows, height))
    lengths = np.hypot(down, right)
    drawn = lengths > _SHORTEST * lengths.max()

    with new_figure(6, 0.8 + 5.8 * float(np.clip(height / width, 0.2, 1.3))) as figure:
        axes = figure.subplots()
        axes.imshow(_inked(first, _FIRST) * _inked(second, _SECOND))
        if drawn.any():
            axes.quiver(
                *(each[drawn] for each in (x, y, right, down)),
                angles="xy",
                scale_units="xy",
                scale=lengths.max() / (1.5 * step),
                pivot="middle",
                width=0.0035,
                color="0.1",
            )
        axes.set(xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color="0.8")
        axes.set_title(title, parse_math=False)
        keys = [
            Patch(color=_FIRST, label="from the first image"),
            Patch(color=_SECOND, label="to the second"),
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=2)
        return encoded(figure, format)


def _centres(starts: Array, length: int) -> Array:
    return (starts + np.append(starts[1:], length) - 1) / 2


def _inked(density: Array, colour: tuple[float, float, float]) -> Array:
    """White paper, with as much of `colour` as there is mass."""
    return 1 - (density / density.max())[..., None] * (1 - np.array(colour))
