"""Pictures with the same blur, in which other edges count.

Scaling the gradient by a weight that varies slowly commutes with a blur, very nearly. So a region
can be silenced or amplified, and what comes out is again a blurred picture.
"""

import numpy as np
from scipy import fft, ndimage

from restore_cli.arrays import Array
from restore_cli.estimate.blur.paper import is_mostly_paper, paper_level
from restore_cli.learned.clipping import CLIPPED, clipped_lights
from restore_cli.operators.padded_grid import averaged, gradient, gradient_adjoint

# In pixels, chosen on night scenes: how far a clipped light's glare reaches, and how fast it fades.
_GLARE, _FADING = 15, 11
# Where lights leave less of the frame than this, they are taken for white paper.
_LEAST_TRUSTED = 0.4
# Contrast is averaged twice over a square of this share of the frame, or of so many pixels.
_REGION, _LEAST_REGION = 1 / 12, 40
# As a share of the mean. It keeps the noise of a blank page from passing for typical detail.
_LEAST_TYPICAL = 0.1


def away_from_lights(brightest: Array, grey: Array) -> Array | None:
    """0 around clipped lights, whose edges are sharp whatever the blur, and 1 elsewhere.

    None if there are no lights. White paper is not one.
    """
    lights = clipped_lights(brightest)
    if not lights.any() or (paper_level(brightest) > CLIPPED and is_mostly_paper(grey)):
        return None
    near = ndimage.maximum_filter(lights, 2 * _GLARE + 1)
    trust = 1 - averaged(near.astype(np.float32), _FADING)
    return trust if trust.mean() > _LEAST_TRUSTED else None


def reweighted(plane: Array, weights: Array) -> Array:
    """The picture whose gradient is nearest to `weights` times that of `plane`, around zero."""
    down, across = (2 - 2 * np.cos(np.pi * np.arange(n, dtype="f4") / n) for n in plane.shape)
    laplacian = down[:, None] + across
    laplacian[0, 0] = np.inf
    return fft.idctn(fft.dctn(gradient_adjoint(weights * gradient(plane, wraps=False))) / laplacian)


def levelled(plane: Array, trust: Array | None) -> Array:
    """With the harsher half of its regions toned down, lest a few strong edges decide alone."""
    weights = np.float32(1) if trust is None else trust
    down, across = gradient(ndimage.gaussian_filter(plane, 1), wraps=False) * weights
    side = max(int(_REGION * min(plane.shape)), _LEAST_REGION)
    contrast = np.maximum(averaged(down**2 + across**2, side), 0)
    typical = max(np.median(contrast[::4, ::4]), _LEAST_TYPICAL * contrast.mean())
    return reweighted(plane, weights / np.sqrt(1 + contrast / (typical or 1)))
