import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy import signal
from skimage import data as samples

from restore_cli.estimate.blur.families import BlurEstimate, estimate_blur
from restore_cli.operators.psf import defocus_psf, gaussian_psf, motion_psf

CAMERA = samples.camera() / 255


def blurred(psf, scene=CAMERA, std=0.005):
    """Seen through a frame, so that the borders are neither periodic nor reflected."""
    plane = signal.fftconvolve(scene, psf, "valid")
    return np.random.default_rng(0).normal(plane, std)[None, None]


def planar(pixels):
    return np.atleast_3d(pixels).transpose(2, 0, 1)[:, None].astype(np.float32)


@pytest.mark.parametrize("sigma", [1, 3])
def test_gaussian(sigma):
    blur = estimate_blur(blurred(gaussian_psf(sigma)))
    assert blur == BlurEstimate("gaussian", sigma=pytest.approx(sigma, rel=0.12))


@pytest.mark.parametrize("radius", [2, 9.5])
def test_defocus(radius):
    blur = estimate_blur(blurred(defocus_psf(radius)))
    assert blur == BlurEstimate("defocus", radius=pytest.approx(radius, rel=0.03))
    assert blur.noise_floor == pytest.approx(0.005, rel=0.1)


@pytest.mark.parametrize(("length", "degrees"), [(5, 90), (14, 25), (30, 140), (70, 10)])
def test_motion(length, degrees):
    blur = estimate_blur(blurred(motion_psf(length, degrees)))
    assert blur.family == "motion"
    assert blur.length == pytest.approx(length, rel=0.04)
    assert blur.degrees == pytest.approx(degrees, abs=3)


@pytest.mark.parametrize(("name", "std"), [("camera", 0), ("chelsea", 0), ("moon", 25)])
def test_sharp_images(name, std, rng):
    image = rng.normal(planar(getattr(samples, name)()), std)
    assert estimate_blur(image) == BlurEstimate("sharp")


def test_a_bent_path_is_not_taken_for_a_family():
    psf = np.zeros((13, 13))
    psf[0, :] = psf[:, 0] = 1
    assert estimate_blur(blurred(psf / psf.sum(), CAMERA[:350])).family in ("unknown", "sharp")


def test_defocus_survives_compression():
    file = io.BytesIO()
    pixels = np.clip(255 * blurred(defocus_psf(5))[0, 0], 0, 255).astype(np.uint8)
    Image.fromarray(pixels).save(file, "JPEG", quality=75)
    assert estimate_blur(planar(Image.open(file))).radius == pytest.approx(5, rel=0.05)


def test_missing_pixels_and_empty_slices_are_ignored(rng):
    image = blurred(defocus_psf(4), CAMERA[:300])
    missing = rng.random(image.shape[2:]) < 0.3
    stack = np.concatenate([0 * image, np.where(missing, 1e6, image)], axis=1)
    assert estimate_blur(stack, missing).radius == pytest.approx(4, rel=0.05)


@settings(max_examples=4)
@given(st.floats(1e-6, 1e6), st.floats(-100, 100))
def test_the_estimate_does_not_depend_on_the_range(scale, offset):
    image = blurred(defocus_psf(3), CAMERA[50:250, 150:350])
    blur = estimate_blur(scale * (image + offset))
    assert blur.radius == pytest.approx(3, rel=0.03)
    assert blur.noise_floor == pytest.approx(0.005 * scale, rel=0.1)


@settings(max_examples=12)
@given(st.integers(1, 3), st.integers(1, 2), st.integers(40, 70), st.sampled_from([1, 49, 66]))
def test_white_noise_of_any_shape_is_sharp(channels, depth, height, width):
    image = np.random.default_rng(0).random((channels, depth, height, width))
    assert estimate_blur(image).family == "sharp"


def test_images_with_nothing_to_measure():
    flat = np.full((1, 1, 64, 64), 0.3)
    assert estimate_blur(flat).family == "sharp"
    assert estimate_blur(flat, np.eye(64, dtype=bool)).family == "sharp"
    assert estimate_blur(flat, np.ones(64, bool)).family == "sharp"


@pytest.mark.parametrize("shape", [np.s_[30, 30], np.s_[:, 32:], np.s_[20:35, 20:35]])
def test_a_drawn_shape_is_not_a_blurred_point(shape):
    plane = np.zeros((64, 64))
    plane[shape] = 1
    assert estimate_blur(plane[None, None]).family == "sharp"


def test_real_motion():
    blur = estimate_blur(planar(samples.clock()))
    assert blur.family == "motion"
    assert min(blur.degrees, 180 - blur.degrees) < 5


def test_real_defocus(data):
    blur = estimate_blur(planar(Image.open(data / "real/defocus_text.jpg")))
    assert blur.radius == pytest.approx(6, abs=0.5)


def test_real_camera_shake(data):
    image = planar(Image.open(data / "shake/im1_kernel2_blurred.png"))
    assert estimate_blur(image).family == "unknown"
