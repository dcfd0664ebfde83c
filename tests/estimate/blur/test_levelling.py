import numpy as np
import pytest
from photos import MAN, hook, psnr
from scipy import ndimage

from restore_cli.estimate.blur.levelling import away_from_lights, levelled, reweighted

SCENE = MAN.astype("f4")


def test_even_weights_change_only_the_mean():
    assert reweighted(SCENE, np.float32(2)) == pytest.approx(2 * (SCENE - SCENE.mean()), abs=1e-3)


def test_slow_weights_commute_with_a_blur():
    weights = np.linspace(0.3, 1, 200, dtype="f4")
    before = ndimage.convolve(reweighted(SCENE, weights), hook())
    after = reweighted(ndimage.convolve(SCENE, hook()), weights)
    assert psnr(0.5 + before, 0.5 + after) > 45


def test_a_harsh_half_is_toned_down_and_a_lamp_is_silenced(rng):
    scene = ndimage.gaussian_filter(rng.normal(size=(200, 400)), 2).astype("f4")
    scene[:, 280:] *= 10
    scene[95:105, 95:105] = 50
    trust = away_from_lights(scene / 50, scene)
    steps = np.abs(np.diff(levelled(scene, trust)))
    quiet = steps[:40, :200].mean()
    assert steps[:, 330:].mean() < 2 * quiet and steps[93:107, 93:107].max() < 3 * quiet
