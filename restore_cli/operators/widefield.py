"""The point-spread function of a widefield fluorescence microscope, from its optics.

It is Born and Wolf's scalar model: the Airy pattern in focus, and a quadratic phase across the
pupil out of it. Real objectives of high aperture fall short of the exact vectorial focus, whose
haze is wider: on a measured stack at NA 1.45 this model leaves half of that one's residual.
"""

import math
from dataclasses import dataclass

import numpy as np

from restore_cli.arrays import Array, Shape

# Half the kernel's width in units of wavelength/NA: in focus, where it holds 97% of the light, and
# at most. Haze that spreads wider than that is as flat as a background.
_FOCUSED_REACH, _FARTHEST_REACH = 8, 36
# Samples for each wavelength/NA: along the radius, and across a pixel.
_RADIAL_SAMPLES, _PIXEL_SAMPLES = 32, 12
_MOST_SAMPLES_A_PIXEL = 32


@dataclass(frozen=True)
class Objective:
    """The wavelength is that of the emitted light in vacuum, in the unit of the voxel's size."""

    aperture: float
    wavelength: float
    immersion: float

    @property
    def resolution(self) -> float:
        return self.wavelength / self.aperture

    @property
    def spread(self) -> float:
        """The radius of the cone of haze for each unit of defocus."""
        return self.aperture / self.immersion


def widefield_psf(objective: Objective, voxel: tuple[float, float, float], shape: Shape) -> Array:
    """A 3-D kernel of odd sizes that sums to 1, for a stack of that (depth, height, width).

    A pixel collects the light that falls on its area, and a slice is one plane of focus.
    """
    farthest = _FARTHEST_REACH * objective.resolution
    slices = min(shape[0], math.ceil(farthest / objective.spread / voxel[0]))
    defocus = voxel[0] * np.arange(slices)
    reach = min(_FOCUSED_REACH * objective.resolution + objective.spread * defocus[-1], farthest)
    down, across = (
        _pixel_samples(size, min(math.ceil(reach / size) + 1, pixels), objective.resolution)
        for size, pixels in zip(voxel[1:], shape[1:], strict=True)
    )
    distances = np.hypot(down[:, :, None, None], across)
    step = objective.resolution / _RADIAL_SAMPLES
    radii = np.arange(0, min(distances.max(), 2 * farthest) + 2 * step, step)
    octant = np.array(
        [
            np.interp(distances, radii, profile, right=0).mean(axis=(1, 3))
            for profile in intensity(objective, defocus, radii)
        ]
    )
    psf = np.pad(octant, [(size - 1, 0) for size in octant.shape], "reflect")
    return psf / psf.sum()


def intensity(objective: Objective, defocus: Array, radii: Array) -> Array:
    """|2∫ J₀(vρ) exp(iuρ²/2) ρ dρ|² over the pupil, as (defocus, radius); 1 at the focus."""
    from scipy.special import j0, roots_legendre

    number = 2 * np.pi / objective.resolution
    u, v = number * objective.spread * defocus, number * radii
    # Gauss's rule needs a node for every few radians by which the integrand's phase turns.
    nodes, weights = roots_legendre(16 + math.ceil((np.abs(u).max() + v.max()) / 3))
    pupil = (nodes + 1) / 2
    waves = weights * pupil * np.exp(0.5j * np.outer(u, pupil**2))
    return np.abs(waves @ j0(np.outer(pupil, v))) ** 2


def _pixel_samples(size: float, pixels: int, resolution: float) -> Array:
    """Places spread evenly over each pixel from the middle one outwards, as (pixels, samples)."""
    count = min(math.ceil(_PIXEL_SAMPLES * size / resolution), _MOST_SAMPLES_A_PIXEL)
    return size * (np.arange(pixels)[:, None] + (np.arange(count) + 0.5) / count - 0.5)
