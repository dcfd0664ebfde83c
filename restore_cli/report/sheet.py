"""A contact sheet: labelled pictures in a grid, to be judged by eye."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

from PIL import Image, ImageDraw, ImageFont

from restore_cli.report.drawing import font_file
from restore_cli.report.pixels import Crop, Raster, detailed_boxes, fitted

# Reduction hides the noise and the staircases that are being judged, so a picture larger than
# this is shown reduced, above a detail at full resolution.
_LARGEST_WHOLE = 640
_DETAIL = 448
_NARROWEST = 256
_GAP, _CAPTION = 14, 44
_FRAME = (255, 210, 0)


class Panel(NamedTuple):
    label: str
    remark: str = ""
    #: None leaves the place empty, as for a run that diverged.
    raster: Raster | None = None


def contact_sheet(tiles: Sequence[Panel], columns: int) -> Raster:
    """The tiles' rasters have one size, and the first tile has one."""
    rasters = [tile.raster for tile in tiles if tile.raster]
    is_large = max(rasters[0].size) > _LARGEST_WHOLE
    box = detailed_boxes(rasters[len(rasters) // 2], _DETAIL, 1)[0] if is_large else None
    pictures = [tile.raster and _picture(tile.raster, box) for tile in tiles]
    assert pictures[0]

    bold, plain = (ImageFont.truetype(font_file(), size) for size in (16, 13))
    texts = (max(bold.getlength(tile.label), plain.getlength(tile.remark)) for tile in tiles)
    width = max(pictures[0].width, ceil(max(texts))) + _GAP
    height = pictures[0].height + _CAPTION + _GAP
    rows, footer = ceil(len(tiles) / columns), 24 if box else 0
    sheet = Image.new("RGB", (columns * width + _GAP, rows * height + _GAP + footer), "white")
    pen = ImageDraw.Draw(sheet)
    for number, (tile, picture) in enumerate(zip(tiles, pictures, strict=True)):
        left, top = _GAP + number % columns * width, _GAP + number // columns * height
        pen.text((left, top), tile.label, "black", bold)
        pen.text((left, top + 22), tile.remark, "#555555", plain)
        if picture:
            sheet.paste(picture, (left, top + _CAPTION))
    if box:
        remark = "Each picture is reduced. Below it is the framed part, at full resolution."
        pen.text((_GAP, sheet.height - footer - 6), remark, "#555555", plain)
    return sheet


def _picture(raster: Raster, box: Crop | None) -> Raster:
    if box is None:
        is_small = max(raster.size) < _NARROWEST
        return fitted(raster, _DETAIL, _DETAIL) if is_small else raster
    whole, detail = fitted(raster, _DETAIL, _DETAIL).convert("RGB"), raster.crop(box)
    scale = max(whole.size) / max(raster.size)
    ImageDraw.Draw(whole).rectangle([round(edge * scale) for edge in box], outline=_FRAME)
    picture = Image.new("RGB", (_DETAIL, whole.height + 4 + detail.height), "white")
    picture.paste(whole)
    picture.paste(detail, (0, whole.height + 4))
    return picture
