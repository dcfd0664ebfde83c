import io

import numpy as np
import pytest
import skimage.data
from hypothesis import given
from hypothesis import strategies as st
from photos import FACE, MAN, blurred, disc, hook, likeness, load, save
from PIL import Image
from scipy import ndimage

import restore_cli as rc
from restore_cli.estimate.blur.blind import BlindEstimator
from restore_cli.estimate.blur.evidence import KernelScorer, crispness, repetition
from restore_cli.estimate.blur.selection import ModelSelection
from restore_cli.estimate.blur.support import centred, pruned, with_room
from restore_cli.operators.blur import rescaled, spread

CAMERA = skimage.data.camera()[30:350, 100:420] / 255


def selected_for(image):
    planes = np.atleast_3d(image.clip(0, 1)).transpose(2, 0, 1).astype("f4")
    uniform = ModelSelection(planes, None, None, True, 0.004)
    return BlindEstimator(uniform, planes.mean(axis=0)).selected(may_vary=True, is_wanted=False)


@pytest.mark.parametrize("size", [9, 21, 45])
def test_a_curved_shake_is_found_with_its_size(size):
    found = selected_for(blurred(CAMERA, hook(size)))
    assert found.family == "shake" and not found.is_linear
    assert likeness(found.kernel, hook(size)) > 0.92
    assert spread(found.kernel) == pytest.approx(spread(hook(size)), rel=0.2)


def test_pruning_keeps_the_share_of_a_faint_trail_from_a_point_of_rest(rng):
    kernel = np.zeros((31, 61))
    kernel[15, 10:50], kernel[15, 10] = 0.6 / 39, 0.4
    found = pruned(kernel + 1e-4 * rng.random(kernel.shape), 0.12)
    assert found[15, 11:50].sum() == pytest.approx(0.6, abs=0.01)
    assert not found[:12].any()


def test_noise_and_compression_do_not_derail_it():
    file = io.BytesIO()
    save(file, blurred(CAMERA, hook(21), noise=0.02), format="JPEG", quality=70)
    assert likeness(selected_for(load(file)).kernel, hook(21)) > 0.9


def test_clipped_lamps_do_not_derail_it(rng):
    scene = 0.7 * CAMERA
    for row, column in rng.integers(20, 300, (8, 2)):
        scene[row : row + 3, column : column + 3] = 8
    assert likeness(selected_for(blurred(scene, hook(21), gamma=2.2)).kernel, hook(21)) > 0.9


@pytest.mark.parametrize("gamma", [1, 2.2])
def test_a_defocus_stays_a_disc_and_its_light_is_found(gamma):
    found = selected_for(blurred(FACE, disc(4), 0.003, gamma))
    assert found.fitted.radius == pytest.approx(4, abs=0.15)
    assert found.is_linear == (gamma > 1)


def portrait(background):
    photo = ndimage.convolve(skimage.data.astronaut()[:320, 60:380, 1] / 255, background)
    photo[60:170, 110:220] = skimage.data.astronaut()[60:170, 170:280, 1] / 255
    return photo


def test_a_sharp_subject_on_a_soft_background_has_no_blur():
    assert selected_for(portrait(disc(7))).kernel is None


def test_a_sharp_subject_on_a_moving_background_is_not_given_its_blur():
    kernels = selected_for(portrait(hook(25))).kernel
    assert kernels is None or (kernels.ndim == 4 and spread(kernels[1:3, 2]).min() < 2)


def test_sharp_is_said_only_on_evidence(rng):
    assert selected_for(CAMERA).family == "sharp"
    assert selected_for(np.full((100, 100), 0.5)).family == "unknown"
    assert selected_for(blurred(MAN, hook(9))[:40, :40]).family == "unknown"


def test_the_evidence_tells_a_kernel_from_its_mirror_image():
    kernel, photo = hook(21), blurred(CAMERA, hook(21)).astype("f4")
    right, turned = (KernelScorer(photo).evidence(k).phase for k in (kernel, kernel[::-1, ::-1]))
    assert right > 0.05 and right > turned + 0.05
    assert KernelScorer(CAMERA.astype("f4")).evidence(kernel).total < 0


@given(st.integers(0, 1000), st.integers(3, 40), st.floats(1, 3))
def test_a_kernel_keeps_its_mass_and_scales_with_its_picture(seed, widest, factor):
    kernel = np.pad(np.random.default_rng(seed).random((7, 12)), [(0, 3), (5, 0)])
    kernel /= kernel.sum()
    roomy, middled = with_room(kernel, 4, widest), centred(kernel)
    assert max(roomy.shape) <= widest and roomy.sum() == pytest.approx(1, abs=1e-5)
    assert np.abs(ndimage.center_of_mass(middled) - np.array(middled.shape) // 2).max() <= 0.5
    assert spread(rescaled(middled, factor)) == pytest.approx(factor * spread(kernel), rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_night_scene_gives_its_shake_from_the_dim_parts(seed):
    scene = 0.25 * CAMERA
    for row, column in np.random.default_rng(seed).integers(20, 120, (6, 2)):
        scene[row : row + 8, column : column + 25] = 4
    found = selected_for(blurred(scene, hook(21), 0.002, gamma=2.2))
    assert likeness(found.kernel, hook(21)) > 0.85


@pytest.mark.parametrize("kernel", [disc(4), hook(15)], ids=["defocused", "shaken"])
def test_a_scene_of_few_features_is_not_taken_for_the_kernel(kernel):
    found = selected_for(blurred(skimage.data.retina()[577:833, 577:833] / 255, kernel, 0.005))
    if found.kernel is not None and found.kernel.ndim == 4:
        assert np.median(spread(found.kernel)) < 1.3 * spread(kernel)
    else:
        assert found.kernel is None or likeness(found.kernel, kernel) > 0.8


def test_a_white_border_does_not_hide_the_shake():
    framed = np.pad(blurred(CAMERA, hook(21)), 24, constant_values=1)
    found = rc.deblur(framed.astype("f4"), model="learned")
    assert likeness(found.psf, hook(21)) > 0.9


def test_crispness_has_its_closed_forms_for_a_step_and_a_ramp():
    ramp = np.add.outer(np.arange(40.0), 2 * np.arange(50.0))
    step = np.tile(np.arange(50) > 20, (40, 1)) * 1.0
    assert crispness(ramp, None) == pytest.approx(3.5 + np.log(4.0**-4))
    assert crispness(step, None) == pytest.approx(3.5 + np.log(1 / 4))
    assert np.isfinite(crispness(ramp[:5], None))


@pytest.mark.parametrize("name", ["chequerboard", "code"])
def test_the_zeros_of_sharp_squares_are_no_blur(name, rng):
    cells = (
        np.indices((30, 42)).sum(axis=0) % 2
        if name == "chequerboard"
        else rng.random((30, 42)) > 0.5
    )
    assert selected_for(np.kron(0.15 + 0.65 * cells, np.ones((16, 16)))).kernel is None


def test_long_edges_alone_are_more_often_kept_than_taken_for_a_motion():
    """Not always: arcs are also what a rolling camera draws, and rays what a zoom does."""
    y, x = np.indices((400, 600))
    blurs = 0
    for along in np.hypot(y - 700, x + 200), 400 * np.arctan2(y + 150, x - 250):
        for rng in map(np.random.default_rng, range(5)):
            profile = ndimage.gaussian_filter1d(np.cumsum(rng.laplace(size=1400) ** 3), 0.7)
            profile -= ndimage.gaussian_filter1d(profile, 40)
            scene = 0.5 + 0.1 * np.interp(along, np.arange(1400), profile / profile.std())
            blurs += selected_for(rng.normal(scene, 0.004)).kernel is not None
    assert blurs < 5


@pytest.mark.parametrize("name", ["brick", "rocket", "dithered"])
def test_patterns_and_wires_have_no_blur(name):
    dithered = Image.fromarray(skimage.data.astronaut()).convert("P").convert("RGB")
    pictures = {"brick": skimage.data.brick(), "rocket": skimage.data.rocket()[34:384, 333:550]}
    assert selected_for(np.asarray(pictures.get(name, dithered)) / 255).kernel is None


def test_repetition_is_that_of_tiles_and_not_of_straight_edges(rng):
    tiles, stripes = np.tile(rng.random((23, 31)), (12, 9)), np.tile(rng.random(256), (256, 1))
    # The overlap after a shift of one tile, less the chance peaks around it: about 3/√(23·31).
    assert repetition(tiles) == pytest.approx(1 - 23 / 256 - 0.11, abs=0.05)
    assert max(repetition(stripes), repetition(blurred(CAMERA, hook(21)))) < 0.1
