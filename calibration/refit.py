"""Refits a module's constants one at a time, and prints them beside the shipped ones."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import IO

import numpy as np
from PIL import Image
from scipy import optimize

_FACTORS = (0.5, 0.7, 1.4, 2)
# As `split` in training/crops.py, which holds these out of every network's training.
_HELD_OUT_EVERY = 20


def data_folder(name: str) -> Path:
    folder = Path(os.environ.get("RESTORE_TEST_DATA", ""), name)
    if not folder.is_dir():
        raise SystemExit(f"set RESTORE_TEST_DATA to a folder that holds {name}/ (docs/results.md)")
    return folder


def read(path: Path | IO[bytes]) -> np.ndarray:
    pixels = np.asarray(Image.open(path))
    return pixels / np.float32(np.iinfo(pixels.dtype).max)


def held_out_photos(side: int) -> list[np.ndarray]:
    """The middles of 21 training photos, as RGB. Shrinking has removed their noise and JPEG."""
    middles = []
    for path in sorted(data_folder("training").iterdir())[::_HELD_OUT_EVERY]:
        photo = Image.open(path).convert("RGB")
        size = [max(side, length * 3 // 5) for length in photo.size]
        left, top = ((length - side) // 2 for length in size)
        shrunk = photo.resize(size, Image.Resampling.LANCZOS)
        middles.append(
            np.asarray(shrunk.crop((left, top, left + side, top + side))) / np.float32(255)
        )
    return middles


def logistic_regression(
    features: np.ndarray, labels: np.ndarray, ridge: np.ndarray, importance: np.ndarray | float = 1
) -> np.ndarray:
    """`ridge` holds the precision of each weight's Gaussian prior."""

    def loss(weights: np.ndarray) -> float:
        margins = np.where(labels, 1, -1) * (features @ weights)
        return np.sum(importance * np.logaddexp(0, -margins)) + ridge @ weights**2 / 2

    return optimize.minimize(loss, np.zeros(features.shape[-1])).x.round(2)


def refit(module: ModuleType, names: Iterable[str], error: Callable[[], float], unit: str) -> None:
    """One sweep of coordinate descent. A constant keeps its value unless another does better."""
    least = shipped_error = error()
    print(f"| constant | shipped | refitted | {unit} at half and at twice the shipped value |")
    print("|---|---|---|---|")
    for name in names:
        shipped = getattr(module, name)
        errors = {1.0: least}
        for factor in _FACTORS:
            setattr(module, name, shipped * factor)
            errors[factor] = error()
        best = min(errors, key=errors.__getitem__)
        least = errors[best]
        setattr(module, name, shipped * best)
        ends = f"{errors[min(_FACTORS)]:.3f}, {errors[max(_FACTORS)]:.3f}"
        print(f"| {name} | {shipped:.3g} | {shipped * best:.3g} | {ends} |", flush=True)
    print(f"\n{unit}: {shipped_error:.3f} as shipped, {least:.3f} refitted\n")
