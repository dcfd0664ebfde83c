"""From a blur's settings, or a measured PSF, to the kernel that is used."""

from math import ceil

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.errors import InputError, SettingsError
from restore_cli.notes import warn
from restore_cli.operators.psf import defocus_psf, gaussian_psf, motion_psf
from restore_cli.spec.schema import BlurSpec

# A kernel may be this much wider than twice the image, which lets tiny images through.
_SPARE_WIDTH = 65


def kernel_for(blur: BlurSpec, measured: Array | None, shape: Shape) -> Array | None:
    """A 2-D or 3-D kernel that sums to 1, for a (channels, depth, height, width) image."""
    if blur.type == "psf":
        if measured is None:
            raise SettingsError("a blur of type psf needs its file; give --psf FILE")
        return _checked(measured, shape)
    if blur.sigma:
        _check_width(blur.hsize or 6 * blur.sigma, shape)
        kernel = gaussian_psf(blur.sigma, blur.hsize)
        if not blur.sigma_z or shape[1] == 1:
            return kernel
        _check_width(6 * blur.sigma_z, shape)
        return gaussian_psf(blur.sigma_z).sum(axis=1)[:, None, None] * kernel
    if blur.radius:
        _check_width(2 * blur.radius, shape)
        return defocus_psf(blur.radius)
    if blur.length:
        _check_width(blur.length, shape)
        return motion_psf(blur.length, blur.degrees or 0)
    return None


def as_flags(blur: BlurSpec) -> str:
    if blur.type == "shake":
        return "--shake"
    if blur.type == "widefield":
        wavelengths = ",".join(f"{each:g}" for each in blur.wavelength or ())
        optics = {"--na": blur.na, "--wavelength": wavelengths, "--immersion": blur.immersion}
        return " ".join(f"{k} {v}" for k, v in optics.items() if v) or "the file's optics"
    if blur.sigma:
        extras = {"--hsize": blur.hsize, "--sigma-z": blur.sigma_z}
        return f"--sigma {blur.sigma:g}" + "".join(f" {k} {v:g}" for k, v in extras.items() if v)
    if blur.radius:
        return f"--defocus {blur.radius:g}"
    if blur.length:
        return f"--motion {blur.length:g},{blur.degrees or 0:g}"
    return f"--psf {blur.file}" if blur.file else "no blur"


def _check_width(width: float, shape: Shape) -> None:
    limit = 2 * max(shape[1:]) + _SPARE_WIDTH
    if width > limit:
        raise InputError(
            f"the blur is {ceil(width):,} pixels wide, and an image of {shape[2]}×{shape[3]} "
            f"allows {limit}; give its size in pixels"
        )


def _checked(psf: Array, shape: Shape) -> Array:
    psf = np.atleast_2d(np.asarray(psf, np.float64))
    if psf.ndim > 3 or (psf.ndim == 3 and len(psf) > 1 and shape[1] == 1):
        raise InputError(
            f"the PSF has shape {psf.shape} but the image is not a stack of that many axes; "
            "give a 2-D PSF, or name the image's axes with --axes"
        )
    _check_width(max(psf.shape), shape)
    total = psf.sum()
    if not (np.isfinite(total) and total > 1e-9 * np.abs(psf).sum()):
        raise InputError(f"the PSF sums to {total:g}; it must be finite with a positive sum")
    if _is_centred_on_its_corner(psf):
        warn(
            "the PSF has its weight in the corners, as after ifftshift; it is used as it is, with "
            "its centre at index n // 2, so apply fftshift if that is not what you meant"
        )
    return psf / total


def _is_centred_on_its_corner(psf: Array) -> bool:
    """Whether the kernel would be much more compact with its corner moved to its centre."""

    def spread(kernel: Array) -> float:
        offsets = np.meshgrid(*(np.arange(n) - n // 2 for n in kernel.shape), indexing="ij")
        return float((np.abs(kernel) * sum(offset**2 for offset in offsets)).sum())

    return max(psf.shape) > 3 and spread(np.fft.fftshift(psf)) < spread(psf) / 3
