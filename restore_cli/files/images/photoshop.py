"""Photoshop's resources, among which JPEG and PNG keep the IPTC caption and copyright."""

import struct
from typing import NamedTuple

_SIGNATURE = b"8BIM"
_IPTC = 1028
_RECORD_MARK = b"\x1c"
# The thumbnails show the image before it was restored, and the rest is kept elsewhere: the
# resolution, the ICC profile, EXIF and XMP.
_REPLACED = (1033, 1036, 1005, 1039, 1058, 1060)


class Resources(NamedTuple):
    iptc: bytes | None
    others: bytes | None
    lost: tuple[str, ...]


def split(block: bytes) -> Resources:
    iptc, others, start = None, bytearray(), 0
    while block.startswith(_SIGNATURE, start) and start + 12 <= len(block):
        number, name_length = struct.unpack_from(">HB", block, start + 4)
        body = start + 12 + name_length // 2 * 2
        end = body + int.from_bytes(block[body - 4 : body])
        if end > len(block):
            break
        padding = bytes((end - body) % 2)
        if number == _IPTC:
            iptc = block[body:end]
        elif number not in _REPLACED:
            others += block[start:end] + padding
        start = end + len(padding)
    lost = ("damaged Photoshop resources",) if block[start:].strip(b"\0") else ()
    return Resources(iptc, bytes(others) or None, lost)


def joined(iptc: bytes | None, others: bytes | None) -> bytes:
    if not iptc:
        return others or b""
    iptc = _unpadded(iptc)
    heading = _SIGNATURE + struct.pack(">HHI", _IPTC, 0, len(iptc))
    return heading + iptc + bytes(len(iptc) % 2) + (others or b"")


def _unpadded(iptc: bytes) -> bytes:
    """Without the zeros that a TIFF puts after the last record, which some readers stumble on."""
    end = 0
    while iptc.startswith(_RECORD_MARK, end):
        end += 5 + int.from_bytes(iptc[end + 3 : end + 5])
    return iptc if iptc[end:].strip(b"\0") else iptc[:end]
