"""Refits restore_cli/estimate/blur/diagnosis.py: `python calibration/diagnosis.py`.

The data are parts of the training photos as they are, with their own soft backgrounds, and the same
behind simulated blurs. The check is on every fourth photo, which the fit leaves out.
"""

import io

import numpy as np
from numpy.random import Generator
from PIL import Image
from refit import data_folder, logistic_regression
from scipy import ndimage, special

from restore_cli.acquisition import Acquisition
from restore_cli.estimate.blur import diagnosis
from restore_cli.estimate.blur.blur_map import blur_map
from restore_cli.operators import psf
from restore_cli.operators.blur import Psf, PsfGrid, nodes

_SHARP, _DEFOCUSED, _MOVED = range(3)
_CASES = _SHARP, _SHARP, _DEFOCUSED, _MOVED


def _scene(photo: Image.Image, rng: Generator) -> np.ndarray:
    """Any size of crop, around one of the more detailed places, through an ordinary lens."""
    zoom = rng.uniform(0.6, 1.2)
    grey = np.asarray(photo.resize([round(zoom * side) for side in photo.size]), np.float32) / 255
    size = np.minimum(
        (rng.uniform(0.8, 1.2, 2) * 170 * 3.5 ** rng.random()).astype(int), grey.shape
    )
    corners = rng.integers(np.subtract(grey.shape, size) + 1, size=(2, 2))
    crops = [grey[y : y + size[0], x : x + size[1]] for y, x in corners]
    crop = max(crops, key=lambda each: np.mean(np.diff(each[::4]) ** 4))
    return ndimage.gaussian_filter(crop, rng.uniform(0.1, 0.85))


def _blur(kind: int, frame: tuple[int, ...], rng: Generator) -> Psf | PsfGrid:
    size, draw, places = np.exp(rng.random() * np.log(8)), rng.random(), nodes((4, 4), frame)
    if kind == _MOVED and draw < 0.25:
        return Psf(psf.motion_psf(6 * size, 180 * rng.random()))
    if kind == _MOVED and draw < 0.6:
        # The camera rolls about a point, near which the picture stays sharp.
        offsets = [each - rng.uniform(0, each[-1]) for each in nodes((7, 7), frame)]
        turned = 1j * (offsets[1] - 1j * offsets[0][:, None])
        lines = turned * rng.uniform(12, 30) / np.abs(turned).max()
        kernels = [psf.motion_psf(abs(each), np.angle(each, deg=True)) for each in lines.flat]
        padded = [np.pad(k, [((31 - side) // 2,) * 2 for side in k.shape]) for k in kernels]
        return PsfGrid(np.reshape(padded, (7, 7, 31, 31)), frame)
    if kind == _MOVED:
        return PsfGrid(psf.turning_shake(int(8 * size), places, rng), frame)
    if draw < 0.3:
        return Psf(psf.gaussian_psf(1.1 * size**0.6))
    near, far = (psf.soft_disc_psf(2 * size * factor) for factor in (1, rng.uniform(1, 1.6)))
    return PsfGrid(np.array([[np.pad(near, (len(far) - len(near)) // 2), far]]), frame)


def _taken(scene: np.ndarray, kind: int, rng: Generator) -> np.ndarray:
    blur = None if kind == _SHARP else _blur(kind, scene.shape, rng)
    seen = Acquisition(blur, is_linear=rng.random() < 0.6).blurred(scene[None, None])[0, 0]
    seen = seen + rng.normal(0, np.exp(rng.uniform(-6.5, -4)), seen.shape)
    file = io.BytesIO()
    stored = Image.fromarray(np.uint8(np.rint(255 * seen.clip(0, 1))))
    stored.save(file, "JPEG", quality=int(rng.integers(70, 101)))
    return np.asarray(Image.open(file), np.float32) / 255


def examples() -> tuple[np.ndarray, np.ndarray]:
    """Features and kinds, as (photos, cases, ...)."""
    rng, features = np.random.default_rng(0), []
    for path in sorted(data_folder("training").iterdir()):
        photo = Image.open(path).convert("L")
        pictures = (_taken(_scene(photo, rng), kind, rng) for kind in _CASES)
        maps = map(blur_map, pictures)
        features.append([diagnosis.features(each) for each in maps])
    return np.array(features), np.tile(_CASES, (len(features), 1))


def report(features: np.ndarray, kinds: np.ndarray) -> None:
    is_check = np.broadcast_to(np.arange(len(kinds))[:, None] % 4 == 0, kinds.shape)
    questions = {
        "OF_BLUR": (features[..., :-1], kinds >= 0, kinds > 0),
        "OF_MOTION": (features[..., -1:], kinds > 0, kinds == _MOVED),
    }
    for name, (features, is_asked, labels) in questions.items():
        is_fitted = is_asked & ~is_check
        ridge = np.arange(features.shape[-1]) > 0
        weights = logistic_regression(features[is_fitted], labels[is_fitted], ridge)
        print(f"{name} = {tuple(weights.tolist())}, shipped {getattr(diagnosis, name)}")
        said, truth = (
            special.expit(features[is_asked & is_check] @ weights),
            labels[is_asked & is_check],
        )
        for low, high in (0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1):
            if (within := (low < said) & (said <= high)).any():
                share, count = truth[within].mean(), within.sum()
                print(f"  said {said[within].mean():.2f}, and {share:.2f} of {count} were so")


if __name__ == "__main__":
    report(*examples())
