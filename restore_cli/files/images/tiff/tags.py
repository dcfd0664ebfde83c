"""The metadata of a TIFF: plain tags, and the descriptions of ImageJ and OME."""

from typing import IO, Any, Literal

from restore_cli.files.images.metadata import Metadata, Resolution
from restore_cli.files.images.tiff import exif

XMP_TAG = 700
_X_RESOLUTION, _Y_RESOLUTION = 282, 283
_RESOLUTION_UNITS: dict[int, Literal["inch", "cm"]] = {2: "inch", 3: "cm"}
# Document and page names, IPTC, GeoTIFF and GDAL: they stay true of the restored pixels.
_COPIED_TAGS = (269, 285, 33723, 33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)
# The writer derives these from the shape.
_IMAGEJ_STRUCTURE = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")
_OME_SIZES = ("PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ", "TimeIncrement")
_OME_CHANNEL = ("Name", "Color", "Fluor", "ExcitationWavelength", "EmissionWavelength")
_MICROMETRES = {"Å": 1e-4, "pm": 1e-6, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}


def read_metadata(file: Any, page: Any, stream: IO[bytes]) -> Metadata:
    xmp = page.tags.valueof(XMP_TAG)
    is_structured = file.is_imagej or file.is_ome or page.description == page.shaped_description
    imagej = file.imagej_metadata or {}
    kept = {key: value for key, value in imagej.items() if key not in _IMAGEJ_STRUCTURE}
    return Metadata(
        icc=page.iccprofile,
        exif=exif.read(file, page, stream),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp and bytes(xmp),
        resolution=_resolution(page),
        comment=None if is_structured else page.description.encode() or None,
        imagej={"hyperstack": True, **kept} if file.is_imagej else {},
        ome=_read_ome(file.ome_metadata) if file.is_ome else {},
        tiff_tags=tuple(tag.astuple() for tag in page.tags if tag.code in _COPIED_TAGS),
        compressed=page.compression != 1,
    )


def voxel_size(metadata: Metadata, *, is_volume: bool) -> tuple[float, float, float] | None:
    """The size along z, y and x, in one unit. A plane's z is taken to be its x."""
    z = y = x = None
    if ome := metadata.ome:
        z, y, x = (
            float(ome.get(key, 0)) * _MICROMETRES.get(ome.get(key + "Unit", ""), 1.0)
            for key in ("PhysicalSizeZ", "PhysicalSizeY", "PhysicalSizeX")
        )
    elif "unit" in metadata.imagej or "spacing" in metadata.imagej:
        density = metadata.resolution or Resolution(1, 1, None)
        z, y, x = abs(float(metadata.imagej.get("spacing", 0))), 1 / density.y, 1 / density.x
    z = z if is_volume else z or x
    return (z, y, x) if z and y and x else None


def _resolution(page: Any) -> Resolution | None:
    fractions = [page.tags.valueof(tag) for tag in (_X_RESOLUTION, _Y_RESOLUTION)]
    if not all(isinstance(each, tuple) and len(each) == 2 and all(each) for each in fractions):
        return None
    x, y = (numerator / denominator for numerator, denominator in fractions)
    resolution = Resolution(x, y, _RESOLUTION_UNITS.get(page.resolutionunit))
    return None if resolution == (1, 1, None) else resolution


def _read_ome(xml: str) -> dict[str, Any]:
    from xml.etree import ElementTree

    try:
        image = ElementTree.fromstring(xml).find("{*}Image")
    except ElementTree.ParseError:
        return {}  # tifffile has read the pages as a plain stack.
    if image is None or (pixels := image.find("{*}Pixels")) is None:
        return {}
    ome: dict[str, Any] = {"Name": image.get("Name", "Image0")}
    for key in ("AcquisitionDate", "Description"):
        if text := image.findtext("{*}" + key):
            ome[key] = text
    ome |= {key: value for key, value in pixels.items() if key.removesuffix("Unit") in _OME_SIZES}
    channels = [
        {key: value for key, value in channel.items() if key.removesuffix("Unit") in _OME_CHANNEL}
        for channel in pixels.findall("{*}Channel")
    ]
    return {**ome, "Channel": channels} if any(channels) else ome
