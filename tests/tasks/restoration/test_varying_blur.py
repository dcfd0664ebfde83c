"""A blur that changes over the frame, from the command line."""

import numpy as np
import pytest
import skimage.data
from photos import blurred, disc, hook, load, psnr, save
from scipy import ndimage

import restore_cli as rc
from restore_cli.estimate.blur import selection
from restore_cli.estimate.noise import level

SCENE = skimage.data.astronaut()[:384, 32:480] / 255
SMALL = skimage.data.camera()[80:176, 180:292] / 255


def rolled(scene, degrees=5):
    """The mean of the views of a camera that rolls about a corner."""
    turns = np.radians(np.linspace(-degrees / 2, degrees / 2, 25))
    matrices = ([[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]] for a in turns)
    views = [ndimage.affine_transform(scene, m, order=1, mode="nearest") for m in matrices]
    return np.mean(views, axis=0) + np.random.default_rng(0).normal(0, 0.003, scene.shape)


def test_a_rolling_camera_is_undone_saved_shown_and_repeated(restore, read_page):
    scene = SCENE[..., 1]
    save("in.png", rolled(scene, 2.5))
    saves = "--save-spec s.yaml --save-psf grid.png --report page.html"
    ran = restore(f"deblur in.png -o out.png --json {saves}")
    assert ran.record["blur"]["type"] == "varying" and "confidence" in ran.err
    assert psnr(load("out.png"), scene) > psnr(load("in.png"), scene) + 1.5
    assert "kernels over the frame" in read_page("page.html").text
    kernels = np.load("s.yaml.psf.npy")
    assert load("grid.png").shape[0] == len(kernels) * (kernels.shape[2] + 2)

    restore("run s.yaml -o again.png")
    np.testing.assert_array_equal(load("again.png"), load("out.png"))
    restore("run s.yaml -o tiled.png --tile 250")
    assert psnr(load("tiled.png"), load("out.png")) > 45

    save("other.png", SMALL)
    error = restore("deblur other.png --spec s.yaml", status=1).err
    assert "for an image of 448×384" in error


def test_a_portrait_keeps_its_background_unless_asked(restore):
    photo, face = blurred(SCENE, disc(5), 0.003), np.s_[20:260, 100:300]
    photo[face] = SCENE[face]
    save("in.png", photo)
    ran = restore("deblur in.png -o kept.png --json")
    assert ran.record["outcome"] == "unchanged" and "--varying" in ran.err

    restore("deblur in.png --varying -o all.png")
    result, middle, side = load("all.png"), np.s_[90:190, 160:240], np.s_[:, 340:]
    assert psnr(result[side], SCENE[side]) > psnr(photo[side], SCENE[side]) + 1.5
    assert psnr(result[middle], SCENE[middle]) > 42


@pytest.mark.parametrize("blur", ["--shake 11", "--defocus 4"])
def test_degrade_records_a_grid_that_a_convex_algorithm_undoes(blur, restore):
    save("clean.png", SMALL)
    restore(f"degrade clean.png {blur} --varying --noise 0.002 -o in.png")
    assert np.load("in.png.psf.npy").ndim == 4
    record = restore("deblur in.png --algo rpdha2 --lambda 2000 --tol 0.01 --json").record
    assert record["converged"] and record["psnr"] > psnr(load("in.png"), SMALL) + 3


def test_equal_kernels_give_the_uniform_optimum():
    image, settings = blurred(SMALL[:24, :30], disc(2)), {"lam": 300, "tol": 1e-5}
    uniform = rc.deblur(image, psf=disc(2), **settings)
    varying = rc.deblur(image, psf=np.tile(disc(2), (2, 3, 1, 1)), **settings)
    assert varying.objective == pytest.approx(uniform.objective, rel=1e-4)


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--psf crowded.npy", 1, "does not fit an image of 112×96"),
        ("--psf empty.npy", 1, "positive sum"),
        ("--psf grid.npy --no-varying", 2, "grid of kernels"),
        ("--varying --defocus 3", 2, "the same everywhere"),
        ("--varying --boundary periodic", 2, "cannot wrap round"),
    ],
)
def test_a_blur_that_cannot_be_is_refused(flags, status, words, restore):
    save("in.png", SMALL)
    np.save("crowded.npy", np.ones((40, 40, 3, 3)))
    np.save("empty.npy", np.zeros((2, 2, 3, 3)))
    np.save("grid.npy", np.ones((2, 2, 3, 3)))
    assert words in restore(f"deblur in.png {flags}", status=status).err


@pytest.mark.parametrize("flags", ["--varying", "--shake --varying"])
def test_a_blank_picture_has_no_blur_to_find(flags, restore):
    save("in.png", np.full((200, 240), 0.5))
    assert "no blur was found" in restore(f"deblur in.png {flags} -o out.png").err
    np.testing.assert_array_equal(load("out.png"), load("in.png"))


def test_a_shake_that_was_not_found_is_no_proof_of_sharpness(restore, monkeypatch):
    monkeypatch.setattr(selection, "estimate_shake", lambda *_: np.ones((1, 1)))
    monkeypatch.setattr(selection, "streak_kernel", lambda *_: None)
    save("in.png", rolled(SCENE[..., 1]))
    messages = restore("deblur in.png --shake -o out.png").err
    assert "already sharp" not in messages and "give --varying" in messages


@pytest.mark.parametrize(("photons", "model"), [(200_000, "learned"), (300, "tv")])
def test_a_very_clean_shaken_photo_is_not_taken_for_counts(photons, model, restore, monkeypatch):
    monkeypatch.setattr(level, "_photon_law", lambda *_, **__: (1 / photons, 0.0))
    save("in.png", blurred(SCENE[:256, 100:356, 1], hook(15), photons**-0.5 / 2))
    assert restore("deblur in.png --shake -o out.png --json").record["model"].startswith(model)
