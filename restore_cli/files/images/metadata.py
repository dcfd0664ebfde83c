"""What a file says about its pixels, kept so that the output can say the same."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from restore_cli.arrays import Array


class Resolution(NamedTuple):
    """Pixels per unit; without a unit, only the shape of a pixel."""

    x: float
    y: float
    unit: Literal["inch", "cm"] | None

    def per_inch(self) -> tuple[float, float]:
        scale = 2.54 if self.unit == "cm" else 1.0
        return self.x * scale, self.y * scale


@dataclass(frozen=True)
class Metadata:
    icc: bytes | None = None
    exif: bytes | None = None  # From the TIFF header on, without JPEG's "Exif" prefix.
    xmp: bytes | None = None
    resolution: Resolution | None = None
    comment: bytes | None = None
    # Whole PNG chunks, as (type, data).
    png_colour: tuple[tuple[bytes, bytes], ...] = ()
    png_text: tuple[tuple[bytes, bytes], ...] = ()
    # In the forms that tifffile writes.
    imagej: dict[str, Any] = field(default_factory=dict)
    ome: dict[str, Any] = field(default_factory=dict)
    tiff_tags: tuple[tuple[int, int, int, Any, bool], ...] = ()
    # How measurements are displayed, where that is no part of their values.
    lookup_table: Array | None = None
    inverted_display: bool = False
    compressed: bool = False


# The fields whose loss is worth a warning, and their names in it.
DESCRIPTIONS = {
    "icc": "the ICC profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "resolution": "the resolution",
    "comment": "the comment",
    "png_colour": "gamma and chromaticity",
    "png_text": "the text",
    "imagej": "ImageJ's axes and units",
    "ome": "OME's axes and units",
    "tiff_tags": "the GeoTIFF, IPTC and document tags",
    "lookup_table": "the display's lookup table",
    "inverted_display": "the inverted display",
}
