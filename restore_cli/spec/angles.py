"""A range of angles, START:STEP:STOP in degrees, with STOP included."""

import re
from math import floor, isfinite

from restore_cli.errors import SettingsError

_MOST_ANGLES = 1_000_000


def is_range(text: str) -> bool:
    return ":" in text and re.fullmatch(r"[-+\d.,eE:\s]+", text) is not None


def angle_range(text: str) -> list[float]:
    try:
        start, step, stop = map(float, text.split(":"))
        steps = (stop - start) / step
    except (ValueError, ZeroDivisionError):
        steps = -1
    if not (isfinite(steps) and 0 <= steps < _MOST_ANGLES):
        raise SettingsError(
            f"--angles {text} is not START:STEP:STOP with 1 to {_MOST_ANGLES:,} angles; "
            "write it like 0:1:179, or name a file"
        )
    return [start + step * index for index in range(floor(steps + 1e-6) + 1)]
