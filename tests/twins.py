"""Plain NumPy versions of the mathematics. They share no code with the package."""

import numpy as np
import scipy.signal


def gradient(x, scales=None):
    """Forward differences of (channels, depth, height, width), with a zero last difference."""
    axes = (1, 2, 3) if x.shape[1] > 1 else (2, 3)
    scales = np.ones(len(axes)) if scales is None else scales
    return np.stack(
        [s * np.diff(x, axis=a, append=x.take([-1], a)) for a, s in zip(axes, scales, strict=True)]
    )


def mixed(x, luminance):
    """Scales the luminance of three channels, through an orthonormal opponent basis."""
    if len(x) != 3:
        return x
    basis = np.array([[1, 1, 1], [1, -1, 0], [1, 1, -2]]) / np.sqrt([[3], [2], [6]])
    return np.einsum("ab,b...->a...", basis.T @ np.diag([luminance, 1, 1]) @ basis, x)


def lengths(field, isotropic=True, coupled=True):
    axes = tuple(axis for axis, spans in enumerate((isotropic, coupled)) if spans)
    return np.sqrt((field**2).sum(axis=axes, keepdims=True))


def projected(field, radius=1.0, **grouping):
    return field * np.minimum(1, radius / np.maximum(lengths(field, **grouping), 1e-300))


def matrix_of(function, shape):
    """The dense matrix of a linear map."""
    units = np.eye(int(np.prod(shape)))
    return np.array([np.ravel(function(unit.reshape(shape))) for unit in units]).T


def blurred(image, psf, periodic):
    """True convolution of a 2-D image, with the kernel's centre at n // 2."""
    if not periodic:
        return scipy.signal.convolve2d(image, psf, mode="valid")
    centre = np.array(psf.shape) // 2
    return sum(psf[at] * np.roll(image, at - centre, (0, 1)) for at in np.ndindex(psf.shape))


def total_variation(image, isotropic=True):
    return lengths(gradient(np.asarray(image, float)[None, None]), isotropic).sum()


def symmetrized(w):
    """E of a 2-D field (2, height, width), on the staggered grid."""
    out = np.zeros((3, *w.shape[1:]))
    out[0, 1:-1] = np.diff(w[0, :-1], axis=0)
    out[1, :, 1:-1] = np.diff(w[1, :, :-1], axis=1)
    out[2, :-1, :-1] = (np.diff(w[0, :-1], axis=1) + np.diff(w[1, :, :-1], axis=0)) / np.sqrt(2)
    return out


def psnr(image, reference):
    return -10 * np.log10(np.mean((np.asarray(image, float) - reference) ** 2))
