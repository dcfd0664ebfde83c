"""Whether a run that says "converged" is within its tolerance: `stopping.py [NAME...]`.

Each row gives the largest true error over its runs, as a share of the tolerance, and how many times
more iterations the runs took than they needed.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import skimage.data
from common import report

import restore_cli as rc

Rows = Iterator[Sequence[str]]
GREY, COLOUR = skimage.data.camera()[60:220, 160:320], skimage.data.chelsea()[80:180, 130:230]


def judged(name: str, problems: Sequence[Callable[..., rc.Result]]) -> Sequence[str]:
    shares, delays, unfinished = [], [], 0
    for solve in problems:
        optimum = solve(tol=1e-6, max_iter=3000, precision="double").objective
        for algo, tol in product(("auto", "rpdha2"), (1e-3, 1e-4)):
            result = solve(algo=algo, tol=tol, max_iter=3000, log=True)
            errors = np.array([row.objective / optimum - 1 for row in result.history]) / tol
            unfinished += not result.converged
            if result.converged:
                shares.append(errors[-1])
                delays.append(result.iterations / (np.argmax(errors <= 1) + 1))
    return name, str(len(shares)), str(unfinished), f"{max(shares):.2f}", f"{np.median(delays):.2f}"


def weights() -> Rows:
    blurs: list[dict[str, Any]] = [{"sigma": 5, "hsize": 12}, {"motion": (11, 30)}]
    for boundary, lam in product(("periodic", "unknown"), (10, 300, 5500, 1e5)):
        settings = {"boundary": boundary, "lam": lam, "simulate": True, "noise": 0.003}
        problems = [partial(rc.deblur, GREY, **blur, **settings) for blur in blurs]
        yield judged(f"deblur, {boundary}, λ = {lam:g}", problems)


def models() -> Rows:
    cases = {
        "denoise tv-l1": (rc.denoise, {"salt_pepper": 0.3, "model": "tv-l1", "lam": 1}),
        "denoise tv-kl": (rc.denoise, {"poisson": 30, "model": "tv-kl", "lam": 4}),
        "denoise tgv-l2": (rc.denoise, {"noise": 0.1, "model": "tgv-l2", "lam": 10}),
        "deblur tv-l1": (rc.deblur, {"sigma": 2, "salt_pepper": 0.3, "model": "tv-l1", "lam": 10}),
        "inpaint tv-l2": (rc.inpaint, {"drop_text": 0.15, "noise": 0.02, "lam": 45}),
        "inpaint tgv, exact": (rc.inpaint, {"drop": 0.7}),
    }
    for name, (task, settings) in cases.items():
        yield judged(name, [partial(task, x, simulate=True, **settings) for x in (GREY, COLOUR)])


if __name__ == "__main__":
    header = "problem", "converged", "not converged", "worst error / tol", "iterations / needed"
    report(header, {"weights": weights, "models": models})
