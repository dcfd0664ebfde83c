"""Whatever Exiv2 finds in an input, it finds in the output too, or a warning names the loss."""

import io
import re
import struct
import zlib

import exiv2
import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

from restore_cli import notes
from restore_cli.files.images.whole import encode_picture, read_picture

SUFFIXES = [".png", ".tif", ".jpg", ".webp"]
# How the pixels are stored, and thumbnails of the pixels that were there before.
STRUCTURE = """NewSubfileType ImageWidth ImageLength BitsPerSample Compression Orientation
PhotometricInterpretation FillOrder StripOffsets SamplesPerPixel RowsPerStrip StripByteCounts
PlanarConfiguration Predictor ExtraSamples SampleFormat TileWidth TileLength TileOffsets
TileByteCounts YCbCrPositioning YCbCrSubSampling ReferenceBlackWhite JPEGTables MinSampleValue
MaxSampleValue SMinSampleValue SMaxSampleValue PageNumber ColorMap ExifTag GPSTag
InteroperabilityTag Offset InkSet"""
# Blocks whose content is compared entry by entry, and what each format has its own place for.
ELSEWHERE = "XMLPacket IPTCNAA ImageResources InterColorProfile"
RESOLUTION = "XResolution YResolution ResolutionUnit"
IGNORED = set(f"{STRUCTURE} {ELSEWHERE} {RESOLUTION}".split())
OTHER_PAGES = re.compile(r"Thumbnail|Image\d")
ENTRIES = {
    "Exif.Image.ImageDescription": "Café",
    "Exif.Image.Artist": "José Müller",
    "Exif.Image.Copyright": "© 2024 José",
    "Exif.Image.Software": "Cam 1",
    "Exif.Image.XPKeywords": "107 0 119 0 0 0",
    "Exif.Photo.ExposureBiasValue": "-2/3",
    "Exif.Photo.LensModel": "Über 50",
    "Exif.Photo.UserComment": "charset=Unicode Grüße",
    "Exif.Iop.InteroperabilityIndex": "R98",
    "Exif.GPSInfo.GPSLatitude": "48/1 6/1 0/1",
    "Iptc.Application2.Caption": "A caption",
    "Iptc.Application2.Copyright": "Agency",
    "Xmp.dc.creator": "José",
}


def by_exiv2(content):
    exiv2.LogMsg.setLevel(exiv2.LogMsg.Level.mute)
    image = exiv2.ImageFactory.open(content)
    image.readMetadata()
    entries = {
        datum.key(): datum.toString()
        for family in (image.exifData(), image.iptcData(), image.xmpData())
        for datum in family
        if datum.tagName() not in IGNORED and not OTHER_PAGES.match(datum.groupName())
    }
    if image.iccProfileDefined():
        entries["ICC"] = bytes(image.iccProfile().data())
    return entries


def words_for(key):
    """A warning that covers this entry has one of these."""
    family, group, name = [*key.split("."), "", ""][:3]
    if family != "Exif":
        return [family.upper()]
    is_note = name == "MakerNote" or group not in ("Image", "Photo", "GPSInfo", "Iop")
    own = (
        ["maker's notes"] if is_note else ["tag", "georeference", "without data", "ImageJ's labels"]
    )
    return ["cannot hold EXIF", ", EXIF", *own]


def check(content, suffix, also_by=()):
    """Returns what was said."""
    with notes.collected() as heard:
        picture = read_picture(content)
        output = encode_picture(picture.values(), picture, suffix)
    said, after = " ".join(note.text for note in heard), by_exiv2(output)
    for key, value in by_exiv2(content).items():
        if after.get(key) != value and value != "tifffile.py" and key not in also_by:
            assert any(word in said for word in words_for(key)), (key, value, after.get(key), said)
    return said


def tagged(format, byte_order):
    stream = io.BytesIO()
    if format == "TIFF":
        order = "<" if byte_order == exiv2.ByteOrder.littleEndian else ">"
        tifffile.imwrite(stream, np.zeros((8, 8, 3), "u1"), byteorder=order, metadata=None)
    else:
        Image.new("RGB", (8, 8)).save(stream, format)
    image = exiv2.ImageFactory.open(stream.getvalue())
    image.readMetadata()
    image.setByteOrder(byte_order)
    families = {"Exif": image.exifData(), "Iptc": image.iptcData(), "Xmp": image.xmpData()}
    for key, value in ENTRIES.items():
        families[key.split(".")[0]][key] = value
    image.writeMetadata()
    return bytes(image.data())


@pytest.mark.parametrize("byte_order", [exiv2.ByteOrder.littleEndian, exiv2.ByteOrder.bigEndian])
@pytest.mark.parametrize("format", ["JPEG", "TIFF"])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_photographers_metadata_is_kept(format, byte_order, suffix):
    content = tagged(format, byte_order)
    assert by_exiv2(content).keys() >= ENTRIES.keys()
    said = check(content, suffix)
    assert ("WebP cannot hold IPTC;" in said) if suffix == ".webp" else ("hold" not in said)
    assert "not copied" not in said


@pytest.mark.parametrize("folder", ["metadata", "jpeg", "exif", "tiff"])
@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_public_files(data, folder, suffix):
    for path in sorted((data / "formats" / folder).glob("*.[jt][pi]*"))[
        : 2 if folder == "exif" else None
    ]:
        content = path.read_bytes()
        if suffix == ".tif" or read_picture(content).axes in ("YX", "YXS"):
            # A TIFF's description may give the axes, or become a comment. Other tests compare it.
            descriptions = ["Exif.Image.ImageDescription"] * (path.suffix != ".jpg")
            if content[2:4] not in (b"+\0", b"\0+"):  # Exiv2 does not read BigTIFF.
                check(content, suffix, descriptions)


def test_an_instruments_text_is_kept_and_its_binary_tags_are_named():
    tags = [(65000, "s", 0, "HV=5 kV", True), (65001, "I", 1, 8, True)]
    stream = io.BytesIO()
    tifffile.imwrite(stream, np.zeros((8, 8), "u1"), extratags=tags)
    assert check(stream.getvalue(), ".tif", ["Exif.Image.ImageDescription"]).endswith("tag 65001")


def test_the_tags_of_later_pages_are_announced():
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream) as writer:
        for second in range(2):
            writer.write(np.zeros((8, 8), "u1"), description=f"t = {second}", metadata=None)
    assert "pages after the first" in check(stream.getvalue(), ".tif")


def test_notes_that_would_break_when_moved_are_announced():
    exif, stream = Image.Exif(), io.BytesIO()
    exif[34665] = {37500: b"\0\1 offsets from the block's start", 34855: 100}
    Image.new("L", (8, 8)).save(stream, "JPEG", exif=exif)
    assert "maker's notes" in check(stream.getvalue(), ".tif")
    assert not check(stream.getvalue(), ".png")


@pytest.mark.parametrize("comment", ["Grüße".encode(), "Grüße".encode("latin-1")])
def test_a_comment_reads_the_same_in_png(comment):
    stream = io.BytesIO()
    Image.new("L", (8, 8)).save(stream, "JPEG", comment=comment)
    picture = read_picture(stream.getvalue())
    output = Image.open(io.BytesIO(encode_picture(picture.values(), picture, ".png")))
    assert output.info["Comment"] == "Grüße"


def test_a_netpbm_comment_is_kept():
    picture = read_picture(b"P2\n# Plate 7\n1 1\n255\n9\n")
    assert encode_picture(picture.values(), picture, ".pgm") == b"P5\n# Plate 7\n1 1\n255\n\x09"


def test_unknown_segments_and_a_trailer_are_announced():
    stream = io.BytesIO()
    Image.new("L", (8, 8)).save(stream, "JPEG", extra=b"\xff\xec\0\x08Ducky\0")
    said = check(stream.getvalue() + b"ftypmp42", ".png")
    assert "'Ducky'" in said and "after the image" in said


def test_png_chunks_are_copied_if_that_is_safe_and_else_named():
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    plain = encode_picture(np.zeros((8, 8), "u1"), None, ".png")
    safe, unsafe = chunk(b"oFFs", bytes(9)), chunk(b"caBX", b"signature")
    picture = read_picture(plain[:33] + safe + unsafe + plain[33:])
    with notes.collected() as heard:
        output = encode_picture(picture.values(), picture, ".png")
    assert safe in output and unsafe not in output and "caBX" in heard[0].text


def test_a_background_from_the_palette_becomes_a_colour():
    image, stream, chunks = Image.new("P", (4, 4)), io.BytesIO(), PngImagePlugin.PngInfo()
    image.putpalette([0, 0, 0, 10, 20, 30])
    chunks.add(b"bKGD", b"\1")
    image.save(stream, "PNG", pnginfo=chunks)
    picture = read_picture(stream.getvalue())
    assert b"bKGD" + struct.pack(">3H", 10, 20, 30) in encode_picture(
        picture.values(), picture, ".png"
    )
