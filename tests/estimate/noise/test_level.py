import subprocess
import sys

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data as samples

from restore_cli.estimate.noise.level import NoiseEstimate, estimate_noise


def planar(pixels):
    return np.atleast_3d(pixels).transpose(2, 0, 1)[:, None] / 255


def eight_bit(image):
    return np.round(np.clip(image, 0, 1) * 255) / 255


def smoothed(image, sigma):
    return ndimage.gaussian_filter(image, (0, 0, sigma, sigma))


PHOTOS = {name: planar(getattr(samples, name)()) for name in ("camera", "astronaut", "coffee")}
CAMERA = PHOTOS["camera"]


@pytest.mark.parametrize("std", [5 / 255, 25 / 255, 50 / 255])
@pytest.mark.parametrize("name", PHOTOS)
def test_clipped_gaussian_noise(name, std, rng):
    noise = estimate_noise(eight_bit(rng.normal(PHOTOS[name], std)))
    assert (noise.kind, noise.gain) == ("gaussian", None)
    assert noise.std == pytest.approx(std, rel=0.1)


@pytest.mark.parametrize("std", [0.001, 0.005, 0.04])
def test_floor_of_a_blurred_image(std, rng):
    """Under the faintest noise few blocks are flat, and one estimate scatters by 5 %."""
    blurred = smoothed(CAMERA, 2)
    floors = [estimate_noise(rng.normal(blurred, std)).fine_std for _ in range(16)]
    assert np.mean(floors) == pytest.approx(std, rel=0.03)
    assert np.std(floors) < (0.06 if std < 0.005 else 0.03) * std


@pytest.mark.parametrize("sigma", [0, 1, 3])
@pytest.mark.parametrize("name", PHOTOS)
def test_a_clean_picture_is_not_noise(name, sigma):
    assert estimate_noise(eight_bit(smoothed(PHOTOS[name], sigma))).std < 2.5 / 255


def test_a_drawing_has_no_noise():
    assert estimate_noise(planar(255 * samples.shepp_logan_phantom())).std == 0


def test_flat_borders_do_not_hide_the_noise(rng):
    framed = np.pad(rng.normal(CAMERA, 0.03), ((0, 0), (0, 0), (200, 200), (200, 200)))
    assert estimate_noise(framed).std == pytest.approx(0.03, rel=0.07)


@pytest.mark.parametrize("peak", [10, 100, 1000])
@pytest.mark.parametrize("name", ["camera", "astronaut"])
def test_photon_noise(name, peak, rng):
    noise = estimate_noise(rng.poisson(peak * PHOTOS[name]) / peak)
    assert noise.kind == "poisson"
    assert noise.gain == pytest.approx(1 / peak, rel=0.15)
    assert noise.offset == pytest.approx(0, abs=0.05)
    assert noise.std == pytest.approx(np.sqrt(PHOTOS[name].mean() / peak), rel=0.15)


def test_photon_noise_on_a_pedestal(rng):
    noise = estimate_noise(2.0 * rng.poisson(100 * CAMERA) + 500)
    assert noise.gain == pytest.approx(2, rel=0.1)
    assert noise.offset == pytest.approx(500, abs=5)


def test_salt_and_pepper_over_gaussian_noise(rng):
    draw = rng.random(CAMERA.shape)
    noise = estimate_noise(np.where(draw < 0.3, draw < 0.15, rng.normal(CAMERA, 0.02)))
    assert noise.kind == "salt-pepper"
    assert noise.impulse_share == pytest.approx(0.3, abs=0.01)
    assert noise.std == pytest.approx(0.02, rel=0.15)


@pytest.mark.parametrize(
    ("shape", "share"), [((512, 512), 0.01), ((512, 512), 0.7), ((512, 1), 0.75)]
)
def test_missing_pixels_are_ignored(shape, share, rng):
    missing, noisy = rng.random(shape) < share, rng.normal(CAMERA, 0.02)
    noise = estimate_noise(np.where(missing, 1e6, noisy), missing)
    assert noise == estimate_noise(np.where(missing, 0, noisy), missing)
    assert noise.std == pytest.approx(0.02, rel=0.15)


@given(st.floats(1e-6, 1e6), st.floats(-100, 100))
def test_the_estimate_scales_with_the_data(scale, offset):
    image = np.random.default_rng(0).normal(CAMERA[..., :128, 128:256], 0.05)
    expected = scale * estimate_noise(image).std
    assert estimate_noise(scale * (image + offset)).std == pytest.approx(expected, rel=1e-3)


@given(
    st.tuples(st.integers(1, 4), st.integers(1, 3), st.integers(1, 70), st.integers(1, 70)),
    st.sampled_from([0, 0.5, 1]),
    st.sampled_from([2, 5, 1000]),
)
def test_any_shape_gives_a_finite_estimate(shape, missing_share, levels):
    rng = np.random.default_rng(0)
    image = rng.integers(levels, size=shape).astype(np.float32)
    noise = estimate_noise(image, rng.random(shape) < missing_share)
    assert 0 <= noise.std < levels
    assert 0 <= noise.fine_std < levels


@pytest.mark.parametrize("value", [0.0, -5.0])
def test_a_constant_has_no_noise(value):
    assert estimate_noise(np.full((3, 1, 20, 20), value)) == NoiseEstimate("gaussian", 0, 0)


def test_scipy_is_not_loaded():
    code = "import sys, restore_cli.estimate.noise.level; sys.exit('scipy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_real_photon_noise(data):
    noise = estimate_noise(tifffile.imread(data / "microscopy/bead_data.tif")[None])
    assert noise.kind == "poisson"
    assert 170 < noise.offset < 210
