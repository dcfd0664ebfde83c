"""Refits the choice of a Gaussian, a disc or a line: `python calibration/families.py [--write]`.

The data are simulated blurs of the training photos. A kernel deserves to be chosen if its Wiener
filter gains a third of the decibels that the true kernel's does. It takes 15 minutes of a core.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from blurred_photos import blurred_photo
from logits import Example, cases, cross_validated, print_reliability
from scipy import fft, ndimage, special

from restore_cli.estimate.blur.families import Reading, decided, readings
from restore_cli.estimate.blur.logit import posterior
from restore_cli.operators.blur import spread
from restore_cli.operators.padded_grid import laplacian
from restore_cli.operators.psf import gaussian_psf

_SHARES = {"sharp": 3, "gaussian": 2, "defocus": 2, "motion": 2, "shake": 1.5}
_SHARES |= {"rolling shake": 0.3, "panning": 0.3, "lens": 0.4}
# The seeds of photos; of small, faint measurements; and of ones with a slight blur and white noise.
_BY_CAMERA, _DROWNED = range(10_000, 11_680), range(11_680, 11_800)
_BY_INSTRUMENT, _GRID = range(11_800, 12_100), (192, 192)
# The noise's power over that of the scene's gradient; and gains this close, in dB, are a tie.
_NOISE, _TIE = 0.004, 0.25
# In pixels: photos that look sharp have up to about this spread.
_SHARP = 0.8


class Case(NamedTuple):
    kind: str
    readings: list[Reading]
    #: The true blur, at one or several places.
    kernels: np.ndarray


def case(seed: int) -> Case:
    kind, sharp, seen, blur = blurred_photo(seed, _SHARES if seed in _BY_CAMERA else {"sharp": 1})
    rng, kernel = np.random.default_rng(seed), np.ones((1, 1)) if blur is None else blur.kernel
    if seed in _DROWNED:
        seen = rng.normal(seen[: rng.integers(48, 200), : rng.integers(48, 200)], rng.random() ** 2)
    elif seed in _BY_INSTRUMENT:
        if seed % 3:
            kind, kernel = "gaussian", gaussian_psf(0.85 * 2 ** rng.random())
        seen = rng.normal(ndimage.convolve(sharp, kernel), 0.002 * 10 ** rng.random())
    some = kernel[1::2, 1::3] if kernel.ndim == 4 else kernel
    plane = np.float32((seen - seen.min()) / np.ptp(seen))
    return Case(kind, list(readings(plane)), np.float32(some).reshape(-1, *kernel.shape[-2:]))


def _transfer(kernel: np.ndarray) -> np.ndarray:
    down, across = ndimage.center_of_mass(kernel)
    shift = down * fft.fftfreq(_GRID[0])[:, None] + across * fft.rfftfreq(_GRID[1])
    return fft.rfft2(kernel, _GRID) * np.exp(2j * np.pi * shift)


def _gain(assumed: np.ndarray, true: np.ndarray) -> float:
    """Of a Wiener filter, in dB, on a scene whose gradient is white."""
    roughness = laplacian(_GRID)
    scene = np.divide(1, roughness, out=np.zeros(roughness.shape), where=roughness > 0)
    wiener = assumed.conj() / (abs(assumed) ** 2 + _NOISE * roughness + 1e-12)
    before, after = (
        np.mean(abs(each * true - 1) ** 2 * scene + abs(each) ** 2 * _NOISE) for each in (1, wiener)
    )
    return 10 * np.log10(before / after)


def examples(case: Case) -> list[Example]:
    true, found = np.array([_transfer(each) for each in case.kernels]), []
    if np.mean(spread(case.kernels)) < _SHARP:
        return [Example(features, [0, 0, 0, 1, 0]) for _, features in case.readings]
    enough = _gain(true, true) / 3
    for kernels, features in case.readings:
        gains = [_gain(_transfer(each.kernel()), true) for each in kernels]
        *named, none = special.softmax(np.divide([*gains, enough], _TIE))
        found.append(Example(features, [*named, 0, none]))
    return found


if __name__ == "__main__":
    every = cases("families", case, [*_BY_CAMERA, *_DROWNED, *_BY_INSTRUMENT])
    labelled, gains, stated = list(map(examples, every)), defaultdict(list), []
    weights = cross_validated("families", labelled, ridge=0.05)
    for each, its_examples, its_weights in zip(every, labelled, weights, strict=True):
        found = decided(iter(each.readings), its_weights)
        true = np.array([_transfer(kernel) for kernel in each.kernels])
        gains[each.kind].append(_gain(_transfer(found.kernel()), true) if found.confidence else 0)
        for features, deserts in its_examples:
            stated += zip(posterior(features, its_weights).values(), deserts, strict=True)
    print("| blur | cases | given a kernel | harmed | mean gain, dB |\n|---|---|---|---|---|")
    for kind, its in sorted(gains.items()):
        counts = len(its), np.count_nonzero(its), np.sum(np.less(its, -_TIE))
        print("", kind, *counts, f"{np.mean(its):.2f}", "", sep=" | ")
    print_reliability(stated)
