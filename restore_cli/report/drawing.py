"""Matplotlib in the house style: silent, with no pyplot and nothing from the user's settings."""

import io
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With no writable config folder, matplotlib makes do but complains as it is imported.
logging.getLogger("matplotlib").addHandler(logging.NullHandler())
# No figure here has a backend, and matplotlib cannot be imported if this names one that it lacks,
# as it does in a shell under Jupyter.
os.environ.pop("MPLBACKEND", None)

_STYLE: dict[str, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.9",
    "legend.frameon": False,
    "savefig.dpi": 160,
    # Journals refuse the default Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.hashsalt": "restore",
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def new_figure(width: float, height: float) -> Iterator["Figure"]:
    """A figure of this size in inches, to be drawn and `encoded` inside the block."""
    from matplotlib import style
    from matplotlib.figure import Figure

    # Matplotlib warns of glyphs that its font lacks, and of axes with a single value.
    with style.context(["default", _STYLE]), warnings.catch_warnings(action="ignore"):
        yield Figure((width, height), layout="constrained")


def encoded(figure: "Figure", format: str) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=format, metadata=_UNDATED.get(format))
    return stream.getvalue()


def font_file() -> Path:
    """A font with Greek letters, which Pillow's own lacks."""
    import matplotlib

    return Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
