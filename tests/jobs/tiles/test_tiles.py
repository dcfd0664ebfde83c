import csv
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter

from restore_cli.jobs.tiles.grid import Mosaic, Tiling


def psnr(first, second):
    return -10 * np.log10(np.mean(np.square(first - second)) + 1e-30)


@pytest.fixture
def both(restore):
    """The whole and the tiled result of a command line."""

    def run(line, tile):
        restore(f"{line} -o whole.npy --no-log")
        assert restore(f"{line} -o tiled.npy --tile {tile} --json").record["tiles"] > 1
        return np.load("whole.npy"), np.load("tiled.npy")

    return run


@pytest.fixture
def clean(camera):
    return camera[:400:2, :460:2]


def noisy(image, rng, std=0.05):
    return (image + rng.normal(0, std, image.shape)).astype(np.float32)


@pytest.mark.parametrize("core", [1, 7, 30, 100])
def test_a_mosaic_gives_back_each_pixel_once(rng, core):
    image = rng.random((5, 31, 45, 3))
    sizes = dict(zip("ZYXS", image.shape, strict=True))
    grid = Tiling(sizes, {"Z": 2, "Y": core, "X": core + 3, "S": 3}, {"Z": 1, "Y": 9, "X": 30})
    result = np.zeros_like(image)
    mosaic = Mosaic(lambda region, piece: np.add(result[region], piece, out=result[region]))
    for tile in grid:
        mosaic.add(tile, image[tile.window][tile.kept])
    np.testing.assert_array_equal(result, image)


@pytest.mark.parametrize("flags", ["", "--lambda 2", "--model tv-l1 --lambda 1"])
def test_denoising_has_no_seams(both, clean, rng, flags):
    np.save("in.npy", noisy(clean, rng))
    assert psnr(*both(f"denoise in.npy {flags}", 64)) > 55


def test_deblurring_has_no_seams(both, clean, rng):
    np.save("in.npy", noisy(gaussian_filter(clean, 1.5), rng, 0.005))
    assert psnr(*both("deblur in.npy --sigma 1.5", 80)) > 50


def test_a_hole_wider_than_a_tile_and_its_overlap_is_filled(restore):
    y, x = np.mgrid[:200, :200] / 200
    ramp = (0.2 + 0.3 * x + 0.4 * y).astype(np.float32)
    hole = np.zeros(ramp.shape, bool)
    hole[20:180, 20:180] = True
    np.save("in.npy", np.where(hole, 0, ramp))
    np.save("mask.npy", ~hole)
    ran = restore(
        "inpaint in.npy --mask mask.npy --invert-mask --tile 40 --max-iter 100 -o out.npy"
    )
    assert ran.err.count("the mask marks 64.0%") == 1
    assert psnr(np.load("out.npy"), ramp) > 45
    np.testing.assert_array_equal(np.load("out.npy")[~hole], ramp[~hole])


def test_transparent_tiles_keep_their_colours_and_do_not_bleed(restore, clean, rng):
    pixels = np.uint8(255 * np.clip(noisy(np.dstack([clean[:40]] * 4), rng), 0, 1))
    pixels[..., 3] = 255
    pixels[:, 60:] = 255, 0, 0, 0
    Image.fromarray(pixels).save("in.png")
    restore("denoise in.png --lambda 20 --max-iter 300 -o whole.png")
    restore("denoise in.png --lambda 20 --max-iter 300 --tile 40 -o tiled.png")
    whole, tiled = (np.asarray(Image.open(name)) for name in ("whole.png", "tiled.png"))
    np.testing.assert_array_equal(tiled[:, 60:], pixels[:, 60:])
    assert psnr(whole / 255, tiled / 255) > 50


def test_each_channel_of_a_time_series_keeps_its_own_weight(both, clean, rng):
    levels = np.reshape([0.02, 0.1], (1, 2, 1, 1, 1))
    stack = noisy(np.broadcast_to(clean[60:100, 60:130], (2, 2, 5, 40, 70)), rng, levels)
    stack[0, 0, 0, 3, 3] = np.nan
    np.save("in.npy", stack)
    assert psnr(*both("denoise in.npy", 40)) > 55


def test_the_dyes_of_an_imagej_composite_are_restored_separately(restore, clean, rng):
    dyes = (30_000 * noisy(np.dstack([clean] * 3), rng).clip(0)).astype("u2")
    description = "ImageJ=1.53\nchannels=3\nmode=composite\n"
    tifffile.imwrite("in.tif", dyes, photometric="rgb", description=description, metadata=None)
    np.save("red.npy", dyes[..., 0])
    for line in "red.npy -o alone.npy", "in.tif -o whole.tif", "in.tif -o tiled.tif --tile 128":
        restore(f"denoise {line} --lambda 30")
    whole, tiled = (tifffile.imread(f"{name}.tif") / 65535 for name in ("whole", "tiled"))
    assert psnr(whole[..., 0], np.load("alone.npy")) > 90
    assert psnr(tiled[0], whole[..., 0]) > 55


def test_a_deep_stack_is_cut_along_z(both, clean, rng):
    np.save("in.npy", noisy(np.stack([clean[z : z + 24, 80:104] for z in range(150)]), rng))
    assert psnr(*both("denoise in.npy --lambda 30", 64)) > 55


def test_the_record_claims_no_whole_image_accuracy(restore, clean, rng):
    np.save("clean.npy", clean)
    np.save("in.npy", noisy(clean, rng))
    line = "denoise in.npy --reference clean.npy --tile 100"
    ran = restore(f"{line} -o out.npy --save-spec spec.yaml --json")
    record = ran.record
    assert (record["stop_reason"], record["gap"], record["objective"]) == (
        "tiles_converged",
        None,
        None,
    )
    assert ran.err.count("λ = ") == 1
    scores = restore("metrics clean.npy out.npy --json").record
    assert record["psnr"] == pytest.approx(scores["psnr"])
    assert record["ssim"] == pytest.approx(scores["ssim"], abs=0.01)
    assert len(list(csv.DictReader(Path("out.npy.log.csv").read_text().splitlines()))) == 6
    assert "proved" not in restore("run spec.yaml --tile 100 --jobs 1 -o again.npy").out
    np.testing.assert_array_equal(np.load("again.npy"), np.load("out.npy"))
    assert "6 of 6 tiles" in restore(f"{line} --max-iter 2 --strict", status=3).err


def test_a_report_shows_one_tile_and_says_so(restore, photos):
    photos("in.png", side=100)
    assert "show one tile" in restore("denoise in.png --tile 50 --report page.html").err
    assert "one tile" in Path("page.html").read_text()


def test_a_small_budget_does_not_change_the_automatic_choices(restore, camera, rng):
    np.save("in.npy", noisy(np.hstack([camera, camera[::-1]]), rng))
    whole = restore("denoise in.npy -o whole.npy --no-log --json").record
    tiled = restore("denoise in.npy -o tiled.npy --max-memory 20M --json").record
    assert tiled["tiles"] > 1
    assert tiled["lambda"] == whole["lambda"]


@pytest.mark.parametrize("channels", [(), (3,)])
def test_a_large_image_is_judged_on_one_window_tiled_or_not(restore, camera, rng, channels):
    side = 1300 if channels else 2200
    mosaic = np.pad(camera, (0, side - len(camera)), "symmetric")
    np.save("in.npy", noisy(np.multiply.outer(mosaic, np.ones(channels)), rng))
    line = "denoise in.npy --max-iter 2 --json --overwrite --no-log"
    whole, tiled = restore(line).record, restore(f"{line} --max-memory 100M").record
    assert tiled["tiles"] > 1 and "tiles" not in whole
    assert tiled["lambda"] == whole["lambda"]


def test_an_image_over_the_budget_is_tiled_within_it(restore, camera, rng):
    values = np.clip(noisy(np.tile(camera, (4, 4)), rng), 0, 1)
    tifffile.imwrite("in.tif", np.uint16(65535 * values), tile=(256, 256))
    restore("denoise sample:camera --lambda 60")
    tracemalloc.start()
    try:
        ran = restore("denoise in.tif --lambda 60 --max-memory 25M --json")
        assert tracemalloc.get_traced_memory()[1] < 25e6
    finally:
        tracemalloc.stop()
    assert ran.record["tiles"] > 1
    assert tifffile.imread("in.restored.tif").dtype == np.uint16


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("deblur in.png --sigma 1 --boundary periodic --tile 16", "--boundary unknown"),
        ("denoise in.png --simulate --noise 0.1 --tile 16", "restore degrade"),
        ("denoise in.png --max-memory 20k", "--max-memory"),
        ("denoise in.png --tile 16 --algo rpdha2 --relax 50 --max-iter 99", "tile"),
    ],
)
def test_what_tiles_cannot_do_writes_nothing(restore, photos, line, cure):
    photos("in.png")
    assert cure in restore(line, status=1).err.splitlines()[-1]
    assert [path.name for path in Path().iterdir()] == ["in.png"]


@pytest.mark.parametrize(
    "line",
    [
        "ct sample:phantom-scan --size 30000 --max-memory 10G",
        "segment huge.npy --max-memory 10G",
        "emd huge.npy huge.npy --max-memory 10G",
        "compare huge.npy --task denoise",
        "degrade huge.npy --noise 0.1 --max-memory 10G",
        "project sample:phantom --angles 0:0.001:179 --detectors 30000",
        "complete sample:low-rank --max-memory 10k",
    ],
)
def test_other_jobs_that_cannot_fit_are_refused(restore, monkeypatch, line):
    monkeypatch.setattr("restore_cli.jobs.memory.free_memory", lambda: 10**10)
    with Path("huge.npy").open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (40_000, 40_000)}
        np.lib.format.write_array_header_1_0(file, header)
    assert "raise --max-memory" in restore(line, status=1).err


@pytest.mark.parametrize("flags", ["", "--tile 32"])
def test_an_alpha_of_zero_throughout_hides_nothing(restore, rng, flags):
    pixels = np.uint8(rng.normal(128, 12, (40, 40, 4)))
    pixels[..., 3] = 0
    Image.fromarray(pixels).save("a.png")
    restore(f"denoise a.png {flags}")
    assert np.asarray(Image.open("a.restored.png"))[..., :3].std() < 4
