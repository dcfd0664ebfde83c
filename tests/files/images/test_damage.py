"""A cut or altered file gives a picture that can be written, or one line, in little memory."""

import io
import struct
import tracemalloc
import zlib
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin

from restore_cli.errors import InputError
from restore_cli.files.images.whole import default_suffix, encode_picture, read_picture
from restore_cli.files.tables.matrix import read_table, write_table

EXAMPLES = settings(max_examples=60)
PIXELS = np.arange(48, dtype=np.uint8).reshape(6, 8)
# The lengths and offsets that make a trusting parser allocate, loop or seek.
EXTREMES = [b"\0", b"\xff", b"\0" * 4, b"\xff" * 4, b"\x7f\xff\xff\xff", b"\x08\0\0\0", b"9" * 12]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from(EXTREMES) | st.binary(min_size=1, max_size=3)),
    max_size=3,
)
CUTS = st.just(1.0) | st.floats(0, 1)


def damaged(content, edits, share=1.0):
    result = bytearray(content)
    for place, new in edits:
        start = int(place * (len(content) - 1))
        result[start : start + len(new)] = new
    return bytes(result[: int(share * len(content))])


@contextmanager
def survived():
    tracemalloc.start()
    try:
        yield
    except InputError as error:
        assert "\n" not in str(error) and "memory" not in str(error)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 100e6


def check(content):
    picture = None
    with survived():
        picture = read_picture(content, max_pixels=10**5)
    # What has been read must not fail later, when the solve has been paid for.
    for suffix in {default_suffix(picture), ".tif"} if picture else ():
        output = encode_picture(picture.values(), picture, suffix)
        assert read_picture(output).shape == picture.shape


def exif_block():
    exif = Image.Exif()
    exif[270], exif[274], exif[282], exif[283] = "A caption", 6, 300.0, 200.0
    exif[34665] = {33434: 0.01, 37500: b"Apple iOS\0", 40962: 8, 40963: 6, 40965: {1: "R98"}}
    exif[34853] = {1: "N", 2: (48.0, 6.0, 0.0)}
    return exif.tobytes()


def by_pillow(format, **options):
    stream = io.BytesIO()
    Image.fromarray(PIXELS).save(stream, format, **options)
    return stream.getvalue()


def by_tifffile(**options):
    stream = io.BytesIO()
    tifffile.imwrite(stream, np.stack([PIXELS] * 2), photometric="minisblack", **options)
    return stream.getvalue()


@cache
def samples():
    text, cube = PngImagePlugin.PngInfo(), io.BytesIO()
    text.add_itxt("Title", "Größe", zip=True)
    fits.PrimaryHDU(PIXELS.astype("u2")).writeto(cube, checksum=True)
    iptc = b"\xff\xed\0\x22Photoshop 3.0\08BIM\4\4\0\0\0\0\0\6\x1c\2\x78\0\1a"
    imagej = {"axes": "ZYX", "unit": "um", "spacing": 2, "Labels": ["a", "b"], "Ranges": (0, 9)}
    ome = {"axes": "CYX", "PhysicalSizeX": 0.1, "Channel": {"EmissionWavelength": [461, 520]}}
    geo = [(33550, "d", 3, (30, 30, 0), True), (42113, "s", 0, "0", True)]
    photo = {"exif": exif_block(), "icc_profile": b"profile", "dpi": (300, 300)}
    return {
        "PNG": by_pillow("PNG", pnginfo=text, transparency=3, **photo),
        "JPEG": by_pillow("JPEG", extra=iptc, optimize=True, **photo),
        "TIFF": by_pillow("TIFF", **photo),
        "ImageJ": by_tifffile(imagej=True, metadata=imagej),
        "OME": by_tifffile(ome=True, metadata=ome | {"UUID": "1"}),
        "GeoTIFF": by_tifffile(extratags=geo, byteorder=">"),
        "plain PBM": b"P1 # note\n4 2\n0101 1010\n",
        "plain PPM": b"P3\n2 1 # note\n4095\n0 1 2 4093 4094 4095\n",
        "PGM": b"P5\n2 2\n1000\n\0\1\0\2\0\3\0\4",
        "PFM": b"Pf\n2 1\n-1.0\n" + struct.pack("<2f", 1, 2),
        "FITS": cube.getvalue(),
    }


@pytest.mark.parametrize("name", samples())
@EXAMPLES
@given(EDITS, CUTS)
def test_whole_files(name, edits, share):
    content = samples()[name]
    head = content[:800] if name == "FITS" else content  # The rest is mostly padding.
    check(damaged(damaged(head, edits) + content[len(head) :], [], share))


@EXAMPLES
@given(EDITS, CUTS)
def test_exif(edits, share):
    check(by_pillow("PNG", exif=damaged(exif_block()[6:], edits, share)))


@EXAMPLES
@given(
    st.sampled_from([b"IHDR", b"PLTE", b"tRNS", b"iCCP", b"pHYs", b"iTXt", b"eXIf", b"bKGD"]),
    st.binary(max_size=14),
)
def test_png_chunks_whose_checksum_is_right(kind, data):
    chunk = struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
    content = by_pillow("PNG")
    check(content[:33] + chunk + content[33:])


@EXAMPLES
@given(
    st.dictionaries(
        st.sampled_from(
            ["images", "slices", "channels", "unit", "zunit", "spacing", "order", "Info"]
        ),
        st.sampled_from(["0", "2", "-1", "1e999", "nan", "9" * 12, "\\u00", "µm"])
        | st.text(max_size=4),
    )
)
def test_imagej_descriptions(settings):
    lines = "".join(f"{key}={value}\n" for key, value in settings.items())
    check(by_tifffile(description=f"ImageJ=1.53t\n{lines}".encode(), metadata=None))


@EXAMPLES
@given(st.sampled_from(["utf-8", "utf-16"]), EDITS, CUTS)
def test_tables(tmp_path_factory, encoding, edits, share):
    text = 'Title\n# note\nid;a;"b;c"\nx;1,5;NA\n\ny;2;1.234,5\nSource: me\n'
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(damaged(text.encode(encoding), edits, share))
    with survived():
        table = read_table(path)
        assert table.values.ndim == 2
        write_table(path, np.nan_to_num(table.values), table)


def test_entries_that_all_claim_the_whole_block_do_not_fill_the_memory():
    entries = b"".join(struct.pack("<HHII", 40_000 + n, 7, 100_000, 8) for n in range(10_000))
    check(by_pillow("PNG", exif=b"II*\0\x08\0\0\0" + struct.pack("<H", 10_000) + entries))


def test_a_profile_that_inflates_without_end_is_left_out():
    picture = read_picture(by_pillow("PNG", icc_profile=bytes(40 * 2**20)))
    assert picture.metadata.icc is None and "a damaged ICC profile" in picture.metadata.unkept
