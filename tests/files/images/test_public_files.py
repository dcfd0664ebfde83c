"""Each public sample, read and written back, must look the same to another decoder."""

from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from restore_cli.files.images.whole import default_suffix, read_header, read_picture, write_picture


def by_pillow(path):
    with Image.open(path) as image:
        return np.asarray(ImageOps.exif_transpose(image).convert("RGBA"))


def by_opencv(path):
    return cv2.imread(str(path), cv2.IMREAD_UNCHANGED)


def by_opencv_in_colour(path):
    return cv2.imread(str(path), cv2.IMREAD_COLOR | cv2.IMREAD_ANYDEPTH)


def independent_decoder(path, picture):
    if picture.format == "TIFF":
        is_plain = picture.axes in ("YX", "YXS") and picture.dtype == np.uint8
        return by_pillow if is_plain and not picture.cmyk else tifffile.imread
    if picture.dtype == np.uint8:
        return by_pillow
    # OpenCV ignores the transparent colour of a grey image.
    return by_opencv_in_colour if picture.axes == "YX" and picture.alpha is not None else by_opencv


FOLDERS = [f"formats/{name}" for name in ("exif", "jpeg", "other", "pngsuite", "tiff")]


@pytest.mark.parametrize("folder", FOLDERS)
def test_files_look_the_same_after_denoising_with_a_huge_weight(data, restore, folder):
    for path in sorted((data / folder).iterdir()):
        # Pillow misreads that PNG's transparent colour; the round trip below covers it.
        if path.suffix == ".txt" or path.name == "tbbn0g04.png":
            continue
        record = restore("denoise --lambda 1e9 --no-log --json --overwrite -o out/", path).record
        decode = independent_decoder(path, read_picture(path))
        before, after = (np.float64(decode(each)) for each in (path, Path(record["output"])))
        if decode is by_pillow:
            before, after = (pixels[..., :3] * pixels[..., 3:] for pixels in (before, after))
        assert np.allclose(before, after, rtol=1e-5, atol=1e-5), path


@pytest.mark.parametrize("folder", [*FOLDERS, "microscopy"])
def test_files_look_the_same_after_a_round_trip(data, tmp_path, folder, capfd):
    for path in sorted((data / folder).iterdir()):
        if path.suffix == ".txt":
            continue
        capfd.readouterr()
        picture = read_picture(path)
        output = tmp_path / f"out{default_suffix(picture, path)}"
        write_picture(output, picture.values(), picture)
        assert capfd.readouterr().err == "", path
        assert read_header(path) == picture.header, path
        decode = independent_decoder(path, picture)
        before, after = decode(path), decode(output)
        if path.name == "tbbn0g04.png":  # Pillow does not scale a 4-bit transparent colour.
            assert np.array_equal(after[..., 3] == 0, before[..., 0] == 255)
            before, after = before[..., :3], after[..., :3]
        assert np.array_equal(before, after), path
        again = read_picture(output)
        assert (again.axes, again.spacing) == (picture.axes, pytest.approx(picture.spacing)), path
        assert again.metadata.icc == picture.metadata.icc, path


def test_exif_of_real_photos_moves_into_a_tiff(data, tmp_path):
    for path in sorted((data / "formats/jpeg").glob("flower*.jpg")):
        picture = read_picture(path)
        write_picture(tmp_path / "out.tif", picture.values(), picture)
        with Image.open(path) as before, Image.open(tmp_path / "out.tif") as after:
            taken = [image.getexif().get_ifd(34665).get(36867) for image in (before, after)]
        assert taken[0] == taken[1]


def test_imagej_settings_survive_in_16_bit_colour(data, tmp_path):
    picture = read_picture(data / "microscopy/hela-cells.tif")
    write_picture(tmp_path / "out.tif", picture.values(), picture)
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert file.imagej_metadata["unit"] == "um" and "Ranges" in file.imagej_metadata
