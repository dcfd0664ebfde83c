import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from restore_cli.kernels import fft
from restore_cli.kernels.threads import limited_threads
from restore_cli.operators.fourier import Fourier

# Every radix alone, repeated and mixed, and sizes that are left to NumPy.
SIDES = st.sampled_from([1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 14, 16, 22, 25, 32, 49, 50, 60, 98, 210])


@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 3e-6), (np.float64, 1e-14)])
@given(shape=st.tuples(st.sampled_from([1, 2, 6, 11]), SIDES, SIDES), seed=st.integers(0, 99))
def test_both_directions_agree_with_numpy(dtype, error, shape, seed):
    rng, grid = np.random.default_rng(seed), Fourier(shape, dtype)
    image = rng.normal(size=(1, *shape)).astype(dtype)
    expected = np.fft.rfftn(image.astype(float), axes=(1, 2, 3), norm="ortho")
    assert np.abs(grid.transform(image) - expected).max() < error

    # No real image has this spectrum, and NumPy drops what does not fit.
    spectrum = (expected + 1j * rng.normal(size=expected.shape)).astype(grid.complex)
    expected = np.fft.irfftn(spectrum.astype(complex), shape, (1, 2, 3), "ortho")
    grid.inverse(spectrum, image)
    assert np.abs(image - expected).max() < error


def test_a_size_has_a_plan_only_if_its_factors_are_small():
    def lengths(is_real):
        return [n for n in range(1, 23) if fft.plan_for(n, is_real, False, np.dtype("c8"))]

    assert lengths(False) == [*range(1, 11), 12, 14, 15, 16, 18, 20, 21]
    assert lengths(True) == list(range(2, 21, 2))


def test_an_image_in_any_layout_has_the_same_spectrum(rng):
    grid, image = Fourier((1, 24, 20), np.float32), rng.random((1, 1, 24, 20), np.float32)
    for other in np.asfortranarray(image), image.astype(float), image.repeat(2, 3)[..., ::2]:
        assert grid.transform(other) == pytest.approx(grid.transform(image), abs=1e-5)


def test_threads_change_nothing(rng):
    grid, image = Fourier((1, 900, 1000), np.float32), rng.random((1, 1, 900, 1000), np.float32)
    spectra = []
    for threads in 1, 2:
        with limited_threads(threads):
            spectra.append(grid.transform(image))
    assert np.array_equal(*spectra)
