"""Photographs through the command, with as few flags as a user would give."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skimage.data
import tifffile
import yaml
from photos import FACE, MAN, blurred, disc, hook, likeness, load, psnr, save
from PIL import Image
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

import restore_cli as rc
from restore_cli.files.bundled import input_path

INNER = np.s_[15:-15, 15:-15]


@pytest.fixture
def noisy(restore, rng):
    save("in.png", FACE + rng.normal(0, 0.06, FACE.shape))


@pytest.fixture
def shaken(restore):
    save("in.png", blurred(MAN, hook()))


def gain(clean, where=...):
    return psnr(load("out.png")[where], clean[where]) - psnr(load("in.png")[where], clean[where])


def best_shifted_gain(clean):
    shifts = [(down / 2, across / 2) for down in (-1, 0, 1) for across in (-1, 0, 1)]
    return max(gain(ndimage.shift(clean, shift), INNER) for shift in shifts)


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("", "learned"),
        ("--strength 2 --noise 0.06 --threads 1", "learned"),
        ("--algo auto", "tv-l2"),
        ("--lambda 20", "tv-l2"),
        ("--tv isotropic", "tv-l2"),
        ("--tol 1e-2", "tv-l2"),
    ],
)
def test_a_photograph_takes_the_learned_prior_unless_a_flag_is_convex(flags, model, noisy, restore):
    assert restore(f"denoise in.png {flags} --json").record["model"] == model


def test_measurements_and_python_stay_convex(restore, rng):
    noisy = np.uint8(255 * (MAN + rng.normal(0, 0.05, MAN.shape)).clip(0, 1))
    tifffile.imwrite("grey.tif", noisy)
    save("counts.png", rng.poisson(20 * MAN) / 40)
    records = restore("denoise grey.tif counts.png --jobs 1 --json").records
    assert {record["model"] for record in records} == {"tv-l2", "tv-kl"}
    assert rc.denoise(noisy).model == "tv-l2"
    assert rc.denoise(noisy, model="learned").model == "learned"


def test_the_learned_prior_fills_every_key_and_promises_no_optimum(noisy, restore):
    save("clean.png", FACE)
    record = restore("denoise in.png -o out.png --reference clean.png --json --strict").record
    assert record["lambda"] > 0 and record["objective"] > 0 and record["iterations"] == 1
    assert record["gap"] is None and record["stop_reason"] == "passes_done"
    assert record["noise"] == pytest.approx(0.06, rel=0.15) and gain(FACE) > 9
    (row,) = csv.DictReader(Path("out.png.log.csv").read_text().splitlines())
    assert float(row["psnr"]) == pytest.approx(record["psnr"], abs=0.1)


def test_more_strength_removes_more(restore, rng):
    grain = ndimage.gaussian_filter(rng.normal(0, 0.08, FACE.shape), (0.8, 0.8, 0.6))
    for photo in FACE + grain, MAN + rng.normal(0, 0.06, MAN.shape):
        results = [rc.denoise(photo, model="learned", strength=s).image for s in (0.5, 1, 2)]
        less, usual, more = (np.abs(np.diff(image, axis=0)).mean() for image in results)
        assert less > 1.03 * usual > 1.03**2 * more


def test_noise_that_varies_over_the_frame_is_followed(restore, rng):
    levels = np.linspace(0.01, 0.12, 200)[:, None]
    save("in.png", FACE + levels * rng.normal(size=FACE.shape))
    restore("denoise in.png -o out.png")
    assert gain(FACE, np.s_[:, :40]) > 2 and gain(FACE, np.s_[:, -40:]) > 8


def test_compression_is_reduced_and_a_clean_photo_is_kept(restore):
    save("in.jpg", FACE, quality=15)
    save("clean.png", FACE)
    restore("denoise in.jpg clean.png --jobs 1")
    assert psnr(load("in.restored.png"), FACE) > psnr(load("in.jpg"), FACE) + 0.7
    assert psnr(load("clean.restored.png"), FACE) > 40


def test_fine_texture_is_not_taken_for_noise(data, restore):
    grass = data / "bsd68/colour/291000.png"
    assert "no noise was found" in restore("denoise -o out.png", grass).err
    assert np.array_equal(load("out.png"), load(grass))


@pytest.mark.parametrize("bar", [40, 150])
@pytest.mark.parametrize("model", ["auto", "tv-l2"])
def test_quiet_bars_do_not_hide_the_noise(bar, model, restore, rng):
    framed = np.pad(
        MAN + rng.normal(0, 0.05, MAN.shape), ((bar, bar), (0, 0)), constant_values=0.06
    )
    save("in.png", framed + rng.normal(0, 0.004, framed.shape))
    restore(f"denoise in.png --model {model} -o out.png")
    assert psnr(load("out.png")[bar:-bar], MAN) > 31


@pytest.mark.parametrize("seed", [1, 4])
def test_linear_light_does_not_hide_the_noise(seed):
    shot = blurred(FACE, disc(4), 0, 2.2) + np.random.default_rng(seed).normal(0, 0.003, FACE.shape)
    light = (np.rint(255 * shot.clip(0, 1)) / 255) ** 2.2
    result = rc.deblur(light.astype("f4"), defocus=4, max_iter=500)
    assert result.converged and psnr(result.image.clip(0) ** (1 / 2.2), FACE) > 30


def test_real_camera_noise_is_removed_by_either_prior(data, restore):
    noisy = data / "camera_noise/nam_d800_iso6400_3_noisy.png"
    clean = load(noisy.with_name(noisy.name.replace("noisy", "clean")))
    for model, least in ("auto", 2.5), ("tv-l2", 1):
        restore(f"denoise --model {model} -o out.png --overwrite", noisy)
        assert psnr(load("out.png"), clean) > psnr(load(noisy), clean) + least


def test_sixteen_bits_are_kept(restore, rng):
    ramp = np.tile(np.linspace(0.3, 0.32, 300), (64, 1))
    Image.fromarray(np.uint16(65535 * (ramp + rng.normal(0, 0.01, ramp.shape)))).save("in.png")
    assert restore("denoise in.png -o out.png --json").record["model"] == "learned"
    assert len(np.unique(load("out.png"))) > 500 and gain(ramp) > 10


def test_denoising_a_photograph_loads_no_numba(noisy):
    code = (
        "import sys; from restore_cli.cli.main import status_of; "
        "assert status_of(['denoise', 'in.png']) == 0; assert 'numba' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_holes_are_filled_better_than_biharmonically_and_the_rest_is_kept(restore, rng):
    mask = rng.random(MAN.shape) < 0.7
    save("in.png", MAN * ~mask)
    save("mask.png", mask)
    restore("inpaint in.png --mask mask.png -o out.png")
    assert np.array_equal(load("out.png")[~mask], MAN[~mask])
    assert psnr(load("out.png"), MAN) > psnr(inpaint_biharmonic(MAN * ~mask, mask), MAN) + 0.3


@pytest.mark.parametrize("flags", ["", "--tile 96", "--mask mask.png", "--mask mask.png --tile 96"])
def test_a_hole_erased_to_transparency_can_be_seen_afterwards(flags, restore):
    photo = np.dstack([FACE, np.ones(MAN.shape)])
    photo[50:56, 10:110] = 0
    save("mask.png", photo[..., 3] == 0)
    photo[:4, :4] = 0
    save("in.png", photo)
    restore(f"inpaint in.png {flags} -o out.png")
    result = load("out.png")
    assert result[4:, :, 3].all() and psnr(result[50:56, 10:110, :3], FACE[50:56, 10:110]) > 22
    assert result[0, 0, 3] == ("mask" not in flags)


def test_settings_that_the_learned_prior_cannot_use_are_refused(noisy, restore):
    assert "--algo" in restore("denoise in.png --model learned --algo cp", status=2).err
    with pytest.raises(rc.RestoreError, match="white to be 1"):
        rc.denoise(255 * MAN, model="learned")


@pytest.mark.parametrize("shape", [(1, 1), (3, 70), (9, 9, 3), (4, 20, 20), (20, 20, 2)])
def test_any_shape_comes_back(shape, rng):
    data = rng.random(shape)
    for result in rc.denoise(data, model="learned"), rc.deblur(data, model="learned", sigma=1):
        assert result.image.shape == shape and np.isfinite(result.image).all()


def test_the_learned_prior_appears_in_a_comparison(noisy, restore):
    save("clean.png", FACE)
    line = "compare in.png --task denoise --model tv-l2,learned --reference clean.png --json"
    convex, learned = restore(line).records
    assert learned["model"] == "learned" and learned["psnr"] > convex["psnr"] + 1


@pytest.mark.parametrize("flags", ["", "--algo rpdha2", "--shake", "--shake 17"])
def test_a_shake_is_undone_and_its_kernel_saved(flags, shaken, restore):
    record = restore(f"deblur {flags} in.png -o out.png --save-psf psf.npy --json").record
    assert record["blur"]["type"] == "shake" and best_shifted_gain(MAN) > 5
    assert (record["algo"] == "rpdha2") == ("algo" in flags)
    assert likeness(np.load("psf.npy"), hook()) > 0.92
    assert max(np.load("psf.npy").shape) <= (17 if "17" in flags else 25)


def test_python_finds_a_shake_on_any_scale():
    result = rc.deblur(1000 * blurred(MAN, hook()) + 200)
    assert result.model == "tv-l2" and likeness(result.psf, hook()) > 0.92


def test_a_saved_spec_repeats_a_blind_deblurring(shaken, restore, read_page):
    restore("deblur in.png -o out.png --save-spec run.yaml --report report.html")
    blur = yaml.safe_load(Path("run.yaml").read_text())["degradation"]["blur"]
    assert blur == {"type": "psf", "file": "run.yaml.psf.npy"}
    assert "estimated" not in restore("run run.yaml -o again.png").err
    assert np.abs(load("again.png") - load("out.png")).max() < 1.5 / 255
    page = read_page("report.html")
    assert "The kernel" in page.text and "Converged:" not in page.text


@pytest.mark.parametrize("flags", ["--tile 96", "--tile 96 --scheduler local"])
def test_tiles_carry_the_kernel(flags, shaken, restore):
    restore("deblur in.png -o whole.png --save-psf whole.npy")
    record = restore(f"deblur in.png {flags} -o out.png --save-psf tiled.npy --json").record
    assert record["tiles"] == 9 and record["stop_reason"] == "passes_done"
    assert np.load("tiled.npy") == pytest.approx(np.load("whole.npy"), abs=1e-4)
    assert psnr(load("out.png"), load("whole.png")) > 45


def test_denoised_tiles_equal_the_whole(noisy, restore):
    restore("denoise in.png -o whole.png")
    restore("denoise in.png --tile 70 -o out.png")
    apart = 255 * (load("out.png") - load("whole.png"))
    assert np.abs(apart).max() < 4 and np.abs(ndimage.gaussian_filter(apart, (2, 2, 0))).max() < 1


def test_degrade_draws_a_shake_and_records_it(restore):
    save("clean.png", MAN)
    restore("degrade clean.png --shake 15 --noise 0.004 --seed 3 -o in.png")
    kernel = np.load("in.png.psf.npy")
    assert psnr(load("in.png"), ndimage.convolve(MAN, kernel)) > 46
    assert restore("deblur in.png -o out.png --json").record["blur"]["type"] == "psf"
    assert gain(MAN) > 6


@pytest.mark.parametrize("model", ["auto", "tv-l2"])
def test_a_lens_is_undone_in_linear_light(model, restore):
    save("in.png", blurred(FACE, disc(4), 0.003, 2.2))
    assert "linear light" in restore(f"deblur in.png --defocus 4 --model {model} -o out.png").err
    assert psnr(load("out.png"), FACE) > 30.3


def test_a_shake_is_undone_in_linear_light(restore):
    assert "linear light" in restore("deblur sample:coffee-shaken -o out.png").err
    shaken = load(input_path("sample:coffee-shaken"))
    clean = load(input_path("sample:coffee"))[INNER]
    moves = [
        (down, across, 0) for down in (-1, -0.5, 0, 0.5, 1) for across in (-1, -0.5, 0, 0.5, 1)
    ]
    best = max(psnr(ndimage.shift(load("out.png"), m, order=1)[INNER], clean) for m in moves)
    assert best > psnr(shaken[INNER], clean) + 5


def test_lambda_and_stored_blurs_mean_the_stored_values(restore):
    def light(flags):
        restore(f"deblur in.png {flags} --save-spec saved.yaml --overwrite")
        return yaml.safe_load(Path("saved.yaml").read_text())["degradation"]["light"]

    save("in.png", blurred(FACE[:100, :100], disc(4), 0.003, 2.2))
    assert light("--defocus 4 --lambda 3000") == "encoded"
    assert light("--defocus 4 --lambda 3000 --light auto") == "linear"
    Path("in.png.yaml").write_text("degradation: {blur: {type: defocus, radius: 4}}")
    assert light("") == "encoded"


def test_clipped_lamps_spoil_nothing_away_from_them(restore):
    scene, far, gains = 0.6 * MAN, np.ones(MAN.shape, bool), []
    lit = scene.copy()
    for row, column in (25, 30), (60, 165), (110, 70), (170, 150):
        lit[row : row + 3, column : column + 3] = 25
        far[row - 12 : row + 15, column - 12 : column + 15] = False
    for each in scene, lit:
        save("in.png", blurred(each, disc(4)))
        restore("deblur in.png --defocus 4 -o out.png --overwrite")
        gains.append(gain(scene, far))
    assert gains[1] > gains[0] - 0.5 > 5


def test_hot_pixels_leave_no_rings(restore, rng):
    photo = ndimage.gaussian_filter(MAN, 1.8) + rng.normal(0, 0.004, MAN.shape)
    save("plain.png", photo)
    photo[tuple(rng.integers(5, 195, (2, 12)))] = 1
    save("in.png", photo)
    assert "hot pixels" in restore("deblur in.png --sigma 1.8 -o out.png").err
    restore("deblur plain.png --sigma 1.8")
    assert psnr(load("out.png"), MAN) > psnr(load("plain.restored.png"), MAN) - 0.3


def test_a_sharp_photograph_stays_as_it_is(restore):
    save("in.png", FACE)
    record = restore("deblur in.png -o out.png --json").record
    assert record["blur"] is None and psnr(load("out.png"), FACE) > 40


def test_what_the_blur_does_not_fit_stays_as_shot(restore):
    """A sharp sign in a shaken frame, as something that moved with the camera is."""
    photo, sign = blurred(MAN, hook(21)), np.s_[130:170, 20:70]
    photo[sign] = 0.1 + 0.8 * (np.indices((40, 50)).sum(axis=0) // 7 % 2)
    save("in.png", photo)
    np.save("kernel.npy", hook(21))
    line = "deblur in.png --psf kernel.npy --light encoded --noise 0.004"
    assert "stay as shot" in restore(f"{line} --inexact-blur -o out.png").err
    restore(f"{line} --no-inexact-blur -o forced.png")
    assert (
        psnr(load("out.png")[sign], photo[sign]) > 30 > psnr(load("forced.png")[sign], photo[sign])
    )
    beside = np.s_[15:100, 15:-15]
    assert gain(MAN, beside) > 4


def test_texture_between_impulses_is_not_taken_for_noise(data):
    clean = load(data / "grey/house.png")
    result = rc.denoise(rc.degrade(clean, salt_pepper=0.3))
    assert result.lam is None and psnr(result.image, clean) > 39


def test_a_real_straight_motion_leaves_no_ripples_on_the_wall_beside_it(restore):
    Image.fromarray(skimage.data.clock()).save("in.jpg", quality=95)
    ripples = []
    for flags in "", "--no-inexact-blur":
        restore(f"deblur in.jpg --no-varying {flags} -o out.png --overwrite")
        ripples.append((load("out.png") - load("in.jpg"))[90:220, :120].std())
    assert ripples[0] < ripples[1] / 2


def test_a_comparisons_time_limit_stops_the_learned_passes_too():
    blurred = rc.degrade(np.random.default_rng(0).random((48, 48)), sigma=1, noise=0.01)
    settings = {"sigma": 1, "model": "learned", "task": "deblur", "repeats": 0}
    whole, cut = (rc.compare(blurred, **settings, max_seconds=s).results[0] for s in (1e3, 1e-9))
    assert (whole.stop_reason, cut.stop_reason) == ("passes_done", "time_limit")
    assert cut.iterations == 1 < whole.iterations
