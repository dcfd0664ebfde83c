"""Peak memory and wall time of the real command, on huge images and on many files.

    python benchmarks/scale.py [huge] [pixels] [files] [calls] [refusals] [seams]

Inputs are made from the bundled samples in a temporary folder. Use a quiet Linux or macOS machine.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter

from restore_cli.files.bundled import input_path

Row = tuple[str, str]
SIGMA, BLUR_NOISE, NOISE = 1.5, 0.01, 0.05
# The shell loop is timed on this many files, and scaled up.
LOOP_FILES = 20
# A child's peak starts from its parent's size, so the command is started by a bare interpreter.
LAUNCHER = """
import os, subprocess, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(os.waitstatus_to_exitcode(status), time.perf_counter() - began, peak)
"""


class Cost(NamedTuple):
    seconds: float
    #: In GB: the larger of the biggest process's peak, and of all processes together as sampled.
    peak: float


def restore(folder: Path, line: str, status: int = 0) -> Cost:
    command = [sys.executable, "-m", "restore_cli", *line.split(), "--overwrite", "--quiet"]
    if line.startswith(("deblur", "denoise", "inpaint")):
        command += ["--algo", "auto"]  # The convex models; photographs.py has the learned prior.
    launcher = psutil.Popen(
        [sys.executable, "-S", "-c", LAUNCHER, *command],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if status else None,
    )
    together = 0
    while launcher.poll() is None:
        with suppress(psutil.Error):
            sizes = (each.memory_info().rss for each in launcher.children(recursive=True))
            together = max(together, sum(sizes))
        time.sleep(0.1)
    ended, seconds, peak = map(float, launcher.communicate()[0].split())
    if ended != status:
        raise SystemExit(f"restore {line} ended with status {ended:g}")
    return Cost(seconds, max(peak, together) / 1e9)


def sample(name: str) -> np.ndarray:
    return np.asarray(Image.open(input_path(f"sample:{name}")), np.float32) / 255


def write_mosaic(path: Path, name: str, shape: tuple[int, int], dtype: type, blur: bool) -> None:
    """A sample mirrored over and over, perhaps blurred, with fresh noise throughout."""
    clean, rng = sample(name), np.random.default_rng(0)
    if blur:
        clean = gaussian_filter(clean, SIGMA, axes=(0, 1))
    growth = [(0, max(new - old, 0)) for new, old in zip(shape, clean.shape, strict=False)]
    values = np.pad(clean, growth + [(0, 0)] * (clean.ndim - 2), "symmetric")
    values = values[: shape[0], : shape[1]]
    values += (BLUR_NOISE if blur else NOISE) * rng.standard_normal(values.shape, np.float32)
    pixels = np.rint(np.clip(values, 0, 1) * np.iinfo(dtype).max).astype(dtype)
    tifffile.imwrite(path, pixels, tile=(256, 256))


def write_crops(folder: Path, count: int) -> None:
    folder.mkdir(exist_ok=True)
    clean, rng = sample("camera"), np.random.default_rng(0)
    for number in range(count):
        top, left = rng.integers(0, len(clean) - 256, 2)
        crop = clean[top : top + 256, left : left + 256] + rng.normal(0, NOISE, (256, 256))
        pixels = np.rint(255 * np.clip(crop, 0, 1)).astype(np.uint8)
        Image.fromarray(pixels).save(folder / f"{number:04}.png", compress_level=1)


def memory_row(what: str, cost: Cost) -> Row:
    return what, f"{cost.peak:.2f} GB, {cost.seconds:.1f} s"


def ratio_row(what: str, slow: float, fast: float) -> Row:
    return what, f"{slow:.1f} s / {fast:.1f} s = {slow / fast:.2f}×"


def huge(folder: Path) -> Iterator[Row]:
    for task in ("denoise", "deblur"):
        write_mosaic(folder / "huge.tif", "camera", (10_000, 10_000), np.uint16, task == "deblur")
        cost = restore(folder, f"{task} huge.tif --max-memory 1G")
        yield memory_row(f"100 MP 16-bit TIFF, `{task} --max-memory 1G`", cost)


def pixels(folder: Path) -> Iterator[Row]:
    for task, side, flags in (("denoise", 3162, " --max-memory 1G"), ("deblur", 1000, "")):
        seconds = []
        for length in (side, round(side * 10**0.5)):
            write_mosaic(folder / "in.tif", "camera", (length, length), np.uint16, task == "deblur")
            seconds.append(restore(folder, f"{task} in.tif{flags}").seconds)
        small = round(side**2 / 1e6)
        what = f"`{task}{flags}`, {10 * small} MP against {small} MP"
        yield ratio_row(what, seconds[1], seconds[0])


def files(folder: Path) -> Iterator[Row]:
    costs = []
    for count in (50, 500):
        write_crops(folder / str(count), count)
        costs.append(restore(folder, f"denoise {count} -o out/"))
    few, many = costs
    yield ratio_row("500 files against 50", many.seconds, few.seconds)
    measured = f"{many.peak:.2f} GB against {few.peak:.2f} GB"
    yield "memory of 500 files against 50", measured


def calls(folder: Path) -> Iterator[Row]:
    write_crops(folder / "in", 200)
    loop = [restore(folder, f"denoise in/{number:04}.png -o out/") for number in range(LOOP_FILES)]
    looped = sum(cost.seconds for cost in loop) * 200 / LOOP_FILES
    one_call, one_thread, two_jobs = (
        restore(folder, f"denoise in -o out/ {flags}").seconds
        for flags in ("", "--jobs 1 --threads 1", "--jobs 2")
    )
    what = f"200 files of 256², a shell loop (timed on {LOOP_FILES}) against one call"
    yield ratio_row(what, looped, one_call)
    yield ratio_row("the same, one thread against `--jobs 2`", one_thread, two_jobs)


def refusals(folder: Path) -> Iterator[Row]:
    # The file is sparse, so it takes no room.
    np.lib.format.open_memmap(folder / "huge.npy", "w+", np.uint8, (40_000, 40_000))
    for line in ("ct sample:phantom-scan --size 30000", "segment huge.npy"):
        seconds, peak = restore(folder, line, status=1)
        measured = f"{seconds:.2f} s, {peak:.2f} GB"
        yield f"refusing `{line}`", measured


def seams(folder: Path) -> Iterator[Row]:
    hole = np.zeros((512, 512), bool)
    hole[150:330, 140:360] = True
    np.save(folder / "hole.npy", hole)
    for task, damage in (
        ("denoise", "--noise 0.08"),
        ("denoise --lambda 2", "--noise 0.08"),
        ("denoise", "--salt-pepper 0.3"),
        ("deblur", "--sigma 3 --noise 0.02"),
        ("deblur", "--hsize 12 --sigma 5 --noise 0.001"),
        ("deblur", "--motion 15,30 --noise 0.005"),
        ("inpaint", "--drop-text 0.15"),
        ("inpaint", "--mask hole.npy"),
    ):
        restore(folder, f"degrade sample:camera {damage} -o in.png")
        restore(folder, f"{task} in.png -o whole.npy")
        restore(folder, f"{task} in.png -o tiled.npy --tile 128")
        difference = np.load(folder / "whole.npy") - np.load(folder / "tiled.npy")
        psnr = -10 * np.log10(np.mean(difference**2))
        yield f"`{task} --tile 128` after `{damage}`", f"{psnr:.1f} dB"


MEASUREMENTS: dict[str, Callable[[Path], Iterator[Row]]] = {
    each.__name__: each for each in (huge, pixels, files, calls, refusals, seams)
}


def warm_up(folder: Path) -> None:
    """Compile the kernels, which happens once for an installation."""
    for name, task in (("camera", "denoise"), ("camera", "deblur")):
        write_mosaic(folder / "warm.tif", name, (256, 256), np.uint8, task == "deblur")
        restore(folder, f"{task} warm.tif")


def main(names: list[str]) -> None:
    if not set(names) <= set(MEASUREMENTS):
        raise SystemExit(f"name any of: {' '.join(MEASUREMENTS)}")
    with tempfile.TemporaryDirectory() as folder:
        warm_up(Path(folder))
    print("| measurement | result |\n|---|---|")
    for name in names or MEASUREMENTS:
        with tempfile.TemporaryDirectory() as folder:
            for cells in MEASUREMENTS[name](Path(folder)):
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
