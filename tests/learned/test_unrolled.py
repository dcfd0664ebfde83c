import numpy as np
import pytest
from photos import FACE, MAN, blurred, hook, psnr
from scipy import ndimage

from restore_cli.learned import network
from restore_cli.learned.deblurring import BlurredObservation, exact_passes
from restore_cli.learned.unrolled import lens_softness, unrolled_passes
from restore_cli.operators.psf import defocus_psf, gaussian_psf

KERNEL = hook(21)


def last(passes, photo, kernel, missing=None):
    planes = np.atleast_3d(photo).transpose(2, 0, 1).astype("f4")
    *_, (frame, _) = passes(BlurredObservation(planes, kernel, missing), 0.007)
    return frame.transpose(1, 2, 0).squeeze()


def test_a_kernel_that_errs_rings_far_less_than_if_it_is_trusted():
    scene = np.full((160, 160), 0.6)
    scene[60:100, 60:100] = 0.15
    photo, wrong = blurred(scene, KERNEL, 0.003), ndimage.rotate(KERNEL, 10, reshape=False, order=1)
    is_plain = ndimage.minimum_filter(scene, 13) > 0.5
    careful, trusting = (
        last(each, photo, wrong / wrong.sum()) for each in (unrolled_passes, exact_passes)
    )
    assert (careful - scene)[is_plain].std() < (trusting - scene)[is_plain].std() / 2
    assert psnr(careful, scene) > psnr(photo, scene) + 5


def test_what_missing_pixels_hold_does_not_matter(rng):
    photo, missing = blurred(MAN, KERNEL, 0.003), rng.random(MAN.shape) < 0.02
    results = [
        last(unrolled_passes, photo + offset * missing, KERNEL, missing[None])
        for offset in (0, 0.1)
    ]
    assert psnr(*results) > 45 and psnr(results[1], MAN) > psnr(photo, MAN) + 4


def test_pieces_leave_no_seams(monkeypatch):
    photo = blurred(FACE, KERNEL, 0.003)
    whole = last(unrolled_passes, photo, KERNEL)
    monkeypatch.setattr(network, "_PIECE_VALUES", 16 * 190**2)
    assert 0 < np.abs(last(unrolled_passes, photo, KERNEL) - whole).max() < 3 / 255


def test_a_result_keeps_a_share_of_a_trails_width_and_none_of_a_slight_defocus():
    line = np.pad(np.ones((1, 41)), 6) / 41
    assert lens_softness(ndimage.gaussian_filter(line, 0.8)) == pytest.approx(0.7 * 0.8, rel=0.1)
    assert lens_softness(line) < 0.4
    assert not any(
        lens_softness(psf(size)) for psf in (gaussian_psf, defocus_psf) for size in (1, 2, 4)
    )
