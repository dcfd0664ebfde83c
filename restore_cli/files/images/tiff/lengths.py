"""The size of a voxel, from lengths that each come with their own unit."""

import math
import unicodedata
from typing import NamedTuple, Self

_MICROMETRES = {"pm": 1e-6, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "dm": 1e5, "m": 1e6, "km": 1e9}
_MICROMETRES |= dict.fromkeys(["μm", "um", "micron", "micrometer", "micrometre"], 1.0)
_MICROMETRES |= dict.fromkeys(["nanometer", "nanometre"], 1e-3)
_MICROMETRES |= dict.fromkeys(["millimeter", "millimetre"], 1e3)
_MICROMETRES |= dict.fromkeys(["å", "angstrom"], 1e-4)
_MICROMETRES |= dict.fromkeys(["in", "inch", "inche"], 25_400.0)


class Length(NamedTuple):
    size: float  # Zero if it is not known.
    in_micrometres: bool

    @classmethod
    def of(cls, size: str | float, unit: str) -> Self:
        # Normalising makes one letter of the micro sign and mu.
        scale = _MICROMETRES.get(unicodedata.normalize("NFKC", unit).lower().removesuffix("s"))
        return cls(magnitude(size) * (scale or 1), scale is not None)


class Voxel(NamedTuple):
    size: tuple[float, float, float]  # Along z, y and x.
    in_micrometres: bool


def voxel(z: Length, y: Length, x: Length, *, is_volume: bool) -> Voxel | None:
    """None unless all three are known and comparable. A plane's z is taken to be its x."""
    if not is_volume and not (z.size and z.in_micrometres == x.in_micrometres):
        z = x
    if z.size and y.size and x.size and z.in_micrometres == y.in_micrometres == x.in_micrometres:
        return Voxel((z.size, y.size, x.size), x.in_micrometres)
    return None


def magnitude(number: str | float) -> float:
    """The size of a number that a file states; zero if it is not one."""
    try:
        size = abs(float(number))
    except ValueError:
        return 0.0
    return size if math.isfinite(size) else 0.0
