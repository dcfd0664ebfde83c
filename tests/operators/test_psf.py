import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from restore_cli.operators.psf import defocus_psf, gaussian_psf, motion_psf

extents = st.floats(0, 40)


@given(
    st.builds(gaussian_psf, st.floats(0, 10))
    | st.builds(defocus_psf, extents)
    | st.builds(motion_psf, extents, st.floats(-360, 360))
)
def test_kernels_are_odd_centred_and_sum_to_one(psf):
    assert psf.dtype == np.float64
    assert [n % 2 for n in psf.shape] == [1, 1]
    assert psf.min() >= 0
    assert psf.sum() == pytest.approx(1)
    assert_allclose(psf, psf[::-1, ::-1], atol=1e-12)


def test_gaussian_matches_fspecial():
    assert_allclose(gaussian_psf(0.5, 3)[:2, :2], [[0.0113, 0.0838], [0.0838, 0.6193]], atol=5e-5)
    assert gaussian_psf(1.5).shape == (11, 11)


@pytest.mark.parametrize("sigma", [0, 1e-300, 1e-3])
def test_tiny_gaussian_keeps_the_central_taps(sigma):
    assert gaussian_psf(sigma, 3)[1, 1] == 1
    assert_allclose(gaussian_psf(sigma, 4)[1:3, 1:3], 0.25)


@pytest.mark.parametrize("radius", [0.6, 1, 2.5, 3.7])
def test_disc_matches_supersampling(radius):
    psf = defocus_psf(radius)
    size, fine = len(psf), 200
    axis = (np.arange(size * fine) + 0.5) / fine - size / 2
    inside = np.hypot(axis[:, None], axis) <= radius
    expected = inside.reshape(size, fine, size, fine).sum(axis=(1, 3)) / inside.sum()
    assert_allclose(psf, expected, atol=1e-3)
    assert psf[0].any()


def test_motion_along_an_axis_is_a_box():
    assert_allclose(motion_psf(9, 0), np.full((1, 9), 1 / 9))
    assert_allclose(motion_psf(9, 90), np.full((9, 1), 1 / 9))
    assert_allclose(motion_psf(4, 180), [[1 / 8, 1 / 4, 1 / 4, 1 / 4, 1 / 8]])


def test_motion_turns_counter_clockwise_as_displayed():
    psf = motion_psf(9, 45)
    assert psf[0, -1] > 0
    assert psf[0, 0] == 0
