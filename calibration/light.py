"""Refits `OF_LIGHT` in restore_cli/estimate/blur/residuals.py: `python calibration/light.py`.

The data are the held-out training photos, blurred before or after their tone curve, under kernels
that are given and under shakes that are estimated. Real shakes act on light, so most of these do.
Each is restored both ways, and counts by how much the better way wins.
"""

import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import numpy as np
from numpy.random import Generator
from refit import held_out_photos, logistic_regression

import restore_cli as rc
from restore_cli.estimate.blur.residuals import OF_LIGHT, light_features
from restore_cli.estimate.blur.selection import ModelSelection
from restore_cli.operators import psf
from restore_cli.operators.blur import Psf, PsfGrid, nodes

sys.path.append(str(Path(__file__).resolve().parents[1] / "benchmarks"))
aligned_psnr = import_module("alignment").aligned_psnr
_SIDE = 384
# Whether the kernel is estimated, and whether the blur acts on light.
_CASES = (False, False), (False, True), (True, False), *[(True, True)] * 3


def _blur(is_estimated: bool, rng: Generator) -> Psf | PsfGrid:
    size = int(rng.integers(9, 36))
    if is_estimated and rng.random() < 0.5:
        # Only the middle of a frame that rolls, where one kernel is nearly right.
        wide = 3 * _SIDE, 3 * _SIDE
        return PsfGrid(psf.turning_shake(size, nodes((7, 7), wide), rng), wide, (_SIDE, _SIDE))
    shake, line = psf.random_shake(size, rng), psf.motion_psf(size, 180 * rng.random())
    return Psf([shake, line, psf.defocus_psf(size / 5)][0 if is_estimated else rng.integers(3)])


def _gain_of_light(seen: np.ndarray, kernel: np.ndarray, errs: bool, truth: np.ndarray) -> float:
    settings = {"psf": kernel, "model": "learned", "inexact_blur": errs}
    results = (rc.deblur(seen, light=each, **settings).image for each in ("encoded", "linear"))
    encoded, linear = (aligned_psnr(each, truth) for each in results)
    return linear - encoded


def examples() -> Iterator[np.ndarray]:
    """The features, and last the dB that are gained by undoing the blur in light."""
    rng = np.random.default_rng(0)
    for photo in held_out_photos(_SIDE):
        scene = photo.mean(axis=2)[None, None]
        for is_estimated, is_linear in _CASES:
            # No camera's curve is quite that of sRGB.
            blur, gamma = _blur(is_estimated, rng), rng.uniform(1.6, 2.6) if is_linear else 1
            operator, noise = blur.operator(scene.shape), np.exp(rng.uniform(-6, -4))
            # In some, the highlights are lamps, far brighter than white.
            light = scene**gamma * (1 + 3 * (rng.random() < 0.3) * scene**20)
            light = operator.apply(operator.extended(light, "symmetric"))[:, 0].clip(0)
            seen = (light ** (1 / gamma) + rng.normal(0, noise, light.shape)).clip(0, 1)
            selection = ModelSelection(seen.astype(np.float32), None, False, True, noise)
            kernel = selection.among_shakes(None).kernel if is_estimated else blur.kernel
            if kernel is not None:
                yield np.append(
                    light_features(seen, kernel, None, noise, is_estimated),
                    _gain_of_light(seen[0], kernel, is_estimated, scene[0, 0]),
                )


if __name__ == "__main__":
    table = np.array(list(examples()))
    features, gains = table[:, :-1], table[:, -1]
    refitted = logistic_regression(features, gains > 0, features.var(axis=0) / 4, abs(gains))
    for name, weights in ("shipped", OF_LIGHT), ("refitted", tuple(refitted.tolist())):
        lost = np.mean(abs(gains) * ((features @ weights > 0) != (gains > 0)))
        print(
            f"{name}: OF_LIGHT = {weights} loses {lost:.2f} dB to the better way, on {len(gains)}"
        )
