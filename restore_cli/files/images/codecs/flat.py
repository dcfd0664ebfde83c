"""What the readers of two-dimensional formats share."""

import numpy as np
from numpy.typing import DTypeLike

from restore_cli import notes
from restore_cli.arrays import Array
from restore_cli.files.images.metadata import Metadata
from restore_cli.files.images.orientation import read_orientation, swaps_axes, upright
from restore_cli.files.images.picture import Header, Picture, full_scale


def flat_header(
    format: str,
    height: int,
    width: int,
    samples: int,
    dtype: DTypeLike,
    *,
    exif: bytes | None = None,
    **traits: bool,
) -> Header:
    """The header of an image stored in this size; `traits` are the flags of Header."""
    if swaps_axes(read_orientation(exif)):
        height, width = width, height
    shape = (height, width, samples) if samples > 1 else (height, width)
    return Header(shape, "YXS"[: len(shape)], np.dtype(dtype), format, **traits)


def flat_picture(
    decoded: Array, header: Header, metadata: Metadata, white: float | None = None
) -> Picture:
    """An upright picture from decoded rows, whose last sample is alpha if the header has one."""
    decoded = np.atleast_3d(decoded)
    picture = Picture(
        decoded[..., : header.samples] if header.samples > 1 else decoded[..., 0],
        header.axes,
        alpha=decoded[..., -1] if header.has_alpha else None,
        white=white or full_scale(decoded.dtype),
        format=header.format,
        lossy=header.lossy,
        cmyk=header.cmyk,
        metadata=metadata,
    )
    return upright(picture, read_orientation(metadata.exif))


def is_grey(palette: bytes) -> bool:
    """Whether every RGB triple of a palette is a grey."""
    return palette[0::3] == palette[1::3] == palette[2::3]


def warn_of_frames(name: str) -> None:
    notes.warn(f"{name} has more frames, and only the first is read; save them as a TIFF stack")
