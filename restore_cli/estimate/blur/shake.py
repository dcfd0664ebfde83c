"""Estimate a free-form kernel, and its size, from the blurred picture alone.

Coarse to fine: in a small copy the blur is a few pixels wide and easy to find, and each larger copy
starts from the last one's kernel, with room to grow on every side. The numbers here were chosen by
the likeness of the estimates to known kernels, on simulated shakes of the training photographs and
on part of Levin's, Köhler's and Lai's sets.
"""

from math import ceil, log2

import numpy as np
from PIL import Image

from restore_cli.arrays import Array
from restore_cli.estimate.blur.alternation import Blurred
from restore_cli.estimate.blur.support import centred, pruned, rescaled, with_room
from restore_cli.learned.deblurring import Deblurring, Shot
from restore_cli.light import to_linear
from restore_cli.notes import progress
from restore_cli.operators.canvas import gradient

WIDEST = 151
#: A kernel needs a picture this many times as wide.
FRAME_PER_KERNEL = 4
#: The typical step between pixels to which a picture is scaled, for a first attempt and a second.
#: The larger it is, the more and fainter edges count.
CONTRASTS = (0.042, 0.08)

_WIDEST_AT_START = 14
_USUAL_STD, _STEPS_SAY = 0.22, 0.7
# What an edge costs in the smallest copy, and at full size.
_FIRST_COST, _LAST_COST = 4e-3, 6e-4
_ROUNDS, _LEAST_MARGIN, _MARGIN_SHARE = 5, 8, 0.4
# A strong ridge keeps the kernel from collapsing to a point, which explains any picture.
_RIDGE, _RIDGE_FLOOR, _FAINTEST = 0.3, 4.0, 0.12
# It also fattens the kernel, so the last rounds have only what keeps a large one from speckling.
_FINE_ROUNDS, _FINE_COST, _FINE_FAINTEST, _RIDGE_PER_PIXEL = 3, 3e-4, 0.06, 7e-4
# Cartoons have harder edges than scenes do. The network's scenes err the other way, and more
# rounds with them would make the kernel too thin.
_LEARNED_ROUNDS, _LEARNED_LEVEL, _LEARNED_NOISE = 2, 30 / 255, 0.04


def estimate_shake(plane: Array, clipped: Array | None, widest: int, contrast: float) -> Array:
    """A rough kernel, at most `widest` pixels wide, for a grey picture that is not constant."""
    count = max(ceil(2 * log2(widest / _WIDEST_AT_START)), 1) + 1
    costs = np.geomspace(_FIRST_COST, _LAST_COST, count * _ROUNDS).reshape(count, _ROUNDS).tolist()
    kernel, scale = np.ones((1, 1), np.float32), _USUAL_STD / float(plane.std())
    for level in range(count):
        progress("estimating the blur", level, count)
        factor = 2 ** ((count - 1 - level) / 2)
        small = shrunk(plane, factor) * scale
        small *= _gain(small, contrast)
        if level:
            kernel = pruned(rescaled(kernel, 2**0.5), _FAINTEST)
        margin = max(_LEAST_MARGIN, int(_MARGIN_SHARE * max(kernel.shape)))
        kernel = with_room(kernel, margin, min(int(widest / factor) + 3, widest))
        lit = None if clipped is None else shrunk(clipped, factor) > 0.5
        blurred = Blurred(small, lit, kernel)
        for cost in costs[level]:
            _, edges = blurred.cartoon(kernel, cost)
            kernel = pruned(blurred.refitted(kernel, edges, _RIDGE, _RIDGE_FLOOR), _FAINTEST)
        kernel = with_room(kernel, 0, widest)
    return kernel


def refine_shake(
    plane: Array, clipped: Array | None, kernel: Array, widest: int, is_linear: bool
) -> Array:
    """The rough kernel made as thin as the picture asks, and centred. `plane` is as stored."""
    scale = _USUAL_STD / float(plane.std())
    gain = scale * _gain(plane * scale, CONTRASTS[0])
    kernel = with_room(kernel, 2, widest)
    ridge = min(_RIDGE_PER_PIXEL / float(np.sum(kernel**2)), _RIDGE)
    blurred = Blurred(plane * gain, clipped, kernel)
    for _ in range(_FINE_ROUNDS):
        scene, edges = blurred.cartoon(kernel, _FINE_COST)
        kernel = pruned(blurred.refitted(kernel, edges, ridge), _FINE_FAINTEST)

    learned = Deblurring(Shot(plane[None], kernel, None, is_linear), _LEARNED_NOISE / scale)
    learned.scene[0], learned.passes = scene / gain, 1
    blurred.plane = to_linear(plane) if is_linear else plane
    for _ in range(_LEARNED_ROUNDS):
        learned.blur = learned.canvas.transfer(kernel)
        learned.advance(_LEARNED_LEVEL / scale)
        scene = to_linear(learned.scene[0]) if is_linear else learned.scene[0]
        blurred.follow(blurred.canvas.filtered(scene, learned.blur))
        kernel = pruned(blurred.refitted(kernel, gradient(scene), ridge), _FINE_FAINTEST)
    in_place = centred(kernel)
    return in_place if max(in_place.shape) <= widest else with_room(kernel, 0, widest)


def shrunk(plane: Array, factor: float) -> Array:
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
