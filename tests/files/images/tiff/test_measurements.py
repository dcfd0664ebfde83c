"""What ImageJ, OME and GeoTIFF say of measurements is understood, and said again by the output."""

import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from PIL import Image

from restore_cli import notes
from restore_cli.files.images.metadata import Optics
from restore_cli.files.images.picture import Picture
from restore_cli.files.images.whole import encode_picture, read_header, read_picture

RAMP = np.arange(256, dtype=np.uint16) << 8
HI_LO = np.stack([RAMP] * 3)
HI_LO[:, [0, -1]] = [[0, 65280], [0, 0], [65280, 0]]
GEOREFERENCE = [
    (33550, "d", 3, (30.0, 30.0, 0.0), True),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32611), True),
]
OME = """<?xml version="1.0" encoding="UTF-8"?>
<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:1">
<Instrument ID="Instrument:0">
<Objective ID="Objective:0" LensNA="0.3" Immersion="Air"/>
<Objective ID="Objective:1" LensNA="1.4" Immersion="Oil" Model="Größe"/></Instrument>
<Image ID="Image:0"><ObjectiveSettings ID="Objective:1" {index}/>
<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" BigEndian="true" SizeX="7" SizeY="6"
 SizeC="2" SizeZ="3" SizeT="1" PhysicalSizeX="0.1" PhysicalSizeY="0.1" PhysicalSizeZ="0.3">
<Channel ID="Channel:0:0" EmissionWavelength="461"/>
<Channel ID="Channel:0:1" EmissionWavelength="0.52" EmissionWavelengthUnit="µm"/>
<TiffData/><Plane TheZ="0" TheC="1" TheT="0" ExposureTime="0.25"/></Pixels></Image></OME>"""


def tiff(array, description=None, **options):
    stream = io.BytesIO()
    options = {"photometric": "minisblack", "metadata": None} | options
    tifffile.imwrite(stream, array, description=description, **options)
    return stream.getvalue()


def rewritten(picture):
    return tifffile.TiffFile(io.BytesIO(encode_picture(picture.values(), picture, ".tif")))


@pytest.mark.parametrize(
    ("lines", "pixels_per_unit", "spacing", "in_micrometres"),
    [
        (rb"unit=\u00B5m", 5, (1, 0.2, 0.2), True),
        (b"unit=nm\nzunit=\\u00B5m\nspacing=0.5", 0.005, (0.5, 0.2, 0.2), True),
        ("unit=µm\nspacing=-2".encode(), 5, (2, 0.2, 0.2), True),
        ("unit=µm\nspacing=2".encode("latin-1"), 5, (2, 0.2, 0.2), True),
        (b"unit=pixel\nspacing=3", 1, (3, 1, 1), False),
        (b"unit=nm", 0.005, None, False),
        (b"unit=micron\nspacing=NaN", 5, None, False),
    ],
)
def test_imagej_voxel_sizes(lines, pixels_per_unit, spacing, in_micrometres):
    description = b"ImageJ=1.53t\nimages=2\nslices=2\n" + lines
    content = tiff(np.zeros((2, 6, 7), "u2"), description, resolution=[pixels_per_unit] * 2)
    picture = read_picture(content)
    again = encode_picture(picture.values(), picture, ".tif")
    for each in picture, read_picture(again):
        assert (each.spacing, each.in_micrometres) == (pytest.approx(spacing), in_micrometres)
    assert Image.open(io.BytesIO(again)).tag_v2[270].isascii()


@pytest.mark.parametrize(
    ("dtype", "photometric", "table"),
    [
        ("u1", "palette", np.stack([RAMP[::-1]] * 3)),
        ("u1", "palette", HI_LO),
        ("u1", "miniswhite", None),
        ("u2", "miniswhite", np.stack([RAMP[::-1]] * 3)),
        ("u2", "minisblack", RAMP * np.array([[0], [1], [0]], "u2")),
        ("f4", "minisblack", HI_LO),
    ],
)
def test_imagej_lookup_tables_leave_the_values_alone(dtype, photometric, table):
    array = np.arange(42).reshape(6, 7).astype(dtype)
    options = {"colormap": table} if photometric == "palette" else {}
    tags = [] if options or table is None else [(320, "H", 768, table.ravel(), True)]
    content = tiff(array, "ImageJ=1.53t\n", photometric=photometric, extratags=tags, **options)
    picture = read_picture(content)
    page = rewritten(picture).pages[0]
    assert np.array_equal(picture.pixels, array) and np.array_equal(page.asarray(), array)
    assert page.photometric.name.lower() == photometric and np.array_equal(page.colormap, table)


def test_a_list_of_colours_saved_by_imagej_is_colour(rng):
    table = rng.integers(0, 256, (3, 256), np.uint16) << 8
    content = tiff(np.eye(4, dtype="u1"), "ImageJ=1.53t\n", photometric="palette", colormap=table)
    assert read_picture(content).pixels[0, 0].tolist() == (table[:, 1] >> 8).tolist()


def test_an_imagej_stack_in_another_page_order_keeps_its_channels(rng):
    array = rng.integers(0, 256, (2, 3, 6, 7), np.uint8)
    picture = read_picture(tiff(array, "ImageJ=1.53t\nimages=6\nchannels=2\nslices=3\norder=zct\n"))
    series = rewritten(picture).series[0]
    assert series.axes == "ZCYX" and np.array_equal(series.asarray(), array.swapaxes(0, 1))


@pytest.mark.parametrize(("stated", "index"), [("", 1.515), ('RefractiveIndex="1.518"', 1.518)])
def test_ome_optics_are_read_and_the_whole_document_is_kept(rng, stated, index):
    array = rng.integers(0, 2**16, (3, 2, 6, 7), np.uint16)
    picture = read_picture(tiff(array, OME.format(index=stated).encode(), byteorder=">"))
    assert picture.metadata.optics == Optics(1.4, index, (461, 520))
    assert (picture.spacing, picture.in_micrometres) == ((0.3, 0.1, 0.1), True)
    output = rewritten(picture)
    assert output.series[0].axes == "ZCYX" and np.array_equal(output.asarray(), array)
    before, after = (
        {(each.tag, *pair) for each in ElementTree.fromstring(xml).iter() for pair in each.items()}
        for xml in (OME.format(index=stated), output.ome_metadata)
    )
    assert {key for _, key, _ in before - after} == {"UUID", "BigEndian"}


def test_ome_channels_are_dropped_aloud_when_the_axes_are_renamed(rng):
    array = rng.integers(0, 2**16, (3, 2, 6, 7), np.uint16)
    picture = read_picture(tiff(array, OME.format(index="").encode())).with_axes("TZYX")
    with notes.collected() as heard:
        output = rewritten(picture)
    assert output.series[0].axes == "TZYX" and np.array_equal(output.asarray(), array)
    assert "Emission" not in output.ome_metadata and "channels" in heard[0].text


def test_a_json_description_keeps_its_keys():
    content = tiff(np.zeros((6, 7), "u2"), metadata={"exposure": 3, "who": "José"})
    description = json.loads(rewritten(read_picture(content)).pages[0].description)
    assert description == {"shape": [6, 7], "axes": "YX", "exposure": 3, "who": "José"}


def test_a_big_endian_georeference_keeps_its_numbers_and_its_rows():
    array = np.arange(42, dtype="u2").reshape(6, 7)
    content = tiff(array, byteorder=">", extratags=[*GEOREFERENCE, (274, "H", 1, 4, True)])
    picture = read_picture(content)
    output = rewritten(picture)
    assert output.geotiff_metadata["ModelPixelScale"] == [30, 30, 0]
    assert output.geotiff_metadata["ProjectedCSTypeGeoKey"] == 32611
    assert np.array_equal(output.asarray(), array) and output.pages[0].tags[274].value == 4


@pytest.mark.parametrize("tiles", ["", "--tile 32"])
@pytest.mark.parametrize(
    ("dtype", "nodata"), [("f4", -9999), ("f4", np.finfo("f4").min), ("f4", np.nan), ("u2", 0)]
)
def test_nodata_is_missing_in_the_solve_and_unchanged_in_the_file(restore, dtype, nodata, tiles):
    hole = np.add(*np.indices((48, 64))) < 30
    heights = np.where(hole, nodata, 800).astype(dtype)
    tifffile.imwrite("in.tif", heights, extratags=[(42113, "s", 0, repr(float(nodata)), True)])
    restore(f"denoise in.tif -o out.tif --lambda 1 {tiles}")
    with tifffile.TiffFile("out.tif") as file:
        np.testing.assert_allclose(file.asarray(), heights, rtol=0, atol=1)
        np.testing.assert_equal(file.asarray()[hole], nodata)
        np.testing.assert_equal(float(file.pages[0].tags[42113].value), nodata)


@pytest.fixture
def map_with_voids(restore):
    heights = np.full((48, 64), 800, "u2")
    heights[5:9, 5:9] = heights[30:34, 40:44] = 0
    tifffile.imwrite("map.tif", heights, extratags=[(42113, "s", 0, "0", True)])
    return heights


@pytest.mark.parametrize("tiles", ["", "--tile 32"])
def test_inpainting_fills_every_void_or_those_under_its_mask(restore, map_with_voids, tiles):
    mask = np.zeros((48, 64), "u1")
    mask[:20] = map_with_voids[:20] == 0
    tifffile.imwrite("mask.tif", mask)
    restore(f"inpaint map.tif -o all.tif {tiles}")
    restore(f"inpaint map.tif -o one.tif --mask mask.tif {tiles}")
    np.testing.assert_allclose(tifffile.imread("all.tif"), 800, atol=2)
    np.testing.assert_allclose(tifffile.imread("one.tif"), map_with_voids + 800.0 * mask, atol=2)


def test_a_map_with_voids_can_be_degraded_and_scored(restore, map_with_voids):
    restore("degrade map.tif --sigma 1 -o blurred.tif")
    assert np.array_equal(tifffile.imread("blurred.tif") == 0, map_with_voids == 0)
    assert restore("metrics map.tif blurred.tif --json").record["psnr"] > 40


def test_a_result_is_never_mistaken_for_nodata():
    content = tiff(np.array([[0, 5, 9]], "u1"), extratags=[(42113, "s", 0, "0", True)])
    output = encode_picture(np.array([[0.5, -0.1, 1]]), read_picture(content), ".tif")
    assert tifffile.imread(io.BytesIO(output)).tolist() == [[0, 1, 255]]


def test_tiles_that_a_sparse_file_leaves_out_are_nodata():
    tiles = iter([np.ones((16, 16), "i2"), None])
    nodata = [(42113, "s", 0, "-5", True)]
    content = tiff(tiles, shape=(16, 32), dtype="i2", tile=(16, 16), extratags=nodata)
    assert np.isnan(read_picture(content).values()).mean(axis=0).tolist() == [0] * 16 + [1] * 16


@pytest.mark.parametrize(
    ("shape", "dtype", "suffix", "is_photograph"),
    [
        ((6, 7, 3), "u1", ".jpg", True),
        ((6, 7, 3), "u2", ".tif", True),
        ((6, 7), "u2", ".png", True),
        ((6, 7), "u1", ".tif", False),
        ((6, 7, 3), "f4", ".tif", False),
        ((6, 7, 3), "u1", ".npy", False),
        ((2, 6, 7, 3), "u1", ".tif", False),
    ],
)
def test_photographs_are_told_from_measurements(shape, dtype, suffix, is_photograph):
    like = Picture.of(np.zeros(shape, dtype))
    content = encode_picture(like.values(), like, suffix)
    assert (
        read_header(content).is_photograph == read_picture(content).is_photograph == is_photograph
    )


@pytest.mark.parametrize(
    "options",
    [
        {"extratags": GEOREFERENCE},
        {"description": "ImageJ=1.53t\nunit=um\n"},
        {"description": "ImageJ=1.53t\nmode=composite\n"},
    ],
)
def test_calibrated_colour_is_a_measurement(options):
    assert not read_header(
        tiff(np.zeros((6, 7, 3), "u1"), photometric="rgb", **options)
    ).is_photograph
