"""Blur that varies over the frame, and false blurs: `blur.py [NAME...]`."""

from pathlib import Path

import numpy as np
from alignment import block_psnr
from common import data_file, read, report
from photographs import OUTPUT, WORK, Rows, restored
from sharp_pictures import sharp_pictures


def _gains(label: str, folder: str, pattern: str, *flags: str) -> Rows:
    gains = []
    for path in sorted(data_file(folder).glob(f"{pattern}_blurred.png")):
        truth = read(path.with_name(path.name.replace("blurred", "sharp")))
        result = restored("deblur", path, *flags)
        gains.append(block_psnr(result, truth) - block_psnr(read(path), truth))
    yield label, f"{np.mean(gains):.2f}", f"{min(gains):.2f}"


def motion() -> Rows:
    yield from _gains("GoPro, mostly the camera moves", "gopro", "0[34][71][40]_*")
    yield from _gains("GoPro, people move", "gopro", "0477_*")


def defocus() -> Rows:
    yield from _gains("defocus", "defocus", "*")
    yield from _gains("defocus, --varying", "defocus", "*", "--varying")


def _has_a_blur(path: Path) -> bool:
    kernel = f"{WORK.name}/kernel.npy"
    restored("deblur", path, "--save-psf", kernel)
    return np.load(kernel).size > 1


def false_blurs() -> Rows:
    found, count, path = [], 0, OUTPUT.with_name("sharp.png")
    for name, picture in sharp_pictures():
        picture.save(path, compress_level=1)
        count += 1
        found += [name] * _has_a_blur(path)
    yield f"false blurs in {count} sharp pictures", str(len(found)), " ".join(found)


def wallpapers() -> Rows:
    """Pictures of many megapixels that are as their makers meant them, many of them close-ups."""
    paths = sorted(data_file("wallpapers").iterdir())
    found = [path.stem for path in paths if _has_a_blur(path)]
    yield f"blurs in {len(paths)} wallpapers", str(len(found)), " ".join(found)


if __name__ == "__main__":
    measurements = motion, defocus, false_blurs, wallpapers
    report(("input", "mean gain, dB", "least"), {each.__name__: each for each in measurements})
