"""Estimates a motion blur that changes over the frame, with one latent image for all of it.

The classifier's straight lines are bent into paths, coarse to fine. A last step frees each
kernel near its path, for what a smooth path cannot show: uneven speed, and separate copies.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array, reduced
from restore_cli.estimate.blur import trajectories
from restore_cli.estimate.blur.alternation import non_negative_step
from restore_cli.estimate.blur.blur_map import KINDS, LINES, BlurMap
from restore_cli.estimate.blur.local_fit import LocalFit, NormalEquations
from restore_cli.notes import progress
from restore_cli.operators.blur import grid_for, nodes

_SPACING, _WIDEST_HALF = 80, 32
# How many times smaller each copy is, its rounds, and the σ of a lens's softness in it.
_LEVELS = (4, 5, 0), (2, 7, 0.3), (1, 1, 0.6)
# Chosen on GoPro frames. A freed kernel is drawn to its path by this share of its edges' power,
# may stray from it by about so many pixels, and shares its edges with neighbours over this σ.
_RIDGE, _ROOM, _POOLING = 0.15, 3, 0.7


def motion_fields(plane: Array, found: BlurMap, scale: int = 1) -> Iterator[Array]:
    """A rough grid of kernels at under half of the cost, and then the finished one.

    They are for a copy `scale` times smaller than the picture of the map.
    """
    grid = grid_for(plane.shape, _SPACING)
    places = nodes(grid, [side * scale for side in plane.shape])
    lines, variances = _likeliest_lines(found.posterior(KINDS != "defocus", places), scale)
    # The classes themselves lie about this far apart.
    trust = 1 / (variances + (0.7 + np.abs(lines) / 10) ** 2)
    terms = np.zeros((*grid, trajectories.DEGREE), complex)
    terms[..., 0] = lines / 2
    for done, (smaller, rounds, softness) in enumerate(_LEVELS):
        progress(done, "estimating the blur of each part", len(_LEVELS))
        path = trajectories.paths(terms / smaller)
        reaches = np.maximum(np.abs(path.real), np.abs(path.imag)).max(axis=-1)
        half = min(int(np.quantile(reaches, 0.97)) + 3, _WIDEST_HALF)
        if smaller == 1:
            yield trajectories.drawn(terms, half)
        fit = LocalFit(reduced(plane, smaller), grid, half, softness)
        for _ in range(rounds):
            equations = fit.normal_equations(trajectories.drawn(terms / smaller, half))
            terms = trajectories.improved(terms, equations, smaller, lines, trust)
    kernels = trajectories.drawn(terms, half)
    kernels = _freed(kernels, fit.normal_equations(kernels))
    kernels[found.is_in_focus(places)] = np.pad([[1]], half)
    yield kernels


def _likeliest_lines(posterior: Array, scale: int) -> tuple[Array, Array]:
    """The mean of the lines around each mode, and the variance of all of them about it."""
    lines = LINES * (KINDS == "motion") / scale
    mode = lines[posterior.argmax(axis=-1)][..., None]
    lines = np.where((lines * mode.conj()).real < 0, -lines, lines)
    near = posterior * np.exp(-((np.abs(lines - mode) / (1 + np.abs(mode) / 5)) ** 2) / 2)
    mean = np.average(lines, -1, near)
    return mean, np.average(np.abs(lines - mean[..., None]) ** 2, -1, posterior)


def _freed(on_paths: Array, fit: NormalEquations) -> Array:
    """A node with few edges stays on its path."""
    correlation, slope = (ndimage.gaussian_filter(each, _POOLING, axes=(0, 1)) for each in fit)
    strength = correlation.max(axis=(2, 3), keepdims=True)
    penalty = _RIDGE * (strength + np.median(strength)) + 1e-6
    near = ndimage.gaussian_filter(on_paths, _ROOM, axes=(2, 3))
    is_near = near > near.max(axis=(2, 3), keepdims=True) / 20
    freed = non_negative_step(on_paths, correlation, slope + penalty * on_paths, penalty, is_near)
    freed += 1e-6 * on_paths
    return (freed / freed.sum(axis=(2, 3), keepdims=True)).astype(np.float32)
