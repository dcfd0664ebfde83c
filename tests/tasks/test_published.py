"""The figures of the papers, and of real captures, on the public test data."""

import numpy as np
import pytest
import scipy.ndimage
import skimage.transform
import twins
from PIL import Image

import restore_cli as rc


def read(path):
    pixels = np.array(Image.open(path))
    return pixels / np.iinfo(pixels.dtype).max


def arrival(result, optimum, accuracy):
    return next(
        row.iteration for row in result.history if row.objective <= optimum * (1 + accuracy)
    )


@pytest.mark.parametrize(("algo", "limit"), [("auto", 120), ("rpdha2", 250)])
def test_the_deblurring_problem_of_bai2019(algo, limit, data):
    blurred, optimum = np.load(data / "published/man512_blurred.npy"), 5865.17
    settings = {
        "sigma": 5,
        "hsize": 12,
        "boundary": "periodic",
        "lam": 5500,
        "tol": 1e-4,
        "algo": algo,
    }
    result = rc.deblur(blurred, log=True, reference=read(data / "published/man512.png"), **settings)
    needed = arrival(result, optimum, 1e-4)
    assert needed <= limit
    assert needed <= result.iterations <= 1.5 * needed
    assert result.re == pytest.approx(0.0783, abs=2e-4)

    line = np.exp(-((np.arange(12) - 5.5) ** 2) / 50)
    image = rc.deblur(blurred, max_iter=needed, **settings).image.astype(float)
    misfit = twins.blurred(image, np.outer(line, line) / line.sum() ** 2, periodic=True) - blurred
    assert twins.total_variation(image) + 2750 * (misfit**2).sum() == pytest.approx(
        optimum, rel=1.01e-4
    )


def test_the_tv_l1_problem_of_liu2021(data):
    noisy = read(data / "published/man1024_pepper.png")
    model = {"model": "tv-l1", "lam": 1, "tv": "anisotropic", "tol": 1e-6}

    def error(**settings):
        image = rc.denoise(noisy, **model, **settings).image
        return (
            twins.total_variation(image, isotropic=False) + abs(image - noisy).sum()
        ) / 88047.8 - 1

    assert error(algo="iprepdhg", max_iter=541) <= 1e-6
    assert error(algo="iprepdhg", primal_step=0.01, inner_steps=1, max_iter=541) <= 1e-6
    assert error(algo="cp", primal_step=0.01, max_iter=3 * 541) > 1e-6


def test_the_ct_problem_of_liu2021(data):
    sinogram = np.load(data / "ct/shepp_logan_fan_sinogram.npy")
    scan = {"geometry": "fan-curved", "angles": "0:10:350"}
    projected = rc.project(np.load(data / "ct/shepp_logan.npy"), **scan)
    assert np.linalg.norm(projected - sinogram) <= 1e-5 * np.linalg.norm(sinogram)
    model = {"lam": 1, "tv": "anisotropic", "tol": 1e-4, "max_iter": 620}
    for settings in {}, {"algo": "iprepdhg", "primal_step": 0.01, "inner_steps": 2}:
        assert rc.ct(sinogram, **scan, **model, **settings).objective == pytest.approx(
            1586.985, rel=1e-4
        )


def test_a_real_scan_from_every_sixth_angle(data):
    sinogram, angles = (
        np.load(data / f"ct/tooth_{name}.npy") for name in ("sinogram", "angles_deg")
    )
    full, sparse = (rc.ct(sinogram[::step], angles=angles[::step]) for step in (1, 6))
    assert full.spec.geometry.center == pytest.approx(295.95, abs=1)
    centred = scipy.ndimage.shift(sinogram, (0, 320 - 295.95), mode="nearest")
    direct = skimage.transform.iradon(centred[::6].T, angles[::6])
    assert np.linalg.norm(sparse.image - full.image) < np.linalg.norm(direct - full.image) / 2


def test_the_cats_of_liu2021(data):
    cats = [read(data / f"published/cat{number}.png") for number in (0, 1)]
    result = rc.emd(*cats)
    assert result.iterations <= 200
    assert result.distance == pytest.approx(42.8262, rel=1e-4)
    assert result.lower <= 42.8262 <= result.upper
    assert rc.emd(*cats, spacing=4 / 255).distance == pytest.approx(0.671783, rel=1e-4)


def test_real_camera_shake_with_only_the_psf(data):
    scores = []
    for path in sorted(data.glob("shake/*_blurred.png")):
        psf = np.load(path.with_name(path.name.split("_")[1] + ".npy"))
        image = rc.deblur(read(path), psf=psf).image
        sharp = read(path.with_name(path.name.replace("blurred", "sharp")))
        scores.append(twins.psnr(image[12:-12, 12:-12], sharp[12:-12, 12:-12]))
    assert len(scores) == 16
    assert np.mean(scores) >= 34.0
    assert twins.psnr(rc.deblur(read(path), psf=psf, algo="rpdha2").image, image) > 45


def test_real_camera_noise(data):
    noisy, clean = (read(data / f"real/iso3200_{name}.png") for name in ("noisy", "clean"))
    assert twins.psnr(rc.denoise(noisy).image, clean) >= 38.5


def test_grey_images_with_gaussian_noise(data):
    images = [read(path) for path in sorted(data.glob("grey/*.png"))]
    scores = [twins.psnr(rc.denoise(rc.degrade(x, noise=25 / 255)).image, x) for x in images]
    assert np.mean(scores) >= 28.4


@pytest.mark.parametrize("name", ["grey/monarch", "colour/kodim23", "published/man1024"])
def test_a_sharp_image_is_left_nearly_alone(name, data):
    image = read(data / f"{name}.png")
    assert twins.psnr(rc.deblur(image).image, image) >= 40
