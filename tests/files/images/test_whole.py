import io
import struct
import zlib
from pathlib import Path

import cv2
import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from PIL import Image, ImageOps, PngImagePlugin

from restore_cli import notes
from restore_cli.errors import InputError, OutputError
from restore_cli.files import limits
from restore_cli.files.images.picture import Picture
from restore_cli.files.images.whole import (
    default_suffix,
    encode_picture,
    output_format,
    read_header,
    read_picture,
    write_picture,
)

SUFFIXES = [".png", ".tif", ".jpg", ".webp", ".bmp", ".gif", ".pbm", ".pgm", ".ppm", ".pfm", ".npy"]


def saved(image, format, **options):
    stream = io.BytesIO()
    image.save(stream, format, **options)
    return stream.getvalue()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def rewritten(content, suffix):
    picture = read_picture(content)
    return io.BytesIO(encode_picture(picture.values(), picture, suffix))


@pytest.fixture
def photo(rng):
    return Image.fromarray(rng.integers(0, 256, (10, 14, 3), np.uint8))


@given(st.data(), st.sampled_from([".png", ".tif", ".pnm", ".npy"]), st.sampled_from(["u1", "u2"]))
def test_integers_survive_lossless_formats(data, suffix, dtype):
    side = st.integers(1, 9)
    shape = data.draw(st.tuples(side, side) | st.tuples(side, side, st.just(3)))
    pixels = data.draw(arrays.arrays(dtype, shape))
    like = Picture.of(pixels)
    picture = read_picture(encode_picture(like.values(), like, suffix))
    assert picture.dtype == dtype and np.array_equal(picture.pixels, pixels)


@given(st.data(), st.sampled_from(["i1", "i2", "i4", "u4", ">u2", "f2", "f4", ">f8"]))
def test_any_type_and_shape_survives_tiff_and_npy(data, dtype):
    pixels = data.draw(arrays.arrays(dtype, arrays.array_shapes(min_dims=2, max_dims=5)))
    picture = read_picture(npy(pixels))
    again = read_picture(encode_picture(picture.values(), picture, ".tif"))
    assert again.axes == picture.axes
    np.testing.assert_array_equal(again.pixels, picture.pixels, strict=True)
    stored = np.load(rewritten(npy(np.asfortranarray(pixels)), ".npy"))
    assert stored.dtype.kind == "f"
    np.testing.assert_array_equal(stored, pixels.astype(stored.dtype) / picture.white)


def test_16_bit_colour_png_keeps_its_values():
    content = imagecodecs.png_encode(np.full((4, 5, 3), (1000, 1001, 1002), np.uint16))
    stored = np.frombuffer(rewritten(content, ".png").getvalue(), np.uint8)
    assert cv2.imdecode(stored, cv2.IMREAD_UNCHANGED)[0, 0].tolist() == [1002, 1001, 1000]


def test_overshoot_saturates_but_floats_are_not_clipped():
    values = np.array([[-5.0, 0.5, 1000.0]])
    like = Picture.of(np.zeros((1, 3), np.uint8))
    assert read_picture(encode_picture(values, like, ".png")).pixels.tolist() == [[0, 128, 255]]
    for suffix in (".tif", ".pfm", ".npy"):
        assert np.array_equal(read_picture(encode_picture(values, None, suffix)).values(), values)
    with notes.collected() as heard:
        assert read_picture(encode_picture(values, None, ".png")).dtype == np.uint16
    assert "clipped" in heard[0].text


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_is_baked_in(photo, format, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    content = saved(photo, format, exif=exif)
    displayed = np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(content))))
    assert read_header(content).shape == displayed.shape
    output = Image.open(rewritten(content, ".png"))
    assert output.getexif().get(274, 1) == 1 and np.array_equal(output, displayed)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg", ".webp"])
def test_profile_exif_and_resolution_survive(photo, suffix):
    exif = Image.Exif()
    exif[271], exif[34665], exif[34853] = "Maker", {34855: 3200}, {1: "N"}
    content = saved(photo, "JPEG", exif=exif, icc_profile=b"profile" * 20, dpi=(300, 300))
    middle = rewritten(content, suffix).getvalue()
    output = Image.open(rewritten(middle, ".png"))
    tags = output.getexif()
    assert (tags[271], tags.get_ifd(34665)[34855], tags.get_ifd(34853)[1]) == ("Maker", 3200, "N")
    assert output.info["icc_profile"] == b"profile" * 20
    assert suffix == ".webp" or output.info["dpi"] == pytest.approx((300, 300), abs=0.02)


def test_the_thumbnail_is_erased(photo):
    thumbnail = b"\xff\xd8stale"
    entries = struct.pack("<HHHIIHHIII", 2, 513, 4, 1, 44, 514, 4, 1, len(thumbnail), 0)
    exif = b"Exif\0\0II*\0" + struct.pack("<IHI", 8, 0, 14) + entries + thumbnail
    content = saved(photo, "JPEG", exif=exif)
    assert b"stale" in content and b"stale" not in rewritten(content, ".png").getvalue()


def test_png_text_and_gamma_survive(photo):
    chunks = PngImagePlugin.PngInfo()
    chunks.add_itxt("Title", "Größe")
    chunks.add(b"gAMA", struct.pack(">I", 45455))
    info = Image.open(rewritten(saved(photo, "PNG", pnginfo=chunks), ".png")).info
    assert (info["Title"], info["gamma"]) == ("Größe", 0.45455)


@pytest.mark.parametrize("mode", ["LA", "RGBA"])
@pytest.mark.parametrize("suffix", [".png", ".tif", ".webp", ".jpg"])
def test_alpha_survives_or_its_loss_is_announced(photo, mode, suffix):
    image = photo.convert(mode)
    alpha = np.arange(140, dtype=np.uint8).reshape(10, 14)
    image.putalpha(Image.fromarray(alpha))
    content = saved(image, "PNG")
    assert np.array_equal(read_picture(content).hidden, alpha == 0)
    with notes.collected() as heard:
        output = Image.open(rewritten(content, suffix))
    if suffix == ".jpg":
        assert "transparency" in heard[0].text
    else:
        assert np.array_equal(output.convert("RGBA"), image.convert("RGBA")) and not heard


def test_cmyk_is_not_taken_for_rgba(photo):
    content = saved(photo.convert("CMYK"), "TIFF")
    assert read_picture(content).alpha is None
    assert Image.open(rewritten(content, ".jpg")).mode == "CMYK"
    with notes.collected() as heard:
        assert np.array_equal(Image.open(rewritten(content, ".png")), photo)
    assert "CMYK" in heard[0].text


@pytest.mark.parametrize(
    ("format", "mode", "name", "suffix"),
    [
        ("PNG", "RGB", "a.PNG", ".PNG"),
        ("PNG", "RGB", "a.jpg", ".png"),
        ("JPEG", "RGB", "a.png", ".png"),
        ("JPEG", "CMYK", "a.jpg", ".tif"),
        ("TIFF", "L", "a.tiff", ".tiff"),
        ("GIF", "P", "a.gif", ".png"),
        ("WEBP", "RGB", "a.webp", ".png"),
        ("PPM", "1", "a.pbm", ".png"),
        ("PPM", "L", "a.pnm", ".pnm"),
    ],
)
def test_default_suffix(photo, format, mode, name, suffix):
    assert default_suffix(read_header(saved(photo.convert(mode), format)), Path(name)) == suffix


@pytest.mark.parametrize("format", ["BMP", "GIF", "PNG", "TIFF"])
@pytest.mark.parametrize("mode", ["1", "L", "P"])
def test_palettes_and_single_bits_are_written_at_8_bits(photo, format, mode):
    image = photo.convert(mode)
    output = Image.open(rewritten(saved(image, format), ".png"))
    assert output.mode == ("RGB" if mode == "P" else "L")
    assert np.array_equal(output, image.convert(output.mode))


def test_plain_netpbm():
    assert read_picture(b"P1 # note\n3 1\n01 0").values().tolist() == [[1, 0, 1]]
    picture = read_picture(b"P2\n# note\n2 1\n4095\n0 4095\n")
    assert picture.white == 4095 and picture.values().tolist() == [[0, 1]]
    assert b"4095" in encode_picture(picture.values(), picture, ".pgm")


@pytest.mark.parametrize("format", ["GIF", "PNG", "WEBP"])
def test_frames_left_out_are_announced(photo, format):
    with notes.collected() as heard:
        read_picture(saved(photo, format, save_all=True, append_images=[photo.rotate(180)]))
    assert "only the first" in heard[0].text


def test_axes_can_be_named_in_any_order(rng):
    array = rng.random((5, 2, 6, 7))
    picture = read_picture(npy(array)).with_axes("zcyx")
    assert picture.axes == "CZYX" and np.array_equal(picture.pixels, array.swapaxes(0, 1))
    assert np.array_equal(
        np.load(io.BytesIO(encode_picture(picture.values(), picture, ".npy"))), array
    )
    for axes in ("YX", "ZZYX", "QCYX", "ZCYS", "ZYXS"):
        with pytest.raises(InputError, match="--axes"):
            picture.with_axes(axes)


def test_formats_that_cannot_hold_the_result_are_refused(tmp_path):
    stack, colour = Picture.of(np.zeros((5, 6, 7))), Picture.of(np.zeros((5, 6, 3)))
    for name, like in [("a.xyz", None), ("a", None), ("a.png", stack), ("a.pgm", colour)]:
        with pytest.raises(OutputError, match=r"\.tif"):
            output_format(tmp_path / name, like and like.header)
    write_picture(tmp_path / "a.TIF", stack.values(), stack)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("share", [0, 0.003, 0.02, 0.5, 0.9])
def test_truncated_files_are_errors(rng, suffix, share, capfd):
    content = encode_picture(rng.integers(0, 256, (64, 64), np.uint8), None, suffix)
    with pytest.raises(InputError, match=r"^cut [^\n]*$"):
        read_picture(content[: int(share * len(content))], name="cut")
    assert capfd.readouterr().err == ""


@given(st.sampled_from(SUFFIXES), st.integers(0, 200), st.integers(0, 255))
def test_a_damaged_byte_gives_a_picture_or_one_line(suffix, position, byte):
    content = bytearray(encode_picture(np.eye(16, dtype=np.uint8) * 255, None, suffix))
    content[position % len(content)] = byte
    try:
        read_picture(bytes(content), max_pixels=10**6)
    except InputError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_pixel_limit_covers_every_format(suffix):
    content = encode_picture(np.zeros((10, 10), np.uint8), None, suffix)
    read_picture(content, max_pixels=100)
    with pytest.raises(InputError, match="--max-pixels"):
        read_picture(content, max_pixels=99)


def test_a_huge_header_is_refused_before_decoding(monkeypatch):
    content = bytearray(encode_picture(np.zeros((1, 1), np.uint8), None, ".png"))
    content[16:24] = struct.pack(">II", 100_000, 100_000)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    with pytest.raises(InputError, match="10,000,000,000 pixels"):
        read_picture(bytes(content))
    monkeypatch.setattr(limits, "free_memory", lambda: 10**9)
    with pytest.raises(InputError, match="GB of memory"):
        read_picture(bytes(content), max_pixels=10**10)


@pytest.mark.parametrize(
    "array",
    [np.array([[{}]]), np.zeros(5), np.zeros((0, 4)), np.zeros((2, 2), complex), np.array(1.0)],
)
def test_arrays_that_are_not_images_are_refused(array):
    with pytest.raises(InputError, match=r"a\.npy"):
        read_picture(npy(array), name="a.npy")
