"""PBM, PGM, PPM and PFM. Pillow would rescale odd maxima and cut 16-bit colour to 8 bits."""

import math
import re
from typing import IO

import numpy as np

from restore_cli import notes
from restore_cli.arrays import Array, Shape
from restore_cli.files.images.codecs.flat import flat_header, flat_picture, warn_of_frames
from restore_cli.files.images.formats import Opened
from restore_cli.files.images.metadata import Metadata
from restore_cli.files.images.picture import Picture

_FIELD = re.compile(rb"(?:\s|#[^\r\n]*+)*+([^\s#]+)(?:#[^\r\n]*+)?\s")
_COMMENT = re.compile(rb"# ?([^\r\n]*)")
_MAX_HEADER_BYTES = 65_536


def open_image(stream: IO[bytes], name: str, format: str) -> Opened:
    start = stream.read(_MAX_HEADER_BYTES)
    magic, position, fields = start[:2], 2, []
    for _ in range(2 if format == "PBM" else 3):
        if not (field := _FIELD.match(start, position)):
            raise EOFError("its header is incomplete")
        fields.append(field[1])
        position = field.end()
    stored: np.dtype[np.generic]
    if format == "PFM":
        white, stored = 1, np.dtype("<f4" if float(fields[2]) < 0 else ">f4")
    else:
        white = 1 if format == "PBM" else int(fields[2])
        stored = np.dtype(">u2" if white > 255 else "u1")
    if not 0 < white < 2**16:
        raise ValueError(f"its maximum value is {white}")
    shape = (int(fields[1]), int(fields[0]), 3 if magic in (b"P3", b"P6", b"PF") else 1)
    header = flat_header(format, *shape, stored.newbyteorder("="))

    metadata = Metadata(comment=b"\n".join(_COMMENT.findall(start, 0, position)) or None)

    def load() -> Picture:
        stream.seek(position)
        if magic in (b"P1", b"P2", b"P3"):
            decoded = _read_digits(stream.read(), shape, white, one_digit_each=format == "PBM")
        elif format == "PBM":
            packed = _read_binary(stream, (shape[0], math.ceil(shape[1] / 8)), stored)
            decoded = np.unpackbits(packed, axis=1, count=shape[1])
        else:
            decoded = _read_binary(stream, shape, stored)
        if re.match(rb"\s*P[1-6]\s", stream.read(8)):
            warn_of_frames(name)
        if format == "PBM":
            decoded = 1 - decoded  # A set bit is ink.
        elif format == "PFM":
            decoded = decoded[::-1]  # Rows run from the bottom up.
        return flat_picture(decoded.astype(header.dtype), header, metadata, float(white))

    return Opened(header, load)


def write(stream: IO[bytes], picture: Picture) -> None:
    pixels = picture.pixels[...]
    size = f"{pixels.shape[1]} {pixels.shape[0]}"
    is_colour = pixels.ndim == 3
    if picture.format == "PFM":
        header, data = f"{'PF' if is_colour else 'Pf'}\n{size}\n-1.0\n", pixels[::-1].astype("<f4")
    elif picture.format == "PBM":
        header, data = f"P4\n{size}\n", np.packbits(pixels < picture.white / 2, axis=1)
    else:
        header = f"{'P6' if is_colour else 'P5'}\n{size}\n{picture.white:.0f}\n"
        data = pixels.astype(pixels.dtype.newbyteorder(">"))
    magic, _, fields = header.encode().partition(b"\n")
    # PFM has no comments.
    comment = b"" if picture.format == "PFM" else picture.metadata.comment or b""
    if len(comment) > _MAX_HEADER_BYTES // 4:
        notes.warn(f"the comment is too long for {picture.format} and is left out; write .png")
        comment = b""
    stream.write(b"\n".join([magic, *(b"# " + line for line in comment.splitlines()), fields]))
    stream.write(data.tobytes())


def _read_binary(stream: IO[bytes], shape: Shape, dtype: np.dtype[np.generic]) -> Array:
    length = math.prod(shape) * dtype.itemsize
    data = stream.read(length)
    if len(data) < length:
        raise EOFError("it ends early")
    return np.frombuffer(data, dtype).reshape(shape)


def _read_digits(text: bytes, shape: Shape, white: int, *, one_digit_each: bool) -> Array:
    words = re.finditer(rb"\S" if one_digit_each else rb"\S+", _COMMENT.sub(b"", text))
    numbers = np.fromiter((int(word[0]) for word in words), np.int32)
    if numbers.size < math.prod(shape):
        raise EOFError("it ends early")
    if numbers.min() < 0 or numbers.max() > white:
        raise ValueError(f"it has values outside 0 to {white}")
    return numbers[: math.prod(shape)].reshape(shape)
