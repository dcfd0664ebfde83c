"""OME-TIFF's XML. It is kept whole, and only what it says of the pages is written anew."""

from collections.abc import Callable, Mapping
from typing import Any, Self
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from restore_cli import notes
from restore_cli.files.images.metadata import Optics
from restore_cli.files.images.tiff.lengths import Length, Voxel, magnitude, voxel

# The usual refractive indices, for a file that only names the medium.
_IMMERSIONS = {"Air": 1.0, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Oil": 1.515}
_TYPES = {"float32": "float", "float64": "double"}


class Ome:
    """A document, of which only the first image is read."""

    def __init__(self, root: Element, image: Element, pixels: Element) -> None:
        self._root, self._image, self._pixels = root, image, pixels

    @classmethod
    def parse(cls, xml: str) -> Self | None:
        """None if it is damaged, or only names another file that describes this one."""
        try:
            root = ElementTree.fromstring(xml)
        except (ElementTree.ParseError, ValueError):
            return None
        # The namespace changes with each version, and ElementTree would write it as a prefix.
        if root.tag.startswith("{"):
            namespace = root.tag[1:].partition("}")[0]
            for element in root.iter():
                element.tag = element.tag.removeprefix(f"{{{namespace}}}")
            root.set("xmlns", namespace)
        image = root.find("Image")
        if image is None or (pixels := image.find("Pixels")) is None:
            return None
        return cls(root, image, pixels)

    @property
    def image_count(self) -> int:
        return len(self._root.findall("Image"))

    def voxel_size(self, *, is_volume: bool) -> Voxel | None:
        z, y, x = (_length(self._pixels, f"PhysicalSize{axis}", "µm") for axis in "ZYX")
        return voxel(z, y, x, is_volume=is_volume)

    def optics(self) -> Optics:
        settings = next((each.attrib for each in self._image.iter("ObjectiveSettings")), {})
        objectives = [each.attrib for each in self._root.iter("Objective")]
        if settings and len(objectives) > 1:
            objectives = [each for each in objectives if each.get("ID") == settings.get("ID")]
        objective = objectives[0] if len(objectives) == 1 else {}
        index = magnitude(settings.get("RefractiveIndex", 0))
        emissions = [
            _length(channel, "EmissionWavelength", "nm") for channel in self._pixels.iter("Channel")
        ]
        wavelengths = tuple(round(1000 * each.size, 6) or None for each in emissions)
        return Optics(
            magnitude(objective.get("LensNA", 0)) or None,
            index or _IMMERSIONS.get(objective.get("Immersion", "")),
            wavelengths if any(wavelengths) else (),
        )

    def rewritten(self, sizes: Mapping[str, int], dtype: np.dtype[Any]) -> bytes:
        """The XML for a file of this one image, whose axes are `sizes`, in their order."""
        pixels, samples = self._pixels, sizes.get("S", 1)
        self._leave_out_other_images()
        counts = {axis: sizes.get(axis, 1) for axis in "XYCZT"}
        planes = counts["C"] * counts["Z"] * counts["T"]
        counts["C"] *= samples
        if any(pixels.get(f"Size{axis}") != str(counts[axis]) for axis in "CZT"):
            self._forget_axes()
        if pixels.get("Type") != (type := _TYPES.get(dtype.name, dtype.name)):
            pixels.attrib.pop("SignificantBits", None)
        order = [axis for axis in dict.fromkeys([*reversed([*sizes]), *"CZT"]) if axis in "CZT"]
        pixels.attrib |= {f"Size{axis}": str(count) for axis, count in counts.items()}
        pixels.attrib |= {"Type": type, "DimensionOrder": "XY" + "".join(order)}
        stated = {"BigEndian": False, "Interleaved": [*sizes][-1] == "S"}
        pixels.attrib |= {
            key: str(on).lower() for key, on in stated.items() if key in pixels.attrib
        }

        _remove(pixels, lambda each: each.tag in ("TiffData", "BinData", "MetadataOnly"))
        if pixels.find("Channel") is None:
            pixels[:0] = [
                Element("Channel", ID=f"Channel:0:{number}", SamplesPerPixel=str(samples))
                for number in range(sizes.get("C", 1))
            ]
        pages = Element("TiffData", IFD="0", PlaneCount=str(planes))
        pixels.insert(len(pixels.findall("Channel")), pages)
        self._root.attrib.pop("UUID", None)  # It names the input.
        xml = ElementTree.tostring(self._root, "unicode")
        return b'<?xml version="1.0" encoding="UTF-8"?>' + xml.encode()

    def _leave_out_other_images(self) -> None:
        own = self._image.get("ID")
        _remove(self._root, lambda each: each.tag == "Image" and each is not self._image)
        _remove(self._root, lambda each: each.tag == "ImageRef" and each.get("ID") != own)

    def _forget_axes(self) -> None:
        notes.warn("the axes are not the input's, so OME's channels and planes are left out")
        _remove(self._pixels, lambda each: each.tag in ("Channel", "Plane"))
        # These fold further axes into Z, C or T.
        annotations = self._root.iterfind(".//{*}XMLAnnotation")
        folds = {each.get("ID") for each in annotations if "modulo" in each.get("Namespace", "")}
        _remove(self._root, lambda each: each.get("ID", "") in folds)


def _length(element: Element, key: str, default_unit: str) -> Length:
    return Length.of(element.get(key, 0), element.get(key + "Unit", default_unit))


def _remove(top: Element, unwanted: Callable[[Element], bool]) -> None:
    for parent in list(top.iter()):
        parent[:] = [child for child in parent if not unwanted(child)]
