"""ICC profiles for pixels whose colour space is known, but which come without one."""

import struct
from collections.abc import Sequence

import imagecodecs
import numpy as np

from restore_cli.light import to_linear

# Little CMS stamps a profile with the time, which would make equal results differ.
_DATE = slice(24, 36), struct.pack(">6H", 2000, 1, 1, 0, 0, 0)


def srgb(*, is_grey: bool = False) -> bytes:
    if is_grey:
        return _undated(imagecodecs.cms_profile("gray", transferfunction=_srgb_curve()))
    return _undated(imagecodecs.cms_profile("srgb"))


def with_srgb_curve(white: Sequence[float], primaries: Sequence[Sequence[float]]) -> bytes:
    """A space such as Display P3, from the (x, y) of its white and of its red, green and blue."""
    profile = imagecodecs.cms_profile(
        "rgb",
        whitepoint=(*white, 1.0),
        primaries=[number for primary in primaries for number in (*primary, 1.0)],
        transferfunction=_srgb_curve(),
    )
    return _undated(profile)


def _srgb_curve() -> np.ndarray:
    return np.rint(65535 * to_linear(np.linspace(0, 1, 1024))).astype(np.uint16)


def _undated(profile: bytes) -> bytes:
    place, date = _DATE
    return profile[: place.start] + date + profile[place.stop :]
