"""Photographs from scikit-image, and damage done to them without the product's own code."""

import numpy as np
import skimage.data
from PIL import Image
from scipy import ndimage, signal

FACE = skimage.data.astronaut()[20:220, 130:330] / 255
MAN = skimage.data.camera()[60:260, 150:350] / 255


def hook(size=15):
    """A shake that is neither straight nor symmetric, centred on its mass."""
    time = np.linspace(0, 1, 500) ** 1.5
    path = np.array([time**3, time - 0.6 * time**4])
    path -= path.mean(axis=1, keepdims=True)
    path *= (size // 2 - 1) / np.abs(path).max()
    edges = np.arange(size + 1) - size / 2
    kernel = ndimage.gaussian_filter(np.histogram2d(*path, (edges, edges))[0], 0.5, mode="constant")
    return kernel / kernel.sum()


def disc(radius):
    fine = (np.arange((2 * radius + 1) * 16) + 0.5) / 16 - radius - 0.5
    side = 2 * radius + 1
    kernel = (np.hypot(*np.meshgrid(fine, fine)) <= radius).reshape(side, 16, side, 16).mean((1, 3))
    return kernel / kernel.sum()


def blurred(scene, kernel, noise=0.004, gamma=1):
    kernel = kernel[..., None] if scene.ndim == 3 else kernel
    light = ndimage.convolve(scene**gamma, kernel)
    return light ** (1 / gamma) + np.random.default_rng(1).normal(0, noise, scene.shape)


def likeness(first, second):
    """The normalised correlation of two kernels, at the best shift."""
    first, second = (ndimage.gaussian_filter(np.pad(k, 3), 0.7) for k in (first, second))
    return signal.correlate(first, second).max() / np.linalg.norm(first) / np.linalg.norm(second)


def psnr(image, clean):
    return -10 * np.log10(np.mean((np.clip(image, 0, 1) - clean) ** 2) + 1e-20)


def save(name, image, **options):
    Image.fromarray(np.rint(255 * np.clip(image, 0, 1)).astype("u1")).save(name, **options)


def load(name):
    pixels = np.asarray(Image.open(name))
    return pixels / np.iinfo(pixels.dtype).max
