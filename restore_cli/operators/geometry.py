"""Where the rays of a CT scan run.

The image covers [−size/2, size/2]², with y up and row 0 on top. At angle φ the source lies in the
direction (−sin φ, cos φ) from the axis, and detector pixels count up along (cos φ, sin φ). So at 0°
the rays run down the image's columns, and the scanner turns anticlockwise.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from restore_cli.arrays import Array
from restore_cli.errors import SettingsError

Kind = Literal["parallel", "fan-curved", "fan-flat"]

# The default fan opens by ±atan(1/3) from 2·size away, so its outer rays pass the axis at this
# many image sides.
_FIELD_RADIUS = 2 / math.sqrt(10)
# A gap between views is a missing wedge if it is this many times the usual one, and wide.
_WEDGE = 2.5


def default_detectors(kind: Kind, size: int) -> int:
    """How many detector pixels a simulated scan of a size × size image has."""
    if kind != "parallel":
        return round(math.sqrt(2) * size)
    diagonal = math.ceil(math.sqrt(2) * size)
    # With the image's parity, the rays at 0° go through pixel centres.
    return diagonal + (diagonal - size) % 2


def default_size(kind: Kind, detectors: int) -> int:
    """The side of the image that a scan with so many detector pixels is reconstructed on."""
    return detectors if kind == "parallel" else round(detectors / math.sqrt(2))


@dataclass(frozen=True, eq=False)
class Geometry:
    """A scan of a size × size image. Lengths are in image pixels; None asks for the default.

    Attributes:
        kind: Parallel rays, or a fan onto a flat detector or onto an arc around the source.
        angles: The angle of each view, in degrees.
        size: The side of the image.
        detectors: The number of detector pixels.
        center: The detector pixel that the rotation axis projects on. Default: the middle.
        pitch: The spacing of detector pixels at the detector, along the arc of a curved one.
            Default: 1 for parallel rays; a fan covers a circle of radius 0.632·size, which at the
            default distances is ±atan(1/3).
        source_distance: From the source to the axis. Default: 2·size.
        detector_distance: From the axis to the detector. Default: size. It only sets the
            magnification: rays are never cut short at the detector.
    """

    kind: Kind
    angles: Array
    size: int
    detectors: int
    center: float | None = None
    pitch: float | None = None
    source_distance: float | None = None
    detector_distance: float | None = None

    def __post_init__(self) -> None:
        angles = np.array(self.angles, np.float64)
        angles.flags.writeable = False
        object.__setattr__(self, "angles", angles)
        if self.kind not in get_args(Kind):
            raise SettingsError(f"unknown geometry {self.kind!r}; use {', '.join(get_args(Kind))}")
        if angles.ndim != 1 or angles.size == 0 or not np.isfinite(angles).all():
            raise SettingsError("the angles must be a list of one or more finite numbers")
        if self.size < 1 or self.detectors < 1:
            raise SettingsError(
                f"the image size ({self.size}) and the number of detector pixels "
                f"({self.detectors}) must both be at least 1"
            )
        if not math.isfinite(self.resolved_center):
            raise SettingsError(f"the rotation centre must be finite, not {self.center}")
        if self.pitch is not None and not 0 < self.pitch < math.inf:
            raise SettingsError(f"the detector pitch must be positive, not {self.pitch:g}")
        if self.kind != "parallel":
            self._check_fan()

    def _check_fan(self) -> None:
        corner = self.size / math.sqrt(2)
        if not corner < self.resolved_source_distance < math.inf:
            raise SettingsError(
                f"the source must stay outside the {self.size}×{self.size} image; give a finite "
                f"source distance above {corner:.1f} pixels, not {self.source_distance:g}"
            )
        if not 0 <= self.resolved_detector_distance < math.inf:
            raise SettingsError(
                f"the detector distance must be 0 or more, not {self.detector_distance:g}"
            )
        widest = math.degrees(np.abs(self.fan_angles).max())
        if widest >= 90:
            raise SettingsError(
                f"the detector reaches {widest:.0f}° from the central ray, behind the source; "
                f"check its pitch and the rotation centre"
            )

    def covers(self, degrees: float) -> bool:
        """Whether the views go round a half or a full turn, with no wedge missing."""
        ordered = np.unique(self.angles % degrees)
        gaps = np.diff(ordered, append=ordered[0] + degrees)
        return len(gaps) > 2 and gaps.max() < max(_WEDGE * np.median(gaps), degrees / 18)

    def widened(self, margin: int) -> "Geometry":
        """The same rays through an image that has that many more pixels on each side."""
        if self.kind == "parallel" or not margin:
            return replace(self, size=self.size + 2 * margin)
        return replace(
            self,
            size=self.size + 2 * margin,
            pitch=self.resolved_pitch,
            source_distance=self.resolved_source_distance,
            detector_distance=self.resolved_detector_distance,
        )

    @property
    def widest_margin(self) -> int:
        """What keeps a fan's source outside the image; and for any scan, twice the size."""
        room = self.resolved_source_distance / math.sqrt(2) - self.size / 2
        return 2 * self.size if self.kind == "parallel" else math.ceil(room) - 1

    @property
    def resolved_center(self) -> float:
        return (self.detectors - 1) / 2 if self.center is None else self.center

    @property
    def resolved_source_distance(self) -> float:
        return 2.0 * self.size if self.source_distance is None else self.source_distance

    @property
    def resolved_detector_distance(self) -> float:
        return float(self.size) if self.detector_distance is None else self.detector_distance

    @property
    def resolved_pitch(self) -> float:
        if self.pitch is not None:
            return self.pitch
        if self.kind == "parallel":
            return 1.0
        half_fan = math.asin(_FIELD_RADIUS * self.size / self.resolved_source_distance)
        half_width = half_fan if self.kind == "fan-curved" else math.tan(half_fan)
        return 2 * half_width * self._source_to_detector / max(self.detectors - 1, 1)

    @property
    def fan_angles(self) -> Array:
        """The angle ω, in radians, from the central ray to each detector pixel's ray."""
        if self.kind == "parallel":
            return np.zeros(self.detectors)
        spread = self._positions / self._source_to_detector
        return spread if self.kind == "fan-curved" else np.arctan(spread)

    @property
    def offsets(self) -> Array:
        """The signed distance t from the axis to each detector pixel's ray.

        The ray is the line x·cos(φ + ω) + y·sin(φ + ω) = t.
        """
        if self.kind == "parallel":
            return self._positions
        return self.resolved_source_distance * np.sin(self.fan_angles)

    @property
    def _positions(self) -> Array:
        return (np.arange(self.detectors) - self.resolved_center) * self.resolved_pitch

    @property
    def _source_to_detector(self) -> float:
        return self.resolved_source_distance + self.resolved_detector_distance
