"""Widefield stacks, against scikit-image's Richardson-Lucy: `stacks.py [NAME...]`."""

import resource
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import tifffile
from common import data_file, report, timed
from scipy import fft, ndimage, signal
from skimage.restoration import richardson_lucy

import restore_cli as rc
from restore_cli.operators.widefield import Objective, widefield_psf

Rows = Iterator[Sequence[str]]
VOXEL = 0.3, 0.13, 0.13
OPTICS = {"na": 1.45, "wavelength": 461, "immersion": 1.512, "voxel": VOXEL}


def filaments(shape: tuple[int, int, int]) -> np.ndarray:
    """Wandering lines and bright spots, a little wider than a voxel."""
    rng, scene = np.random.default_rng(12), np.zeros(shape)
    for _ in range(scene.size // 8000):
        turns = rng.normal(size=(200, 3)).cumsum(axis=0) / 25 + rng.normal(size=3)
        steps = turns * (0.25, 1, 1)
        path = (
            rng.random(3) * shape + (steps / np.linalg.norm(steps, axis=1)[:, None]).cumsum(0) / 2
        )
        inside = path[((path >= 0) & (path < shape)).all(axis=1)]
        np.add.at(scene, tuple(inside.astype(int).T), rng.uniform(0.25, 0.75))
    spots = rng.integers(0, shape, (scene.size // 2000, 3))
    scene[tuple(spots.T)] += rng.uniform(2, 8, len(spots))
    return ndimage.gaussian_filter(scene, (0.5, 0.7, 0.7))


def nucleus(shape: tuple[int, int, int]) -> np.ndarray:
    """A textured ellipsoid."""
    grain = ndimage.gaussian_filter(np.random.default_rng(7).normal(size=shape), (0.8, 1.5, 1.5))
    radii = zip(np.indices(shape), shape, strict=True)
    inside = sum((at / size - 0.5) ** 2 for at, size in radii) < 0.38**2
    return ndimage.gaussian_filter(0.3 * inside * np.exp(0.4 * grain / grain.std()), 0.6)


def best_richardson_lucy(counts: np.ndarray, psf: np.ndarray, truth: np.ndarray) -> float:
    """The least squared error of scikit-image's first 300 iterates, for a symmetric PSF."""
    sides = list(zip(counts.shape, psf.shape, strict=True))
    grid = [fft.next_fast_len(n + k // 2, real=True) for n, k in sides]
    frame = tuple(slice(k // 2, k // 2 + n) for n, k in sides)
    transfer = fft.rfftn(psf.astype("f4"), grid)

    def blurred(image: np.ndarray) -> np.ndarray:
        return fft.irfftn(fft.rfftn(image, grid, workers=-1) * transfer, grid, workers=-1)[frame]

    x, least = np.ones_like(counts), np.inf
    for _ in range(300):
        x *= blurred(counts / (blurred(x) + 1e-12))
        least = min(least, error := np.mean((x - truth) ** 2))
        if error > 1.05 * least:
            break
    return least


def _simulated(
    shape: tuple[int, int, int], specimen: Callable, place: str, peak: int, background: float
) -> Sequence[str]:
    """The specimen lies `inside` the stack, or goes on: `mirrored`, as a `layer` or `all round`."""
    psf = widefield_psf(Objective(1.45, 0.461, 1.512), VOXEL, shape)
    reach = np.array(psf.shape) // 2
    drawn = reach * {"layer": (0, 1, 1), "all round": 1}.get(place, 0)
    scene = specimen(tuple(shape + 2 * drawn))
    scene = np.pad(
        scene, (reach - drawn)[:, None], "symmetric" if place == "mirrored" else "constant"
    )
    truth = scene[tuple(slice(r, r + n) for r, n in zip(reach, shape, strict=True))]
    light = signal.fftconvolve(scene, psf, "valid").clip(0)
    truth, light = (peak * (each / light.max() + background) for each in (truth, light))
    counts = np.random.default_rng(0).poisson(light).astype("f4")
    result = rc.deblur(counts, **OPTICS)
    gain = best_richardson_lucy(counts, psf, truth) / np.mean((result.image - truth) ** 2)
    return (
        f"{specimen.__name__}, {place}, {peak} photons at the peak, {background:.0%} background",
        f"{10 * np.log10(gain):+.1f} dB; intensity {result.image.sum() / truth.sum():.3f} "
        f"of the true one; {result.iterations} iterations, {result.stop_reason}",
    )


def simulated() -> Rows:
    """Large enough for the whole PSF of the measured stack."""
    for case in (
        (filaments, "inside", 200, 0),
        (filaments, "inside", 200, 0.03),
        (filaments, "inside", 5000, 0.03),
        (nucleus, "inside", 1000, 0.03),
        (filaments, "mirrored", 200, 0.03),
        (filaments, "all round", 1000, 0.03),
        (filaments, "layer", 1000, 0.03),
    ):
        yield _simulated((40, 100, 100), *case)


def small() -> Rows:
    for peak, background in (200, 0), (200, 0.03), (5000, 0), (5000, 0.03):
        yield _simulated((14, 40, 40), filaments, "inside", peak, background)


def beside_psfmodels() -> Rows:
    """Its scalar model is Gibson and Lanni's, whose defocus is exact where ours is quadratic."""
    import psfmodels

    for aperture, index, voxel in (0.3, 1, (3, 0.5, 0.5)), (1.45, 1.512, VOXEL):
        ours = widefield_psf(Objective(aperture, 0.461, index), voxel, (12, 41, 41))
        middle = len(ours) // 2
        depths = voxel[0] * np.arange(-middle, middle + 1)
        optics = {"NA": aperture, "wvl": 0.461, "ni": index, "ni0": index, "ns": index}
        theirs = psfmodels.make_psf(
            depths, ours.shape[1], dxy=voxel[1], model="scalar", oversample_factor=5, **optics
        )
        focal, whole = (
            np.corrcoef(ours[at].ravel(), theirs[at].ravel())[0, 1] for at in (middle, ...)
        )
        yield f"the PSF at NA {aperture}", f"correlation {focal:.4f} in focus, {whole:.3f} in all"


def measured() -> Rows:
    """Richardson-Lucy's iterations all cost the same, so five are timed."""
    stack = tifffile.imread(data_file("microscopy/dapi_widefield.tif"))
    rc.deblur(stack[:4, :32, :32], model="tv-kl", background_level=0, max_iter=7, **OPTICS)
    seconds, result = timed(lambda: rc.deblur(stack, threads=1, **OPTICS), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    single = stack.astype("f4"), result.psf.astype("f4")
    theirs = 10 * timed(lambda: richardson_lucy(*single, 5, clip=False), 1)[0]
    yield (
        "a nucleus of 40×201×101 voxels, on one thread",
        f"{seconds:.0f} s in {peak:.2f} GB, {result.iterations} iterations, {result.stop_reason}; "
        f"50 of Richardson-Lucy take {theirs:.0f} s",
    )


if __name__ == "__main__":
    report(
        ("stack", "measured"),
        {each.__name__: each for each in (measured, simulated, small, beside_psfmodels)},
    )
