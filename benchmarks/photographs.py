"""What the command makes of photographs with no flags: `photographs.py [NAME...]`.

Set RESTORE_KEEP to a folder to look at the deblurred pictures afterwards.
"""

import contextlib
import io
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
from alignment import aligned_psnr
from common import data_file, read, report, timed
from PIL import Image, ImageOps
from quality import colour_axis, folder, mean, psnr
from scipy import ndimage
from skimage import restoration

import restore_cli as rc
from restore_cli.cli.main import status_of
from restore_cli.operators.psf import random_shake

Rows = Iterator[Sequence[str]]
WORK = tempfile.TemporaryDirectory()
OUTPUT = Path(WORK.name, "restored.png")
# Prints the peak memory of a command, in kB.
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def restored(task: str, path: Path, *flags: str) -> np.ndarray:
    """What the command writes."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        status = status_of([task, str(path), *flags, "-o", str(OUTPUT), "--overwrite"])
    assert status == 0, path
    if task == "deblur" and (kept := os.environ.get("RESTORE_KEEP")):
        shutil.copyfile(OUTPUT, Path(kept, path.stem + ".png"))
    return read(OUTPUT)


def stored(image: np.ndarray, name: str = "input.png", **options: int) -> Path:
    path = Path(WORK.name, name)
    Image.fromarray(np.rint(255 * image.clip(0, 1)).astype(np.uint8)).save(path, **options)
    return path


def shakes(label: str, pairs: list[tuple[Path, Path]]) -> Rows:
    scores = np.array(
        [
            [aligned_psnr(x, read(truth)) for x in (read(path), restored("deblur", path))]
            for path, truth in pairs
        ]
    )
    print(label, *(f"{after:.1f}" for after in scores[:, 1]), file=sys.stderr)
    least = np.diff(scores).min()
    yield label, mean(scores[:, 1]), f"{mean(scores[:, 0])} as shot; least gain {least:.2f}"


def levin() -> Rows:
    paths = sorted(data_file("shake").glob("*_blurred.png"))
    pairs = [(path, path.with_name(path.name.replace("blurred", "sharp"))) for path in paths]
    yield from shakes("Levin's shakes", pairs)


def koehler() -> Rows:
    paths = sorted(data_file("koehler").glob("*_shake*.png"))
    yield from shakes(
        "Köhler's shakes", [(p, p.with_name(p.name[:3] + "_sharp.jpg")) for p in paths]
    )


def lai() -> Rows:
    paths = sorted(data_file("lai").glob("*_kernel?.png"))
    yield from shakes("Lai's shakes", [(p, p.with_name(p.name[:-11] + "sharp.png")) for p in paths])


def clean_photographs() -> Rows:
    paths = sorted(data_file("bsd68").glob("*/*.png"))
    scores = [psnr(restored("denoise", path) + 1e-6, read(path)) for path in paths]
    yield f"{len(paths)} clean photos through denoise", f"{min(scores):.2f}", "at worst"


def white_noise() -> Rows:
    """Unclipped noise needs floats, for which the learned prior must be asked for."""
    for name in ("grey", "colour"):
        images = folder(f"bsd68/{name}")
        for level in (15, 25, 50):
            noisy = (rc.degrade(x, noise=level / 255, seed=n) for n, x in enumerate(images))
            results = (rc.denoise(x, model="learned").image for x in noisy)
            yield f"BSD68 {name}, noise {level}/255", mean(list(map(psnr, results, images))), ""


def beside_bm3d() -> Rows:
    import bm3d

    for name, peer in (("grey", bm3d.bm3d), ("colour", bm3d.bm3d_rgb)):
        scores, seconds = [], []
        for clean in folder(f"bsd68/{name}")[::17]:
            noisy = rc.degrade(clean, noise=25 / 255)
            ours = timed(lambda noisy=noisy: rc.denoise(noisy, model="learned").image, 1)
            theirs = timed(lambda noisy=noisy, peer=peer: peer(noisy, 25 / 255), 1)
            scores.append([psnr(ours[1], clean), psnr(theirs[1], clean)])
            seconds.append([ours[0], theirs[0]])
        (ours, theirs), (fast, slow) = np.mean(scores, axis=0), np.median(seconds, axis=0)
        beside = f"bm3d, given the level, {theirs:.2f} in {slow / fast:.0f}× the time"
        yield f"4 of BSD68 {name}, noise 25/255", f"{ours:.2f}", beside


def camera_noise() -> Rows:
    for name in ("nam", "polyu"):
        scores = []
        for path in sorted(data_file("camera_noise").glob(f"{name}_*_noisy.*")):
            clean = read(path.with_name(path.name.replace("noisy", "clean")))
            results = restored("denoise", path), restored("denoise", path, "--model", "tv-l2")
            scores.append([psnr(x, clean) for x in (*results, read(path))])
        ours, tv, shot = np.transpose(scores)
        beside = f"{mean(shot)} as shot; tv-l2 {mean(tv)}, its least gain {min(tv - shot):.2f}"
        yield f"camera noise, {name}", mean(ours), beside


def phone_noise() -> Rows:
    scores = []
    for path in sorted(data_file("phone_noise").glob("*_noisy.png")):
        noisy, clean = read(path), read(path.with_name(path.name.replace("noisy", "clean")))
        blurs = (ndimage.gaussian_filter(noisy, (s, s, 0)) for s in np.geomspace(1, 8, 13))
        scores.append([psnr(restored("denoise", path), clean), max(psnr(x, clean) for x in blurs)])
    ours, blurred = np.transpose(scores)
    beside = f"each one's best Gaussian blur {mean(blurred)}; least lead {min(ours - blurred):.2f}"
    yield "smartphones' noise (SIDD)", mean(ours), beside


def good_photographs() -> Rows:
    """The contrast of fine detail that is kept, in the most textured quarter of 32² blocks."""

    def texture(image: np.ndarray) -> np.ndarray:
        grey = image.mean(axis=2)
        detail = grey - ndimage.gaussian_filter(grey, 1.5)
        return ndimage.uniform_filter(detail**2, 32)[16::32, 16::32]

    for task in ("denoise", "deblur"):
        kept = []
        for path in sorted(data_file("good").iterdir()):
            before = texture(np.asarray(ImageOps.exif_transpose(Image.open(path))) / 255)
            busy = before > np.quantile(before, 0.75)
            kept.append(np.sqrt(texture(restored(task, path))[busy] / before[busy]).mean())
        yield f"texture kept in good photos by {task}", f"{min(kept):.3f}", "at worst"


def compression() -> Rows:
    scores = []
    for clean in folder("colour") + folder("bsd68/colour")[::4]:
        for quality in (10, 20, 30):
            path = stored(clean, "input.jpg", quality=quality)
            scores.append([psnr(x, clean) for x in (restored("denoise", path), read(path))])
    ours, before = np.transpose(scores)
    yield "colour JPEG, quality 10 to 30", mean(ours), f"{mean(before)} as stored"


def known_shake() -> Rows:
    scores = []
    for number, path in enumerate(sorted(data_file("shake").glob("kernel?.npy"))):
        for clean in folder("grey"):
            blurred = stored(rc.degrade(clean, psf=read(path), noise=0.01, seed=number))
            flags = ("--psf", str(path)), ("--psf", str(path), "--model", "tv-l2")
            scores.append([psnr(restored("deblur", blurred, *each), clean) for each in flags])
    ours, tv = np.transpose(scores)
    yield "grey photos, given a shake's kernel, noise 0.01", mean(ours), f"tv-l2 {mean(tv)}"


def holes() -> Rows:
    for label, damage in (("text", {"drop_text": 0.15}), ("70% of the pixels", {"drop": 0.7})):
        scores = []
        for clean in folder("grey") + folder("colour"):
            mask = rc.degrade(np.ones(clean.shape[:2]), **damage) == 0
            damaged = (clean.T * ~mask.T).T
            ours = restored("inpaint", stored(damaged), "--mask", str(stored(mask, "mask.png")))
            theirs = restoration.inpaint_biharmonic(damaged, mask, **colour_axis(clean))
            scores.append([psnr(ours, clean), psnr(theirs, clean)])
        ours, theirs = np.transpose(scores)
        yield f"inpainting {label}", mean(ours), f"biharmonic fill {mean(theirs)}"


def denoising_time() -> Rows:
    photo = Image.open(data_file("real/iso3200_noisy.png")).convert("RGB")
    pixels = np.tile(photo, (4, 4, 1))
    ours, _ = timed(lambda: rc.denoise(pixels, model="learned"), 3)
    theirs, _ = timed(lambda: cv2.fastNlMeansDenoisingColored(pixels), 3)
    each = 1e6 * 3 / pixels.size
    beside = f"OpenCV's non-local means {theirs * each:.2f} s, {theirs / ours:.1f}× as long"
    yield "denoising, a megapixel", f"{ours * each:.2f} s", beside


def large_denoising_time() -> Rows:
    for name, crop in (
        ("a phone's", "phone_noise/00_noisy.png"),
        ("light", "real/iso3200_noisy.png"),
    ):
        path = stored(np.tile(read(crop), (12, 16, 1))[:3000, :4000], "large.jpg", quality=95)
        command = [sys.executable, "-m", "restore_cli", "denoise", path, "--format", "same"]
        words = [sys.executable, "-c", PEAK, *command, "--overwrite", "--quiet"]
        seconds, peak = timed(lambda words=words: subprocess.check_output(words), 1)
        yield (
            f"denoise, 12 megapixels of {name} noise",
            f"{seconds:.1f} s, {int(peak) / 1e6:.2f} GB",
            "",
        )


def _against_richardson_lucy(label: str, path: Path, repeats: int) -> Rows:
    kernel = Path(WORK.name, "kernel.npy")
    command = [
        sys.executable,
        "-m",
        "restore_cli",
        "deblur",
        path,
        "-o",
        OUTPUT,
        "--save-psf",
        kernel,
    ]
    words = [sys.executable, "-c", PEAK, *command, "--overwrite", "--quiet"]
    ours, peak = timed(lambda: subprocess.check_output(words), repeats)
    planes, psf = np.moveaxis(read(path), 2, 0), np.load(kernel).astype(np.float32)
    theirs, _ = timed(lambda: [restoration.richardson_lucy(x, psf, 50) for x in planes], repeats)
    beside = f"{ours / theirs:.2f}× the {theirs:.1f} s of 50 Richardson-Lucy iterations"
    yield label, f"{ours:.1f} s, {int(peak) / 1e6:.2f} GB", beside


def deblurring_time() -> Rows:
    yield from _against_richardson_lucy("deblur, 800²", data_file("koehler/im1_shake1.png"), 2)


def large_deblurring_time() -> Rows:
    """The scene is a mosaic of photographs, so that it has detail at the size of a pixel."""
    photos = (read(path) for path in sorted(data_file("training").iterdir()))
    pieces = [x[:600, :800] for x in photos if x.shape[0] >= 600 and x.shape[1] >= 800][:25]
    scene = np.vstack([np.hstack(pieces[row : row + 5]) for row in range(0, 25, 5)])
    kernel = random_shake(41, np.random.default_rng(0))
    for light in "encoded", "linear":
        blurred = rc.degrade(scene, psf=kernel, noise=0.005, light=light)
        path = stored(blurred, "large.jpg", quality=95)
        yield from _against_richardson_lucy(f"deblur, 12 megapixels, {light}", path, 1)
        after, before = (aligned_psnr(read(each)[:1500], scene[:1500]) for each in (OUTPUT, path))
        yield "its upper half", f"{after:.2f}", f"{before:.2f} as shot"


MEASUREMENTS = (
    levin,
    koehler,
    lai,
    clean_photographs,
    white_noise,
    beside_bm3d,
    camera_noise,
    phone_noise,
    good_photographs,
    compression,
    known_shake,
    holes,
    denoising_time,
    large_denoising_time,
    deblurring_time,
    large_deblurring_time,
)

if __name__ == "__main__":
    report(("input", "ours, dB", "beside"), {each.__name__: each for each in MEASUREMENTS})
