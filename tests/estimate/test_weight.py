import numpy as np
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
