import io

import numpy as np
import pytest
import tifffile
from PIL import Image

from restore_cli import notes
from restore_cli.errors import InputError
from restore_cli.files.images.tiff import writer as tiff_writer
from restore_cli.files.images.whole import encode_picture, read_picture


def tiff(array, **options):
    stream = io.BytesIO()
    tifffile.imwrite(stream, array, **options)
    return stream.getvalue()


def rewritten(picture):
    return tifffile.TiffFile(io.BytesIO(encode_picture(picture.values(), picture, ".tif")))


@pytest.mark.parametrize(
    ("shape", "options", "axes"),
    [
        ((3, 10, 11), {"photometric": "minisblack"}, "ZYX"),
        ((3, 10, 11), {"photometric": "rgb", "planarconfig": "separate"}, "YXS"),
        ((3, 10, 11), {"imagej": True, "metadata": {"axes": "ZYX"}}, "ZYX"),
        (
            (3, 10, 11),
            {"photometric": "rgb", "planarconfig": 2, "metadata": {"axes": "ZYX"}},
            "ZYX",
        ),
        ((10, 11, 5), {"photometric": "minisblack", "planarconfig": "contig"}, "CYX"),
        ((10, 11, 4), {"photometric": "rgb", "extrasamples": ["unspecified"]}, "YXS"),
        ((10, 11, 5), {"photometric": "separated", "extrasamples": [2], "planarconfig": 1}, "YXS"),
        ((2, 4, 10, 11), {"photometric": "rgb", "planarconfig": "separate"}, "ZYXS"),
        ((2, 5, 3, 10, 11), {"imagej": True, "metadata": {"axes": "TZCYX"}}, "TCZYX"),
        ((2, 10, 11, 3), {"imagej": True, "metadata": {"axes": "TYXS"}}, "TYXS"),
        ((5, 10, 11), {"imagej": True, "truncate": True, "metadata": {"axes": "ZYX"}}, "ZYX"),
        ((5, 2, 10, 11), {"ome": True, "metadata": {"axes": "ZCYX"}}, "CZYX"),
        ((2, 10, 11, 3), {"ome": True, "metadata": {"axes": "ZYXS"}}, "ZYXS"),
        ((5, 40, 50), {"volumetric": True, "tile": (2, 16, 16), "compression": "zlib"}, "ZYX"),
        ((40, 50), {"bigtiff": True, "tile": (16, 32), "compression": "zstd"}, "YX"),
        ((40, 50), {"rowsperstrip": 7, "compression": "lzw", "predictor": True}, "YX"),
    ],
)
def test_layouts_keep_their_shape_and_values(rng, shape, options, axes):
    array = rng.integers(0, 256, shape, np.uint8)
    picture = read_picture(tiff(array, **options))
    assert picture.axes == axes
    assert np.array_equal(rewritten(picture).asarray(), array)


def test_slices_taken_for_rgba_can_be_renamed(rng):
    array = rng.integers(0, 256, (4, 10, 11), np.uint8)
    picture = read_picture(tiff(array, photometric="rgb", planarconfig="separate")).with_axes("ZYX")
    assert picture.alpha is None and np.array_equal(picture.pixels, array)


def test_pages_appended_one_by_one_are_a_stack():
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream) as writer:
        for value, compression in enumerate([None, "zlib", None]):
            writer.write(np.full((6, 7), value, np.uint8), compression=compression)
        writer.write(np.zeros((3, 3), np.uint8))
    with notes.collected() as heard:
        picture = read_picture(stream.getvalue())
    assert picture.axes == "ZYX" and picture.pixels[:, 0, 0].tolist() == [0, 1, 2]
    assert "1 more page" in heard[0].text


def test_imagej_voxel_size_survives():
    metadata = {"axes": "ZYX", "spacing": 0.5, "unit": "um", "Labels": list("abcde")}
    array = np.zeros((5, 6, 7), np.uint16)
    picture = read_picture(tiff(array, imagej=True, resolution=(10, 5), metadata=metadata))
    assert picture.spacing == (0.5, 0.2, 0.1)
    output = rewritten(picture)
    assert all(
        output.imagej_metadata[key] == metadata[key] for key in ("spacing", "unit", "Labels")
    )
    assert output.pages[0].resolution == (10, 5)


def test_ome_voxel_size_and_channel_names_survive():
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 500}
    metadata = {"axes": "CZYX", "PhysicalSizeZUnit": "nm", "Channel": {"Name": ["DAPI", "GFP"]}}
    picture = read_picture(tiff(np.zeros((2, 5, 6, 7)), ome=True, metadata=metadata | sizes))
    assert picture.spacing == (0.5, 0.1, 0.1)
    xml = rewritten(picture).ome_metadata
    assert 'Name="GFP"' in xml and 'PhysicalSizeZ="500"' in xml and 'Unit="nm"' in xml


def test_min_is_white_and_premultiplied_alpha_are_undone():
    assert read_picture(
        tiff(np.array([[0, 255]], np.uint8), photometric="miniswhite")
    ).values().tolist() == [[1, 0]]
    stored = np.array([[[10, 20, 30, 51], [0, 0, 0, 0]]], np.uint8)
    picture = read_picture(tiff(stored, photometric="rgb", extrasamples=["assocalpha"]))
    assert picture.pixels[0, 0].tolist() == [50, 100, 150] and picture.hidden.tolist() == [[0, 1]]


def test_an_imagej_lookup_table_is_display_only():
    green = np.arange(256, dtype=np.uint16) * np.array([[0], [257], [0]], np.uint16)
    array = np.arange(42, dtype=np.uint8).reshape(6, 7)
    picture = read_picture(tiff(array, imagej=True, colormap=green))
    assert np.array_equal(picture.pixels, array)
    assert np.array_equal(rewritten(picture).pages[0].colormap, green)


@pytest.mark.parametrize("compression", ["raw", "jpeg"])
def test_ycbcr_becomes_rgb(compression):
    stream = io.BytesIO()
    image = Image.new("RGB", (16, 16), (200, 50, 90)).convert("YCbCr")
    image.save(stream, "TIFF", compression=compression)
    assert read_picture(stream.getvalue()).pixels[8, 8] == pytest.approx([200, 50, 90], abs=3)


def test_geotiff_tags_and_the_description_survive():
    scale = (33550, "d", 3, (30.0, 30.0, 0.0), True)
    content = tiff(np.zeros((4, 4), np.int16), extratags=[scale], description="Site", metadata=None)
    page = rewritten(read_picture(content)).pages[0]
    assert page.tags[33550].value == (30, 30, 0) and page.description == "Site"


def test_exif_survives_in_a_bigtiff(monkeypatch):
    exif, stream = Image.Exif(), io.BytesIO()
    exif[34665] = {34855: 3200}
    Image.new("L", (8, 8)).save(stream, "JPEG", exif=exif)
    monkeypatch.setattr(tiff_writer, "_CLASSIC_BYTES", 0)
    output = rewritten(read_picture(stream.getvalue()))
    assert output.is_bigtiff and output.pages[0].tags[34665].value["ISOSpeedRatings"] == 3200


@pytest.mark.parametrize(
    "options", [{}, {"metadata": None}, {"imagej": True}, {"ome": True}, {"compression": "zlib"}]
)
@pytest.mark.parametrize("share", [0.3, 0.6, 0.85])
def test_a_truncated_stack_is_not_taken_for_a_shorter_one(rng, options, share):
    content = tiff(rng.integers(0, 256, (6, 40, 40), np.uint8), **options)
    with pytest.raises(InputError, match="truncated"):
        read_picture(content[: int(share * len(content))])
