"""Refits the constants of restore_cli/estimate/marks/by_network.py: `python calibration/dust.py`.

The data are the training photos that the network did not see: each clean, in colour and in grey,
and under few and many of the recipe's simulated marks.
"""

import os
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import optimize

from restore_cli.estimate.marks.by_network import CLEAN_CROWDING, WEIGHTS
from restore_cli.estimate.marks.candidates import candidates

sys.path.append(str(Path(__file__).resolve().parents[1] / "training"))
simulation, split = import_module("dust_scans"), import_module("crops").split
_SIZE = 480, 480


def _scans(paths: list[Path]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    rng = np.random.default_rng(0)
    scans, side = simulation.Scans(paths, rng), simulation.SIDE
    for photo in scans.photos:
        photo.thumbnail(_SIZE, Image.Resampling.LANCZOS)
        for mode in "RGB", "L":
            clean = np.asarray(photo.convert(mode).convert("RGB")) / np.float32(255)
            yield clean, clean
            scan = clean.copy()
            for _ in range(int(2 ** rng.uniform(2, 5))):
                top, left = rng.integers(np.subtract(clean.shape[:2], side))
                window = np.s_[top : top + side, left : left + side]
                scan[window] = scans._marked(scan[window])
            yield clean, scan


def _rows(clean: np.ndarray, scan: np.ndarray) -> np.ndarray:
    """Each candidate's features, whether most of it is damage, and how much it would show."""
    found = candidates(lambda at: np.moveaxis(scan[at], 2, 0), scan.shape[:2])
    labels, is_damage = found.labels.ravel(), np.abs(scan - clean).mean(axis=2).ravel() > 0.02
    shares = np.bincount(labels, is_damage)[1:] / np.bincount(labels)[1:]
    return np.column_stack([found.features, shares > 0.5, found.changes**0.5])


def main() -> None:
    _, held_out = split(Path(os.environ["RESTORE_TEST_DATA"], "training"))
    tables = [_rows(*pair) for pair in _scans(held_out)]
    crowding = max(np.expm1(clean[:, 1].max(initial=0)) for clean in tables[::2])
    print(f"the most crowded clean photo: {crowding:.0f}; shipped: {CLEAN_CROWDING}")
    *features, is_damage, importance = np.concatenate(tables).T

    def loss(weights: np.ndarray) -> float:
        margins = (2 * is_damage - 1) * (weights @ features)
        return float(np.average(np.logaddexp(0, -margins), weights=importance))

    refitted = optimize.minimize(loss, WEIGHTS).x
    for name, weights in ("shipped", np.array(WEIGHTS)), ("refitted", refitted):
        print(f"{name}: {weights.round(2)}, cross-entropy {loss(weights):.3f} on {len(is_damage)}")


if __name__ == "__main__":
    main()
