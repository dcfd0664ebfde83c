"""The estimate of a photograph's noise, against noise whose levels are known."""

import io

import numpy as np
import pytest
from photos import FACE, MAN
from PIL import Image
from scipy import ndimage

from restore_cli.estimate.noise import fitted
from restore_cli.estimate.noise.profile import estimate_profile
from restore_cli.learned.noise_map import COARSE, COARSE_COLOUR, FINE, NoiseProfile

SOFT = ndimage.gaussian_filter(MAN, 1)
COLOUR = FACE.transpose(2, 0, 1)


def profile_of(picture, missing=None):
    return estimate_profile(picture, missing, 1)


@pytest.mark.parametrize("std", [0.02, 0.1])
@pytest.mark.parametrize("clean", [SOFT[None], COLOUR], ids=["grey", "colour"])
def test_white_noise_has_its_level_in_every_band(clean, std, rng):
    found = profile_of(rng.normal(clean, std))
    assert found.std == pytest.approx(std, rel=0.12)
    assert (
        found.colouredness < fitted.UNEQUAL_BANDS
        and found.compression < 0.1 * std
        and not found.unevenness
    )


def test_correlated_noise_has_its_level_and_its_plateau(rng):
    # A blur keeps the lowest frequencies of white noise, and most of the next.
    grain = ndimage.gaussian_filter(rng.normal(0, 0.08, MAN.shape), 0.7)
    found = profile_of((SOFT + grain)[None])
    assert found.std == pytest.approx(grain.std(), rel=0.2)
    assert 0.045 < found.plateau(1) < 0.08 and found.colouredness > 1.8


def test_the_level_follows_the_brightness(rng):
    found = profile_of(rng.poisson(60 * SOFT[None]) / 60)
    brightness = np.array([0.15, 0.7])
    assert found.at(brightness, 1)[FINE] == pytest.approx(np.sqrt(brightness / 60), rel=0.2)


def test_the_map_follows_noise_that_varies_from_place_to_place(rng):
    levels = np.linspace(0.02, 0.12, MAN.shape[1])
    noisy = np.float32(MAN + levels * rng.normal(size=MAN.shape))[None]
    columns = profile_of(noisy).map_of(noisy, 1)[FINE].mean(axis=0)
    assert columns[3:-3] == pytest.approx(levels[4::8][3:-3], rel=0.25)


def test_grain_in_a_picture_that_had_none_leaves_the_colour_s_level_in_proportion(rng):
    # Told of colour noise far beyond any that it has met, the denoiser draws rainbows.
    levels = np.array([1e-6, 1e-6, 1e-4, 1e-4, 0.02])[:, None]
    smooth = NoiseProfile(np.zeros(1), np.ones(1), levels, unevenness=0.01)
    found = smooth.map_of(np.float32(rng.normal(0.5, 0.02, (3, 64, 64))), 1)
    assert found[COARSE].min() > 0.01 and found[COARSE_COLOUR].max() < 0.01


@pytest.mark.parametrize("quality", [15, 40])
def test_compression_is_told_from_noise(quality):
    file = io.BytesIO()
    Image.fromarray(np.uint8(255 * FACE)).save(file, "JPEG", quality=quality)
    stored = np.asarray(Image.open(file)) / 255
    found = profile_of(stored.transpose(2, 0, 1))
    assert found.compression == pytest.approx(np.std(stored - FACE), rel=0.35)
    assert found.grain < 1 / 255


def test_blank_and_missing_parts_are_no_evidence(rng):
    noisy = rng.normal(MAN, 0.05)[None]
    framed = np.pad(noisy, ((0, 0), (300, 0), (0, 300)), constant_values=1)
    assert profile_of(framed).std == pytest.approx(profile_of(noisy).std, rel=0.08)
    assert profile_of(noisy, np.ones(noisy.shape, bool)) is None
    assert profile_of(np.zeros((3, 90, 90))) is profile_of(noisy[:, :7]) is None


def test_a_sample_of_the_noise_has_its_spectrum(rng):
    picture = np.zeros((3, 1, 200, 200))
    white = NoiseProfile.white(0.1, 3).sample(picture, rng)
    assert np.cov(white.reshape(3, -1)) == pytest.approx(0.01 * np.eye(3), abs=3e-4)
    blotchy = NoiseProfile(np.zeros(1), np.ones(1), np.array([[0], [0.2], [0], [0], [0]]))
    noise = blotchy.sample(picture, rng)
    assert noise.std() == pytest.approx(blotchy.std, rel=0.03)
    assert np.allclose(noise[0], noise[2]) and np.allclose(noise[..., ::2], noise[..., 1::2])
