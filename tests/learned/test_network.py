import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from photos import FACE, MAN, psnr
from scipy.ndimage import gaussian_filter

from restore_cli.learned import network
from restore_cli.learned.denoising import denoised
from restore_cli.learned.noise_map import NoiseProfile
from restore_cli.learned.planes import Hints, from_opponent, to_opponent

WEIGHTS = sorted(Path(network.__file__).with_name("weights").iterdir())


def test_the_weights_are_small_enough_for_the_wheel():
    assert sum(path.stat().st_size for path in WEIGHTS) < 10e6


@pytest.mark.parametrize("path", WEIGHTS, ids=lambda path: path.stem)
def test_each_weights_file_carries_its_card(path):
    card = json.loads(network.session(path.stem).get_modelmeta().custom_metadata_map["card"])
    assert re.fullmatch("[0-9a-f]{7,}", card["commit"]) and card["steps"] > 0 and card["seed"] == 0
    assert len(card["photos"]) == 399 and {len(each) for each in card["photos"].values()} == {64}


def test_opponent_colours_keep_noise_white_and_come_back(rng):
    noise = rng.normal(size=(3, 200, 200))
    planes = to_opponent(noise)
    assert np.cov(planes.reshape(3, -1)) == pytest.approx(np.eye(3) / 3, abs=0.01)
    assert from_opponent(planes) == pytest.approx(noise, abs=1e-5)


@given(st.sampled_from([1, 3]), st.integers(1, 40), st.integers(1, 40), st.floats(0, 1))
def test_a_flat_picture_of_any_size_stays_flat(channels, height, width, value):
    picture = np.full((channels, height, width), value, np.float32)
    for hints in Hints(0.0), Hints(0.05):
        assert network.cleaned(picture, hints).clip(0, 1) == pytest.approx(picture, abs=0.03)


@pytest.mark.parametrize("hints", [Hints(0.1), Hints(0.1, iterated=True)])
def test_pieces_leave_no_seams(hints, rng, monkeypatch):
    noisy = (FACE + rng.normal(0, 0.1, FACE.shape)).transpose(2, 0, 1)[:, 3:]
    whole = network.cleaned(noisy, hints)
    monkeypatch.setattr(network, "_PIECE_VALUES", 8 * 190**2)
    apart = 255 * (network.cleaned(noisy, hints) - whole)
    # The least difference changes how features round, which is fine noise and no step.
    assert np.abs(apart).max() < 4 and np.abs(gaussian_filter(apart, (0, 2, 2))).max() < 0.5


def test_the_network_beats_the_best_gaussian_filter_by_far(rng):
    noisy = MAN + rng.normal(0, 0.1, MAN.shape)
    linear = max(psnr(gaussian_filter(noisy, sigma), MAN) for sigma in (0.7, 0.9, 1.2, 1.5))
    assert psnr(network.cleaned(noisy[None], Hints(0.1))[0], MAN) > linear + 3


@pytest.mark.parametrize("shape", [(200, 200), (197, 150)])
def test_more_views_err_less_under_a_map_that_varies(shape, rng):
    clean = MAN[None, : shape[0], : shape[1]].astype("f4")
    # The noise grows with the brightness, so a map that is turned wrongly does harm.
    levels = np.outer([1, 1, 0, 0, 0], [0.02, 0.15])
    profile = NoiseProfile(np.array([0.0, 1.0]), np.array([0.5, 0.5]), levels)
    noisy = rng.normal(clean, 0.02 + 0.13 * clean).astype("f4")
    one, two, eight = (psnr(denoised(noisy, profile, views=n), clean) for n in (1, 2, 8))
    assert one < two < eight
