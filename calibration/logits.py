"""Fits the conditional logits of restore_cli/estimate/blur/logit.py, and checks them."""

import json
import pickle
import sys
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import optimize, special

from restore_cli.estimate.blur.logit import FOLDER, Table

Case = TypeVar("Case")
_CACHE = Path(__file__).parents[1] / "build" / "calibration"
_FOLDS = 4


class Example(NamedTuple):
    features: Table
    #: For each hypothesis, how much it deserves to be chosen. Their sum is what the example counts.
    deserts: Sequence[float]


def cases(name: str, made_from: Callable[[int], Case], seeds: Sequence[int]) -> list[Case]:
    """They take long to make, so they are kept in build/. Delete them if an estimator changes."""
    paths = {seed: _CACHE / name / f"{seed}.pickle" for seed in seeds}
    missing = [seed for seed in seeds if not paths[seed].exists()]
    (_CACHE / name).mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        for seed, case in zip(missing, pool.map(made_from, missing), strict=True):
            paths[seed].write_bytes(pickle.dumps(case))
    return [pickle.loads(path.read_bytes()) for path in paths.values()]


def conditional_logit(examples: Sequence[Example], ridge: float) -> Table:
    """The likeliest weights under a Gaussian prior of that precision."""
    pairs = ((h, name) for each in examples for h, row in each.features.items() for name in row)
    columns = {pair: index for index, pair in enumerate(dict.fromkeys(pairs))}
    most = max(len(each.deserts) for each in examples)
    design = np.zeros((len(examples), most, len(columns)))
    deserts, absent = np.zeros(design.shape[:2]), np.full(design.shape[:2], -1e9)
    for number, each in enumerate(examples):
        count = len(each.deserts)
        deserts[number, :count], absent[number, :count] = each.deserts, 0
        for place, (hypothesis, row) in enumerate(each.features.items()):
            design[number, place, [columns[hypothesis, name] for name in row]] = list(row.values())

    counts = deserts.sum(axis=1, keepdims=True)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logs = special.log_softmax(design @ weights + absent, axis=1)
        slope = np.tensordot(np.exp(logs) * counts - deserts, design) + ridge * weights
        return ridge * weights @ weights / 2 - np.sum(deserts * logs), slope

    best = optimize.minimize(loss, np.zeros(len(columns)), jac=True).x.round(3)
    table: dict[str, dict[str, float]] = {h: {} for each in examples for h in each.features}
    for (hypothesis, name), weight in zip(columns, best.tolist(), strict=True):
        table[hypothesis][name] = weight
    return table


def cross_validated(name: str, examples: Sequence[Sequence[Example]], ridge: float) -> list[Table]:
    """For each case, weights that were fitted without it. `--write` ships those of all cases.

    Cases take the 420 photos in turn, so a fold has photos of its own.
    """

    def without(fold: int | None) -> Table:
        kept = (each for number, each in enumerate(examples) if number % _FOLDS != fold)
        return conditional_logit([example for each in kept for example in each], ridge)

    if "--write" in sys.argv:
        (FOLDER / f"{name}.json").write_text(json.dumps(without(None), indent=1) + "\n", "utf-8")
    folds = [without(fold) for fold in range(_FOLDS)]
    return [folds[number % _FOLDS] for number in range(len(examples))]


def print_reliability(said_and_true: Iterable[tuple[float, float]]) -> None:
    said, true = np.array(list(said_and_true)).T
    print("\n| stated probability | true share | cases |\n|---|---|---|")
    for low, high in (0, 0.1), (0.1, 0.3), (0.3, 0.5), (0.5, 0.7), (0.7, 0.9), (0.9, 1):
        if (within := (low < said) & (said <= high)).any():
            print(f"| {said[within].mean():.2f} | {true[within].mean():.2f} | {within.sum()} |")
