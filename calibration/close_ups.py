"""Scenes as a camera's own pixels show them: broad shapes, whose long edges look like a motion.

The training photos are reductions, and have detail in every direction nearly everywhere.
"""

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy import ndimage, signal

from restore_cli.operators.psf import soft_disc_psf

_LAYERS, _SUPERSAMPLING = 4, 2


def close_up(photo: Image.Image, rng: Generator) -> np.ndarray:
    """Grey, from 0 to 1. Some part of it is in focus."""
    shape = tuple((np.array([1, 1.5]) * rng.uniform(380, 850)).astype(int).tolist())
    scene = rng.choice([_enlarged, _blades, _sweeps], p=[0.55, 0.3, 0.15])(photo, shape, rng)
    return np.rot90(scene.clip(0, 1), rng.integers(4)).astype(np.float32)


def _enlarged(photo: Image.Image, shape: tuple[int, ...], rng: Generator) -> np.ndarray:
    """Around the sharpest detail, with whatever soft background the photo has."""
    zoom = max(rng.uniform(1.3, 2.1), *np.divide(shape, photo.size[::-1]))
    size = [int(np.ceil(zoom * side)) for side in photo.size]
    grey = np.asarray(photo.convert("L").resize(size, Image.Resampling.LANCZOS), np.float32) / 255
    detail = ndimage.uniform_filter(ndimage.laplace(grey)[::4, ::4] ** 2, 25)
    focus = 4 * np.array(np.unravel_index(detail.argmax(), detail.shape))
    corner = (focus - rng.uniform(0.2, 0.8, 2) * shape).clip(0, np.subtract(grey.shape, shape))
    top, left = corner.astype(int)
    return grey[top : top + shape[0], left : left + shape[1]]


def _blades(photo: Image.Image, shape: tuple[int, ...], rng: Generator) -> np.ndarray:
    """Grass, leaves or petals, in layers of which one is in focus."""
    texture = np.asarray(photo.convert("L").resize(shape[::-1]), np.float32) / 255
    scene = ndimage.gaussian_filter(texture, 12) * rng.uniform(0.2, 1)
    direction, splay = rng.uniform(0, 2 * np.pi), rng.choice([0.08, 0.3, 1])
    width, aperture, focus = 3 * 25 ** rng.random(), rng.uniform(0, 7), rng.integers(1, _LAYERS)
    grain, count = rng.uniform(0, 0.3) ** 2, rng.uniform(0.1, 0.6) * np.sqrt(np.prod(shape)) / width
    for depth in range(_LAYERS):
        canvas = Image.new("LA", [_SUPERSAMPLING * side for side in shape[::-1]])
        for _ in range(int(count) + 2):
            _draw_blade(canvas, direction + splay * rng.normal(), _SUPERSAMPLING * width, rng)
        shade, cover = np.asarray(canvas.reduce(_SUPERSAMPLING), np.float32).transpose(2, 0, 1)
        shade = shade / 255 + grain * (np.roll(texture, 100 * depth, 1) - 0.5)
        disc = soft_disc_psf(max(aperture * abs(depth - focus), 0.5))
        front, cover = signal.fftconvolve([shade * cover, cover], disc[None], "same", (1, 2)) / 255
        scene = front + (1 - cover) * scene
    return ndimage.gaussian_filter(scene, rng.uniform(0.3, 0.9))


def _draw_blade(canvas: Image.Image, angle: float, width: float, rng: Generator) -> None:
    """It bends, tapers to a tip, and has veins along it."""
    time, length = np.linspace(0, 1, 40), rng.uniform(0.25, 0.9) * min(canvas.size)
    heading = np.exp(1j * (angle + rng.normal(0, 0.4) * time))
    spine = np.cumsum(heading) * length / len(time)
    spine += rng.uniform(0, canvas.size) @ [1, 1j] - spine.mean()
    across = 1j * heading * width * rng.uniform(0.3, 0.8) * np.sqrt(np.sin(np.pi * time).clip(0))
    shades = rng.uniform(50, 210) + np.cumsum(rng.normal(0, rng.uniform(1, 9), 12))
    for side, shade in zip(np.linspace(-1, 1, 12, endpoint=False), shades, strict=True):
        points = np.r_[spine + side * across, (spine + across)[::-1]]
        ImageDraw.Draw(canvas).polygon(points.view(float).tolist(), (int(shade.clip(0, 255)), 255))


def _sweeps(photo: Image.Image, shape: tuple[int, ...], rng: Generator) -> np.ndarray:
    """Shaded bands that curve across the frame, as on a building, a car or a poster."""
    y, x = np.indices(shape, np.float32)
    coarse = Image.fromarray(rng.standard_normal(rng.integers(2, 5, 2), np.float32))
    bend = np.asarray(coarse.resize(shape[::-1], Image.Resampling.BICUBIC))
    angle = rng.uniform(0, np.pi)
    across = y * np.cos(angle) + x * np.sin(angle) + rng.uniform(10, 120) * bend
    across = 4 * (across - across.min())
    steps = rng.normal(size=(2, int(across.max()) + 2))
    steps *= rng.random(steps.shape) < 1 / rng.uniform(80, 700)
    edges, shading = map(ndimage.gaussian_filter1d, steps, (2, rng.uniform(8, 80)))
    profile = signal.lfilter([1], [1, -0.998], edges + rng.uniform(0, 2) * shading)
    profile = (profile - profile.min()) / (np.ptp(profile) or 1)
    bands = np.interp(across, np.arange(len(profile)), profile)
    return rng.uniform(0.1, 0.3) + rng.uniform(0.2, 0.7) * bands
