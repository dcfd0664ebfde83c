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
from stacks import nucleus

import restore_cli as rc

Rows = Iterator[Sequence[str]]
GREY, COLOUR = skimage.data.camera()[60:220, 160:320], skimage.data.chelsea()[80:180, 130:230]


def judged(
    name: str,
    problems: Sequence[Callable[..., rc.Result]],
    algos: Sequence[str] = ("auto", "rpdha2"),
    longest: int = 3000,
) -> Sequence[str]:
    shares, delays, unfinished = [], [], 0
    for solve in problems:
        optimum = solve(tol=1e-6, max_iter=longest, precision="double").objective
        for algo, tol in product(algos, (1e-3, 1e-4)):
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


def others() -> Rows:
    """Problems that the rule was not calibrated on, as `auto` solves them; so are the next."""
    coins, coffee = skimage.data.coins()[40:190, 60:230], skimage.data.coffee()[100:200, 250:370]
    rocket, text = skimage.data.rocket()[150:250, 270:370], skimage.data.text()[:128, :160]
    blurs: list[dict[str, Any]] = [{"defocus": 4}, {"shake": 15}, {"sigma": 1}]
    for name, photos in ("grey", (coins, text)), ("colour", (coffee, rocket)):
        problems = [
            partial(rc.deblur, photo, lam=lam, noise=noise, simulate=True, **blur)
            for photo, (lam, noise) in zip(photos, ((150, 0.03), (2e4, 0.002)), strict=True)
            for blur in blurs
        ]
        yield judged(f"deblur other {name} photos and kernels", problems, ("auto",))
    spoilt = {"sigma": 1.5, "simulate": True}
    problems = [
        partial(rc.deblur, coins, poisson=300, model="tv-kl", lam=60, bounds=(0, 9), **spoilt),
        partial(rc.deblur, coins, drop_text=0.1, noise=0.01, lam=1000, **spoilt),
    ]
    yield judged("deblur photon counts, or with holes", problems, ("auto",))


def stacks() -> Rows:
    spoilt = {"sigma": 1.5, "simulate": True}
    stack = nucleus((6, 16, 16))
    optics = {"na": 1.45, "wavelength": 461, "voxel": (0.3, 0.13, 0.13), "model": "tv-kl"}
    problems = [
        partial(rc.deblur, stack, poisson=1000, lam=900, bounds=(0, 9), simulate=True, **optics),
        partial(rc.deblur, stack, sigma_z=1, noise=0.01, lam=1500, **spoilt),
    ]
    yield judged("deblur a stack", problems, ("auto",), longest=1500)


def scans() -> Rows:
    phantom = skimage.data.shepp_logan_phantom()[4::8, 4::8]
    problems = [
        partial(rc.ct, phantom, angles=angles, noise=0.05, lam=5, simulate=True)
        for angles in ("0:18:162", "0:3:177", "0:3:90")
    ]
    yield judged("CT from few, many or limited angles", problems, ("auto",))


if __name__ == "__main__":
    header = "problem", "converged", "not converged", "worst error / tol", "iterations / needed"
    report(header, {each.__name__: each for each in (weights, models, others, stacks, scans)})
