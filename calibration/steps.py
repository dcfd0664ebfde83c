"""Refits restore_cli/problem/tuning.py: `steps.py PHOTOS [CONSTANT...]`.

PHOTOS is the folder of training photographs. For each constant, it prints the work of `auto` to an
accuracy of 1e-4 at some multiples of the present value, relative to the work at that value. Work is
counted in applications of the operators, so the result is the same on any machine. For the safety
factors, it prints the largest true error at which a run stops, over the tolerance.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import restore_cli as rc
from restore_cli.problem import tuning

Settings = dict[str, Any]
ACCURACY, MULTIPLES, SIDE = 1e-4, (0.4, 0.63, 1.6, 2.5), 96
# What an application costs, over one of the gradient.
COSTS = {"Convolution": 10, "Projector": 40}

_BLURS: list[Settings] = [{"sigma": 5, "hsize": 12}, {"defocus": 3}, {"motion": (11, 30)}]
_WEIGHTS = [{"lam": 300, "noise": 0.02}, {"lam": 5500, "noise": 0.003}, {"lam": 3e4, "noise": 1e-3}]
_OPTICS = {"na": 1.4, "wavelength": 500, "voxel": (0.3, 0.13, 0.13)}
_IMPULSES = [{"pepper": p, "model": "tv-l1", "lam": 1, "tv": "anisotropic"} for p in (0.05, 0.3)]
FAMILIES: dict[str, tuple[str, list[Settings]]] = {
    "denoising": ("denoise", [{"noise": n, "lam": 1.2 / n} for n in (0.03, 0.06, 0.1, 0.2)]),
    "impulses": ("denoise", _IMPULSES),
    "tgv": ("denoise", [{"noise": n, "lam": 1 / n, "model": "tgv-l2"} for n in (0.04, 0.1)]),
    "filling": (
        "inpaint",
        [
            {**holes, "noise": 0.02, "lam": 45}
            for holes in ({"drop_text": 0.15}, {"drop_rows": 0.75})
        ],
    ),
    "deblurring": (
        "deblur",
        [
            {**blur, **weight, "boundary": ("periodic", "unknown")[number % 2]}
            for number, (blur, weight) in enumerate(product(_BLURS, _WEIGHTS))
        ],
    ),
    "tgv deblurring": ("deblur", [{"sigma": 2, "noise": 0.01, "lam": 800, "model": "tgv-l2"}]),
    "split fits": (
        "deblur",
        [
            {"sigma": 1.5, "poisson": 300, "model": "tv-kl", "lam": 60, "bounds": (0, 9)},
            {"sigma": 2, "salt_pepper": 0.3, "model": "tv-l1", "lam": 10},
            {"defocus": 3, "drop_text": 0.1, "noise": 0.01, "lam": 1000},
        ],
    ),
    "stacks": (
        "deblur",
        [
            {**_OPTICS, "poisson": 1000, "model": "tv-kl", "lam": 900, "bounds": (0, 9)},
            {"sigma": 1.5, "sigma_z": 1, "noise": 0.01, "lam": 1500},
        ],
    ),
    "sparse scans": (
        "ct",
        [{"angles": a, "noise": 0.1, "lam": lam} for a, lam in (("0:12:168", 1), ("0:3:90", 5))],
    ),
    "full scans": ("ct", [{"angles": "0:3:177", "noise": 0.1, "lam": 1}]),
    "transport": ("emd", [{}, {}]),
    "completion": ("complete", [{"drop": drop} for drop in (0.6, 0.75)]),
    "iprepdhg": ("denoise", _IMPULSES),
}
FITTED_ON = {
    "TV_STEP": ("deblurring", "filling", "tgv"),
    "FLUX_STEP": ("transport",),
    "COMPLETION_STEP": ("completion",),
    "HOLE_SHARE": ("filling",),
    "ACCELERATION": ("denoising",),
    "SWEEP_PACE": ("impulses",),
    "RAMP_BOOST": ("filling", "tgv", "tgv deblurring", "full scans"),
    "METRIC_BOOST": ("iprepdhg",),
    "BLUR_STEP": ("deblurring", "split fits"),
    "SCAN_STEP": ("sparse scans",),
    "INNER_ITERATIONS": ("deblurring", "split fits", "sparse scans"),
    "INNER_BOOST": ("deblurring",),
    "SPLIT_PENALTY": ("split fits",),
    "STACK_STEP": ("stacks",),
    "STACK_PENALTY": ("stacks",),
    "STACK_BOOST": ("stacks",),
}
SAFETIES = ("LEAST_SAFETY", "MOST_SAFETY")


def crop(photos: Path, number: int) -> np.ndarray:
    paths = sorted(photos.glob("*.jpg"))
    grey = np.asarray(Image.open(paths[37 * number % len(paths)]).convert("L").reduce(3))
    top, left = ((side - SIDE) // 2 for side in grey.shape)
    return (grey[top : top + SIDE, left : left + SIDE] / 255).astype(np.float32)


def data_for(family: str, photos: Path, number: int) -> Any:
    image = crop(photos, number)
    if family == "stacks":
        return np.stack([image[z : z + 24, 2 * z : 2 * z + 24] ** 3 for z in range(8)])
    if family == "transport":
        return image[::2, ::2] ** 3, crop(photos, number + 100)[::2, ::2] ** 3
    if family == "completion":
        rng = np.random.default_rng(number)
        return rng.standard_normal((SIDE, 3)) @ rng.standard_normal((3, SIDE))
    return image[::2, ::2] if "scans" in family else image


@cache
def problems(family: str, photos: Path) -> list[Callable[..., dict[str, Any]]]:
    """Each makes a run with further settings, and returns its record."""
    task, listed = FAMILIES[family]

    def posed(number: int, settings: Settings) -> Callable[..., dict[str, Any]]:
        data = data_for(family, photos, 10 * list(FAMILIES).index(family) + number)
        shared = {"task": task, "repeats": 0, "threads": 1, "max_iter": 3000, **settings}
        shared |= {} if task == "emd" else {"simulate": True}
        shared |= {} if task == "complete" else {"precision": "single"}
        long = rc.compare(data, "auto", tol=ACCURACY / 30, find_optimum=False, **shared)
        shared["optimum"] = long.records[0]["objective"]
        algo = family if family == "iprepdhg" else "auto"
        return lambda **more: rc.compare(data, algo, **shared, **more).records[0]

    return [posed(*pair) for pair in enumerate(listed)]


@contextmanager
def scaled(names: tuple[str, ...], multiple: float) -> Iterator[None]:
    before = {name: getattr(tuning, name) for name in names}
    vars(tuning).update({name: type(value)(value * multiple) for name, value in before.items()})
    yield
    vars(tuning).update(before)


def work(families: tuple[str, ...], photos: Path) -> np.ndarray:
    solves = (solve for family in families for solve in problems(family, photos))
    counts = (solve(accuracy=ACCURACY, until_accuracy=True)["applications"] for solve in solves)
    return np.array([sum(COSTS.get(key, 1) * n for key, n in each.items()) for each in counts])


def refit(name: str, photos: Path) -> str:
    present, ratios = work(FITTED_ON[name], photos), {1.0: 1.0}
    for multiple in MULTIPLES:
        with scaled((name,), multiple):
            ratios[multiple] = np.exp(np.log(work(FITTED_ON[name], photos) / present).mean())
    value, listed = getattr(tuning, name), (f"×{m:g}: {r:.2f}" for m, r in sorted(ratios.items()))
    return (
        f"{name} = {value:.3g}, best {value * min(ratios, key=ratios.get):.3g}; {', '.join(listed)}"
    )


def worst_errors(photos: Path) -> Iterator[str]:
    solves = [solve for family in FAMILIES for solve in problems(family, photos)]
    for multiple in 0.63, 1.0:
        with scaled(SAFETIES, multiple):
            records = [solve(tol=tol) for solve, tol in product(solves, (1e-3, ACCURACY))]
        ended = [record for record in records if record["stop_reason"] == "estimated"]
        worst = max(record["objective_error"] / record["accuracy"] for record in ended)
        yield f"safety factors ×{multiple:g}: the worst of {len(ended)} stops at {worst:.2f} tol"


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    folder, names = Path(sys.argv[1]), sys.argv[2:] or [*FITTED_ON, *SAFETIES]
    for constant in filter(FITTED_ON.get, names):
        print(refit(constant, folder), flush=True)
    if set(names) & set(SAFETIES):
        print(*worst_errors(folder), sep="\n")
