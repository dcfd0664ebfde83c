import numpy as np
import pytest
import skimage.data

import restore_cli as rc


def test_a_slightly_wrong_kernel_still_improves_the_image():
    clean = skimage.data.camera()[60:260, 160:360] / 255
    blurred = rc.degrade(clean, defocus=5, noise=0.004)
    right, wrong = (rc.deblur(blurred, defocus=radius) for radius in (5, 5.5))
    assert wrong.lam < right.lam / 3
    assert np.std(wrong.image - clean) < 0.9 * np.std(blurred - clean)


def test_a_photon_limited_deconvolution_stays_above_its_background():
    clean = skimage.data.camera()[::2, ::2]
    result = rc.deblur(rc.degrade(clean, sigma=1.5, poisson=50), sigma=1.5)
    assert result.model == "tv-kl"
    assert result.image.min() >= result.spec.model.background_level >= 0


def test_a_blank_margin_does_not_stall_a_deconvolution():
    counts = rc.degrade(
        0.3 * (skimage.data.camera()[::2, ::2] / 255) ** 2 + 0.05, sigma=1, poisson=2000
    )
    assert rc.deblur(counts, sigma=1).model == "tv-kl"
    counts[-20:, -60:] = 0
    assert rc.deblur(counts, sigma=1, max_iter=200).converged


def test_the_printed_noise_level_can_be_given_back():
    counts = rc.degrade(skimage.data.camera()[::2, ::2], poisson=30)
    found = rc.denoise(counts)
    given = rc.denoise(counts, noise=round(found.noise, 3))
    assert given.model == found.model == "tv-kl"
    assert given.lam == pytest.approx(found.lam, rel=0.05)


def test_noise_in_grey_levels_gets_a_hint():
    notes = rc.denoise(skimage.data.camera()[:32, :32], noise=10, max_iter=1).notes
    assert any("10/255" in note.text and note.level == "warning" for note in notes)


@pytest.mark.parametrize(("name", "least"), [("BPAE_G", 32.55), ("fish", 29.85)])
def test_real_confocal_frames_get_a_good_weight(name, least, data, restore):
    noisy, clean = (data / f"microscopy/confocal_{name}_{kind}.tif" for kind in ("noisy", "clean"))
    assert restore("denoise -o out.tif --json --reference", clean, noisy).record["psnr"] > least
