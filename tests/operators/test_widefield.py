import numpy as np
import pytest
from scipy.special import j1

from restore_cli.operators.widefield import Objective, intensity, widefield_psf

OIL = Objective(aperture=1.45, wavelength=0.461, immersion=1.512)


def test_the_focus_is_the_airy_pattern():
    radii = np.linspace(0.001, 4, 300)
    v = 2 * np.pi * 1.45 / 0.461 * radii
    np.testing.assert_allclose(
        intensity(OIL, np.zeros(1), radii)[0], (2 * j1(v) / v) ** 2, atol=1e-9
    )


def test_the_axis_is_a_squared_sinc():
    defocus = np.linspace(0, 12, 200)
    expected = np.sinc(defocus * 1.45**2 / (2 * 1.512 * 0.461)) ** 2
    np.testing.assert_allclose(intensity(OIL, defocus, np.zeros(1))[:, 0], expected, atol=1e-9)


def test_the_kernel_is_the_transform_of_a_defocused_pupil_summed_over_pixels():
    psf = widefield_psf(OIL, (0.3, 0.13, 0.13), (5, 11, 11))
    squared = np.add.outer(*[np.fft.fftfreq(1024, 0.13 / 5) ** 2] * 2)
    planes = []
    for z in 0.3 * np.arange(-4, 5):
        pupil = (squared < (1.45 / 0.461) ** 2) * np.exp(1j * np.pi * 0.461 / 1.512 * z * squared)
        fine = np.fft.fftshift(abs(np.fft.fft2(pupil)) ** 2)[460:565, 460:565]
        planes.append(fine.reshape(21, 5, 21, 5).sum(axis=(1, 3)))
    assert psf.sum() == pytest.approx(1)
    np.testing.assert_allclose(psf, planes / np.sum(planes), atol=0.005 * psf.max())
