"""Lights far brighter than white: their streaks give the kernel, and are gathered up again."""

import numpy as np
import pytest
import skimage.data
from photos import hook, likeness, load, save
from scipy import ndimage, signal

import restore_cli as rc
from restore_cli.estimate.blur.selection import ModelSelection, Selected
from restore_cli.estimate.blur.streaks import streak_kernel
from restore_cli.light import to_encoded, to_linear
from restore_cli.operators.psf import random_shake

KERNEL = hook(21)
LAMPS = np.array([(50, 60), (70, 200), (150, 120), (210, 40), (215, 215)])


def night(kernel, rng, brightnesses=(6, 30, 60, 150, 300)):
    """A dim scene with lamps, blurred as light. All streaks but the first are clipped."""
    light = 0.12 * to_linear(skimage.data.camera()[60:316, 150:406] / 255) + 0.004
    light[*LAMPS.T] += brightnesses
    margins = [(side // 2,) * 2 for side in kernel.shape]
    shot = signal.fftconvolve(np.pad(light, margins, "edge"), kernel, "valid")
    return rng.normal(to_encoded(shot), 0.004).clip(0, 1).astype("f4")


def test_a_streak_leads_to_the_kernel(rng):
    shot = night(KERNEL, rng)
    streak = streak_kernel(to_linear(shot), shot, 63)
    found = ModelSelection(shot[None], None, None, True, 0.004).among_shakes(None).kernel
    assert likeness(found, KERNEL) > 0.9 and likeness(found, streak) > 0.9


def test_a_bright_squiggle_in_a_sharp_scene_is_no_kernel(rng):
    shot = night(np.ones((1, 1)), rng, 0)
    height, width = KERNEL.shape
    shot[30 : 30 + height, 200 : 200 + width] += 0.6 * KERNEL / KERNEL.max()
    assert streak_kernel(to_linear(shot), shot, 63) is None


@pytest.mark.parametrize("flags", ["", "--psf kernel.npy --inexact-blur"])
def test_streaks_become_lights_with_no_dark_rings(flags, restore, rng):
    shot = night(KERNEL, rng)
    save("in.png", shot)
    np.save("kernel.npy", KERNEL)
    restore(f"deblur in.png {flags} -o out.png")
    result, scene = load("out.png"), night(np.ones((1, 1)), rng, 0)
    assert np.count_nonzero(result > 0.7) < np.count_nonzero(shot > 0.7) / 2
    assert all(result[y - 3 : y + 4, x - 3 : x + 4].max() > 0.95 for y, x in LAMPS)
    darkening = ndimage.uniform_filter(scene - result, 5)
    assert darkening.max() < ndimage.uniform_filter(scene - shot, 5).max()


@pytest.mark.parametrize("light", ["linear", "encoded"])
def test_a_kernel_from_a_streak_is_undone_in_the_light_that_it_acted_on(light, rng):
    kernel, scene = random_shake(17, rng), 0.9 * skimage.data.camera()[40:296, 120:376] / 255
    photo = rc.degrade(scene, psf=kernel, noise=0.004, light=light).astype("f4")
    selection = ModelSelection(photo[None], None, None, True, 0.004)
    assert selection.finished(Selected("shake", kernel=kernel)).is_linear == (light == "linear")
