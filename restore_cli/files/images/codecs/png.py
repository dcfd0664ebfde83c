"""PNG. libpng codes the pixels, at every depth; the other chunks are handled here."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import IO

import imagecodecs
import numpy as np

from restore_cli import notes
from restore_cli.files.images import exif, photoshop
from restore_cli.files.images.codecs.flat import flat_header, flat_picture, is_grey, warn_of_frames
from restore_cli.files.images.formats import Opened
from restore_cli.files.images.metadata import Chunk, Metadata, Resolution
from restore_cli.files.images.picture import Picture

_SIGNATURE_BYTES = 8
_DAMAGED = b"????"
_HEADER_END = 33
_USES_PALETTE, _HAS_COLOUR, _HAS_ALPHA = 1, 2, 4
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI")
_TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
# Chunks that are read into other fields, or that say how the pixels are stored.
_UNDERSTOOD = {b"IHDR", b"PLTE", b"IEND", b"tRNS", b"acTL", b"fcTL", b"iDOT", b"sBIT"}
_UNDERSTOOD |= {b"bKGD", b"iCCP", b"pHYs", b"eXIf", *_COLOUR_CHUNKS, *_TEXT_CHUNKS}
# A small last letter marks a chunk as safe to copy when the pixels change. These stay true too.
_STILL_TRUE = (b"tIME", b"sCAL", b"pCAL")
_XMP_PREFIX = b"XML:com.adobe.xmp\0\0\0\0\0"
_MAX_PROFILE_BYTES = 32 * 2**20


def open_image(stream: IO[bytes], name: str, format: str) -> Opened:
    chunks = list(_chunks_around_pixels(stream))
    found = dict(chunks)
    if b"IHDR" not in found:
        raise EOFError("it has no header")
    width, height, depth, colour_type = struct.unpack_from(">IIBB", found[b"IHDR"])
    metadata = _read_metadata(chunks)
    # A palette's profile is an RGB one, which a grey image may not carry.
    has_grey_palette = (
        colour_type & _USES_PALETTE and is_grey(found.get(b"PLTE", b"")) and not metadata.icc
    )
    header = flat_header(
        format,
        height,
        width,
        3 if colour_type & _HAS_COLOUR and not has_grey_palette else 1,
        np.uint16 if depth == 16 else np.uint8,
        exif=metadata.exif,
        has_alpha=bool(colour_type & _HAS_ALPHA) or b"tRNS" in found,
    )
    if b"bKGD" in found:
        background = _background(found, depth, header.samples)
        metadata = replace(metadata, png_other=(*metadata.png_other, *background))

    def load() -> Picture:
        if b"IEND" not in found:
            raise EOFError("it ends early")
        if b"acTL" in found:
            warn_of_frames(name)
        stream.seek(0)
        decoded = np.atleast_3d(imagecodecs.png_decode(stream.read()))
        white = 255 if colour_type & _USES_PALETTE else 2**depth - 1
        if white < 255:
            decoded //= 255 // white  # libpng stretches small depths to 8 bits.
        picture = flat_picture(decoded, header, metadata, float(white))
        if decoded.shape[-1] in (1, 3):
            picture.alpha = None  # libpng ignores a malformed tRNS chunk, as viewers do.
        return picture

    return Opened(header, load)


def write(stream: IO[bytes], picture: Picture) -> None:
    # Run-length coding of differences is twice as fast as zlib's quickest ordinary level.
    encoded = imagecodecs.png_encode(
        np.ascontiguousarray(picture.with_alpha_last()),
        level=1,
        strategy=imagecodecs.PNG.STRATEGY.RLE,
        filter=imagecodecs.PNG.FILTER.SUB,
    )
    stream.write(encoded[:_HEADER_END])
    for kind, data in _metadata_chunks(picture.metadata):
        stream.write(struct.pack(">I", len(data)) + kind + data)
        stream.write(struct.pack(">I", zlib.crc32(kind + data)))
    stream.write(memoryview(encoded)[_HEADER_END:])


def _chunks_around_pixels(stream: IO[bytes]) -> Iterator[Chunk]:
    size = stream.seek(0, io.SEEK_END)
    position, kind = _SIGNATURE_BYTES, b""
    while kind != b"IEND" and position + 12 <= size:
        stream.seek(position)
        length, kind = struct.unpack(">I4s", stream.read(8))
        position += length + 12
        if position <= size and kind not in (b"IDAT", b"fdAT"):
            data = stream.read(length)
            is_intact = stream.read(4) == struct.pack(">I", zlib.crc32(kind + data))
            # libpng judges the chunks that the pixels depend on, which begin with a capital.
            yield (kind if kind.isalpha() and (is_intact or kind[:1].isupper()) else _DAMAGED), data


def _read_metadata(chunks: list[Chunk]) -> Metadata:
    found = dict(chunks)
    icc = resolution = xmp = None
    others = [chunk for chunk in chunks if chunk[0] not in _UNDERSTOOD]
    unkept = [_named(kind) for kind, _ in others if not _is_copied(kind)]
    if b"iCCP" in found and not (icc := _inflated(found[b"iCCP"].partition(b"\0")[2][1:])):
        unkept.append("a damaged ICC profile")
    if len(found.get(b"pHYs", b"")) == 9:
        x, y, per_metre = struct.unpack(">IIB", found[b"pHYs"])
        if x and y:
            resolution = Resolution(x / 100, y / 100, "cm") if per_metre else Resolution(x, y, None)
    text = []
    for kind, data in chunks:
        if kind == b"iTXt" and data.startswith(_XMP_PREFIX):
            xmp = data.removeprefix(_XMP_PREFIX)
        elif kind in _TEXT_CHUNKS:
            text.append((kind, data))
    return Metadata(
        icc=icc,
        exif=found.get(b"eXIf", b"").removeprefix(exif.PREFIX) or None,
        xmp=xmp,
        resolution=resolution,
        png_colour=tuple(chunk for chunk in chunks if chunk[0] in _COLOUR_CHUNKS),
        png_text=tuple(text),
        png_other=tuple(chunk for chunk in others if _is_copied(chunk[0])),
        compressed=True,
        unkept=tuple(unkept),
    )


def _background(found: dict[bytes, bytes], depth: int, samples: int) -> Iterator[Chunk]:
    """The background colour for an output that has no palette, and at least 8 bits."""
    data = found[b"bKGD"]
    if len(data) == 1:
        colour = [*found.get(b"PLTE", b"")[3 * data[0] :][:samples]]
    else:
        scale = 255 // (2**depth - 1) if 0 < depth < 8 else 1
        colour = [scale * int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2)]
    if len(colour) == samples and max(colour) < 2 ** max(depth, 8):
        yield b"bKGD", struct.pack(f">{samples}H", *colour)


def _is_copied(kind: bytes) -> bool:
    return kind in _STILL_TRUE or (kind[:1] + kind[3:]).islower()


def _named(kind: bytes) -> str:
    return "damaged chunks" if kind == _DAMAGED else f"the {kind.decode()} chunk"


def _inflated(packed: bytes) -> bytes | None:
    inflater = zlib.decompressobj()
    with suppress(zlib.error):
        data = inflater.decompress(packed, _MAX_PROFILE_BYTES)
        return data if inflater.eof else None
    return None


def _metadata_chunks(metadata: Metadata) -> Iterator[Chunk]:
    yield from metadata.png_colour
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if resolution := metadata.resolution:
        per_metre = (density / 0.0254 for density in resolution.per_inch())
        x, y = (round(density) for density in (per_metre if resolution.unit else resolution[:2]))
        if min(x, y) > 0 and max(x, y) < 2**31:
            yield b"pHYs", struct.pack(">IIB", x, y, resolution.unit is not None)
        else:
            notes.warn("PNG cannot hold this resolution; write .tif to keep it")
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP_PREFIX + metadata.xmp
    if resources := photoshop.joined(metadata.iptc, metadata.photoshop):
        # The form that ImageMagick began, and that ExifTool and Exiv2 read.
        text = f"\nIPTC profile\n{len(resources):8}\n{resources.hex(chr(10), -36)}\n"
        yield b"tEXt", b"Raw profile type iptc\0" + text.encode()
    if metadata.comment:
        yield _comment_chunk(metadata.comment.replace(b"\0", b""))
    yield from metadata.png_other
    yield from metadata.png_text


def _comment_chunk(comment: bytes) -> Chunk:
    """tEXt is Latin-1, and iTXt is UTF-8."""
    if comment.isascii() or comment.decode(errors="ignore").encode() != comment:
        return b"tEXt", b"Comment\0" + comment
    return b"iTXt", b"Comment\0\0\0\0\0" + comment
