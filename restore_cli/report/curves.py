"""The papers' convergence figures: each quantity against iterations and against time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from restore_cli.arrays import Array
from restore_cli.report.drawing import encoded, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Curve:
    label: str
    #: `iteration`, `seconds` and the keys of `_QUANTITIES`, with NaN where there is no value.
    columns: Mapping[str, Array]
    diverged: bool = False


class _Quantity(NamedTuple):
    title: str
    logarithmic: bool


_QUANTITIES = {
    "change": _Quantity("Relative change", True),
    "objective_error": _Quantity("Objective error", True),
    "re": _Quantity("RE", True),
    "snr": _Quantity("SNR (dB)", False),
}
_ABSCISSAE = {"iteration": "iterations", "seconds": "seconds"}
# Dashes and markers tell the lines apart without their colours, as in greyscale print.
_COLOURS = (
    *("#000000", "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00"),
    *("#6a3d9a", "#3fa7dc", "#8c510a", "#b2182b", "#6b8e23", "#777777"),
)
_DASHES = ("-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 1.5)))
_MARKERS = "os^vDP<>Xp*h"
_MARKS_PER_LINE = 4
# Matplotlib overflows as it places the ticks of larger values.
_LARGEST = 1e100


def convergence_plot(curves: Sequence[Curve], title: str, footnote: str, format: str) -> bytes:
    """Quantities that no curve has, such as RE with no reference, get no panel."""
    shown = [
        name
        for name in _QUANTITIES
        if name == "objective_error" or any(np.isfinite(c.columns[name]).any() for c in curves)
    ]
    width = max(3.0 * len(shown), 9)
    longest = max((len(curve.label) for curve in curves), default=0)
    legend_columns = max(min(int(width / (0.8 + 0.075 * longest)), 6), 1)
    legend_rows = ceil(len(curves) / legend_columns)
    heights = [5.4 if len(curves) <= 4 else 7.0, 0.4 + 0.2 * legend_rows]
    with new_figure(width, sum(heights)) as figure:
        grid = figure.add_gridspec(2, height_ratios=heights)
        body, foot = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        panels = body.subplots(2, len(shown), squeeze=False, sharey="col")
        for row, abscissa in zip(panels, _ABSCISSAE, strict=True):
            for axes, name in zip(row, shown, strict=True):
                _draw(axes, curves, abscissa, name)
        for axes, name in zip(panels[0], shown, strict=True):
            axes.set_title(_QUANTITIES[name].title)
        labels = [curve.label + " (diverged)" * curve.diverged for curve in curves]
        legend = foot.legend(
            panels[0, 0].lines, labels, loc="upper center", ncols=legend_columns, handlelength=4
        )
        remark = foot.text(0.5, 0.06, footnote, ha="center", va="bottom", size=8, color="0.35")
        for text in (*legend.get_texts(), remark, body.suptitle(title)):
            text.set_parse_math(False)
        return encoded(figure, format)


def _draw(axes: "Axes", curves: Sequence[Curve], abscissa: str, name: str) -> None:
    from matplotlib.ticker import MaxNLocator, NullFormatter

    steady = [curve for curve in curves if not curve.diverged] or curves
    values = np.concatenate([np.empty(0), *(curve.columns[name] for curve in steady)])
    positive = values[np.isfinite(values) & (values > 0)]
    if _QUANTITIES[name].logarithmic and positive.size and positive.max() > 10 * positive.min():
        axes.set_yscale("log", nonpositive="mask")
    # One slow run would squeeze all the others against a linear axis.
    ends = [curve.columns["iteration"][-1] for curve in steady]
    is_spread = bool(ends) and max(ends) > max(4 * min(ends), 50)
    if is_spread:
        axes.set_xscale("log", nonpositive="mask")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.xaxis.set_major_locator(
            MaxNLocator(5, steps=[1, 2, 5, 10], integer=abscissa == "iteration")
        )

    for number, curve in enumerate(curves):
        x, y = curve.columns[abscissa], curve.columns[name]
        marks = _marks(x, is_spread, (number + 0.5) / len(curves))
        y = np.where(np.abs(y) < _LARGEST, y, np.nan)
        # Short runs go on top, or a long one that oscillates would hide them.
        axes.plot(x, y, markevery=marks, zorder=2 + 1 / len(x), **_style(number))
    if len(steady) < len(curves):
        _frame(axes, values)
    if _QUANTITIES[name].logarithmic and axes.get_ylim()[0] < 0:
        axes.set_ylim(bottom=0)
    if not is_spread:
        axes.set_xlim(left=0)
    axes.set_xlabel(_ABSCISSAE[abscissa])
    axes.grid(True)


def _frame(axes: "Axes", values: Array) -> None:
    """Limit the axis to `values`, so that a diverging line leaves the panel."""
    scale = axes.yaxis.get_transform()
    places = scale.transform(values)
    places = places[np.isfinite(places)]
    if places.size:
        margin = 0.06 * np.ptp(places) or 1
        low, high = scale.inverted().transform([places.min() - margin, places.max() + margin])
        axes.set_ylim(low, high)


def _marks(x: Array, logarithmic: bool, phase: float) -> list[int]:
    """Evenly spaced points and the last; `phase` keeps apart the marks of lines that coincide."""
    places = np.log(np.maximum(x, 1e-9)) if logarithmic else x
    shares = (np.arange(_MARKS_PER_LINE) + phase) / _MARKS_PER_LINE
    found = np.searchsorted(places, places[0] + shares * (places[-1] - places[0]))
    return sorted({*found.tolist(), len(x) - 1})


def _style(number: int) -> dict[str, Any]:
    colour = _COLOURS[number % len(_COLOURS)]
    return {
        "color": colour,
        "linestyle": _DASHES[number % len(_DASHES)],
        "linewidth": 1.2,
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": 4.5,
        "markeredgewidth": 0.8,
        "markerfacecolor": "white" if number % 2 else colour,
    }
