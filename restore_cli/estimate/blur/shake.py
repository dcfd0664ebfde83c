"""Estimate a free-form kernel, and its size, from the blurred picture alone.

Coarse to fine: in a small copy the blur is a few pixels wide and easy to find, and each larger copy
starts from the last one's kernel, with room to grow on every side. The numbers here were chosen by
the likeness of the estimates to known kernels, on simulated shakes of the training photographs and
on part of Levin's, Köhler's and Lai's sets.
"""

from functools import cache, partial
from math import ceil, log2
from typing import Literal, NamedTuple

import numpy as np
from PIL import Image

from restore_cli.arrays import Array
from restore_cli.estimate.blur.alternation import Blurred
from restore_cli.estimate.blur.evidence import KernelScorer, by_chance, overfit
from restore_cli.estimate.blur.paper import evenly_lit
from restore_cli.estimate.blur.support import centred, pruned, with_room
from restore_cli.kernels.threads import in_parallel
from restore_cli.learned.deblurring import BlurredObservation, Deblurring
from restore_cli.notes import progress
from restore_cli.operators.blur import rescaled
from restore_cli.operators.padded_grid import gradient

WIDEST = 151
#: A kernel needs a picture this many times as wide.
FRAME_PER_KERNEL = 4


class Attempt(NamedTuple):
    #: The typical step between pixels to which a copy is scaled. The larger, the more edges count.
    contrast: float
    #: A strong ridge keeps the kernel from collapsing to a point, which explains any picture.
    ridge: float
    #: How wide the kernel may be in the smallest copy, in pixels.
    first_width: int
    #: The share of the greatest width that is allowed.
    share: float
    #: It sees the picture as it is, with its contrast levelled, or as ink on evenly lit paper.
    view: Literal["plain", "levelled", "page"]
    rounds: int = 5


# The alternation has many fixed points. Each attempt finds some kernels that the others miss.
_ATTEMPTS = (
    Attempt(0.035, 0.3, 14, 1, "plain"),
    Attempt(0.06, 0.6, 7, 1, "levelled"),
    Attempt(0.07, 0.3, 12, 0.5, "levelled"),
    # Dense print has edges everywhere, so it takes the paper to tell a kernel.
    Attempt(0.06, 0.1, 7, 0.7, "page", rounds=7),
)
# They all run up to the first copy that has about this many pixels, and the best goes on alone.
_MULTISTART_PIXELS = 120_000
_USUAL_STD, _STEPS_SAY = 0.22, 0.7
# What an edge costs in the smallest copy, and at full size.
_FIRST_COST, _LAST_COST = 4e-3, 6e-4
_LEAST_MARGIN, _MARGIN_SHARE, _RIDGE_FLOOR, _FAINTEST = 8, 0.4, 4.0, 0.12
# After that, the kernel only needs to follow the larger copies.
_LATE_ROUNDS = 3
# The ridge also fattens the kernel, so the last rounds have only what keeps it from speckling.
_FINE_ROUNDS, _FINE_COST, _FINE_FAINTEST, _RIDGE_PER_PIXEL = 3, 3e-4, 0.06, 7e-4
# L0 latent images have harder edges than scenes do. The network's scenes err the other way, and
# more rounds with them would make the kernel too thin.
_LEARNED_ROUNDS, _LEARNED_LEVEL, _LEARNED_NOISE = 2, 21 / 255, 0.021
# The network knows only values between black and white, so it gets a picture of this contrast.
_LEARNED_STD = 0.154


def estimate_shake(plane: Array, levelled: Array, widest: int) -> Array:
    """A rough kernel, at most `widest` pixels wide, for a grey picture that is not constant."""
    views = {"plain": plane, "levelled": levelled, "page": evenly_lit(plane)}
    pyramids = {name: _Pyramid(view, widest) for name, view in views.items()}
    finish = max(int(log2(plane.size / _MULTISTART_PIXELS)), 0)
    scorer = KernelScorer(pyramids["levelled"].copy(finish))

    def attempted(attempt: Attempt) -> tuple[float, Array, Attempt]:
        pyramid, kernel = pyramids[attempt.view], None
        for level in range(max(pyramid.top(attempt), finish), finish - 1, -1):
            kernel = pyramid.fitted(kernel, level, attempt, attempt.rounds)
        assert kernel is not None
        chance = by_chance(max(kernel.shape) * 2 ** (finish / 2)) + overfit(kernel, scorer.plane)
        return scorer.evidence(centred(kernel)).total - chance, kernel, attempt

    progress(0, "estimating the blur", finish + 1)
    found = in_parallel([partial(attempted, attempt) for attempt in _ATTEMPTS])
    _, kernel, attempt = max(found, key=lambda each: each[0])
    for done, level in enumerate(reversed(range(finish)), 1):
        progress(done, "estimating the blur", finish + 1)
        pyramid = pyramids["page" if attempt.view == "page" else "levelled"]
        kernel = pyramid.fitted(kernel, level, attempt._replace(share=1), _LATE_ROUNDS)
    return kernel


class _Pyramid:
    """Copies of a picture. That of level n has 2ⁿ times fewer pixels."""

    def __init__(self, plane: Array, widest: int) -> None:
        self.widest, plane = widest, plane * (_USUAL_STD / float(plane.std()))
        self.copy = cache(lambda level: _shrunk(plane, 2 ** (level / 2)))

    def top(self, attempt: Attempt) -> int:
        return max(ceil(2 * log2(self.widest * attempt.share / attempt.first_width)), 1)

    def fitted(self, coarser: Array | None, level: int, attempt: Attempt, rounds: int) -> Array:
        """The kernel at that level, from that of the level above or else from a point."""
        plane = self.copy(level)
        kernel = (
            np.ones((1, 1)) if coarser is None else pruned(rescaled(coarser, 2**0.5), _FAINTEST)
        )
        margin = max(_LEAST_MARGIN, int(_MARGIN_SHARE * max(kernel.shape)))
        widest = min(int(self.widest * attempt.share / 2 ** (level / 2)) + 3, self.widest)
        kernel = with_room(kernel, margin, widest)
        blurred = Blurred(plane * _gain(plane, attempt.contrast), kernel)
        for count in range(rounds):
            way_left = min((level + 1 - count / rounds) / (self.top(attempt) + 1), 1)
            cost = _LAST_COST * (_FIRST_COST / _LAST_COST) ** way_left
            _, edges = blurred.latent(kernel, cost, attempt.view == "page")
            kernel = pruned(blurred.refitted(kernel, edges, attempt.ridge, _RIDGE_FLOOR), _FAINTEST)
        return with_room(kernel, 0, widest)


def refined(plane: Array, kernel: Array, widest: int, is_rough: bool = True) -> Array:
    """A kernel made as thin as the picture asks, and centred. One that is not rough is quick."""
    plane = (plane - plane.mean()) / plane.std()
    gain = _USUAL_STD * _gain(plane * _USUAL_STD, _ATTEMPTS[0].contrast)
    kernel = with_room(kernel, 2, widest)
    ridge = min(_RIDGE_PER_PIXEL / float(np.sum(kernel**2)), _ATTEMPTS[0].ridge)
    blurred = Blurred(plane * gain, kernel)
    for _ in range(_FINE_ROUNDS if is_rough else 1):
        scene, edges = blurred.latent(kernel, _FINE_COST)
        kernel = pruned(blurred.refitted(kernel, edges, ridge), _FINE_FAINTEST)
    blurred.plane = 0.5 + _LEARNED_STD * plane
    observation = BlurredObservation(blurred.plane[None], kernel)
    learned = Deblurring(observation, _LEARNED_NOISE, blurred.grid, plain=True)
    learned.resume(0.5 + _LEARNED_STD / gain * scene)
    for _ in learned.passes([_LEARNED_LEVEL] * (_LEARNED_ROUNDS if is_rough else 1)):
        blurred.follow(blurred.grid.filtered(learned.scene[0], learned.blur))
        kernel = pruned(blurred.refitted(kernel, gradient(learned.scene[0]), ridge), _FINE_FAINTEST)
        learned.blur = learned.grid.transfer(kernel)
    in_place = centred(kernel)
    return in_place if max(in_place.shape) <= widest else with_room(kernel, 0, widest)


def _shrunk(plane: Array, factor: float) -> Array:
    plane = plane.astype(np.float32, copy=False)
    if factor == 1:
        return plane
    height, width = (int(side / factor) for side in plane.shape)
    box = (0, 0, width * factor, height * factor)
    return np.asarray(Image.fromarray(plane).resize((width, height), Image.Resampling.BICUBIC, box))


def _gain(plane: Array, contrast: float) -> float:
    """Takes the typical step most of the way to `contrast`, so that edges are about as many."""
    typical = np.sqrt(2 * np.mean(gradient(plane)[:, :-1, :-1] ** 2))
    return float(contrast / max(typical, 1e-6)) ** _STEPS_SAY
