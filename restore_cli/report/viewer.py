"""The before-and-after viewer, which holds true pixels within a budget of bytes.

Small pictures are held whole and without loss. Large ones are held as a reduced overview, with a
few lossless details that the viewer lays over it in their places.
"""

from collections.abc import Iterable, Sequence
from math import sqrt
from typing import NamedTuple

from restore_cli.report.markup import Markup, asset, filled, image, tag
from restore_cli.report.pixels import Crop, Raster, detailed_boxes, fitted, jpeg, png

# Each budget is for all the layers together.
_WHOLE_BYTES = 2_600_000
_OVERVIEW_PIXELS = 4_500_000
_DETAIL_VALUES = 1_700_000
_DETAILS, _LARGEST_DETAIL, _LARGEST_OVERVIEW = 3, 384, 1600


class Layer(NamedTuple):
    label: str
    raster: Raster


def viewer(layers: Sequence[Layer], remarks: Iterable[str]) -> Markup:
    """The layers have one size. The first starts on the left, and the second on the right."""
    width, height = layers[0].raster.size
    right = min(1, len(layers) - 1)
    values_per_pixel = sum(len(layer.raster.getbands()) for layer in layers)
    boxes: list[Crop] = []
    overviews = _whole(layers, values_per_pixel)
    if overviews is None:
        side = min(int(sqrt(_DETAIL_VALUES / (_DETAILS * values_per_pixel))), _LARGEST_DETAIL)
        boxes = detailed_boxes(layers[right].raster, side, _DETAILS)
        share = min(sqrt(_OVERVIEW_PIXELS / (len(layers) * width * height)), 1)
        longest = min(round(share * max(width, height)), _LARGEST_OVERVIEW)
        overviews = [jpeg(fitted(layer.raster, longest, longest)) for layer in layers]
        remarks = [
            f"To keep this page small, the picture is a compressed overview {longest:,} pixels "
            "long. Only the numbered frames hold its true pixels, at full resolution.",
            *remarks,
        ]

    def stored(layer: Layer, overview: bytes) -> Markup:
        details = (
            image(png(layer.raster.crop(box)), "", data_left=box.left, data_top=box.top)
            for box in boxes
        )
        return tag("div", image(overview, layer.label), details)

    def choices(chosen: int) -> list[Markup]:
        return [
            tag("option", layer.label, selected=number == chosen)
            for number, layer in enumerate(layers)
        ]

    return filled(
        "viewer.html",
        width=str(width),
        height=str(height),
        left=choices(0),
        right=choices(right),
        details=(tag("button", f"Detail {n + 1}", data_detail=n) for n in range(len(boxes))),
        layers=map(stored, layers, overviews),
        remarks=" ".join(remarks),
        script=asset("viewer.js"),
    )


def _whole(layers: Sequence[Layer], values_per_pixel: int) -> list[bytes] | None:
    """Every layer as a PNG, if they fit the budget."""
    width, height = layers[0].raster.size
    # Few pictures compress to less than a quarter, so larger ones are not worth trying.
    if width * height * values_per_pixel > 4 * _WHOLE_BYTES:
        return None
    encoded = [png(layer.raster) for layer in layers]
    return encoded if sum(map(len, encoded)) <= _WHOLE_BYTES else None
