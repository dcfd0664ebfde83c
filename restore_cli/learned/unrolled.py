"""Deblurring under one kernel that errs, as an estimated one does, by a network trained on such.

Some parts fit no kernel of the frame's. Lights far above white are taken out of the data and
restored apart, and what moved by itself is put back as it was shot.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array, Window
from restore_cli.learned.deblurring import BlurredObservation
from restore_cli.learned.lights import separated_lights
from restore_cli.learned.network import make_room_for, run_in_pieces
from restore_cli.learned.unrolled_planes import PLANES, Unrolled
from restore_cli.notes import note, warn
from restore_cli.operators.blur import spread
from restore_cli.operators.padded_grid import averaged

_PASSES = 3
# The share of one more step that is taken without the network, and the most that it may be before
# that. Chosen by eye on real shakes.
_TEXTURE, _BOLDEST_TEXTURE = 0.6, 0.02
# Chosen on Levin's and Köhler's sets: the share of a trail's width that is the lens's own softness,
# and the largest σ of that in pixels.
_LENS_SHARE, _SOFTEST = 0.7, 0.65
# A kernel is a trail if its spread is this many times its width. That of a Gaussian is 1.4 times.
_TRAIL = 2.4
# Half of a region is left as shot at this misfit, or at so many times the noise. Sound kernels stay
# below it on Levin's, Köhler's and Lai's sets, and the glare of night scenes is far above.
_MISFIT, _MISFIT_PER_NOISE = 0.08, 3
# In pixels: the side over which misfit is averaged, and that by which a region then grows.
_REGION, _GROWTH = 15, 9
_FORCE = "(--no-inexact-blur deblurs them too)"


def unrolled_passes(blurred: BlurredObservation, level: float) -> Iterator[tuple[Array, float]]:
    """The frame after each, and the sum of the squares that it leaves unexplained.

    Each is a view that the next overwrites, and only the last has its lights and its texture.
    """
    state, lights = _after_one_pass(blurred, level), None
    if (is_unfit := _excess(state, level) > 1).any():
        lights = separated_lights(blurred.data, blurred.kernel, is_unfit, level)
    if lights:
        del state
        blurred = replace(blurred, data=lights.background)
        state = _after_one_pass(blurred, level)
    for _ in range(_PASSES - 1):
        yield state.estimate[:, *state.grid.frame], float(_squares(state).sum(dtype=float))
        _take_pass(state)
    frame = state.estimate[:, *state.grid.frame]
    # The network takes faint texture away with the ringing. Rings are far larger than this bound.
    bound = min(2 * level, _BOLDEST_TEXTURE)
    frame += _TEXTURE * state.brightness_step()[state.grid.frame].clip(-bound, bound)
    frame.clip(0, max(float(blurred.data.max()), 1), out=frame)
    softness = lens_softness(blurred.kernel)
    ndimage.gaussian_filter(frame, softness, output=frame, axes=(1, 2), radius=2)
    _put_back(frame, blurred.data, _excess(state, level))
    if lights:
        lights.add_to(frame)
    yield frame, float(_squares(state).sum(dtype=float))


def _after_one_pass(blurred: BlurredObservation, level: float) -> Unrolled:
    make_room_for(blurred.data)
    grid = blurred.grid()
    seen = np.zeros((len(blurred.data), *grid.shape), bool)
    seen[:, *grid.frame] = True if blurred.missing is None else ~blurred.missing
    observed = np.array([grid.padded(plane) for plane in blurred.data])
    state = Unrolled(grid, grid.transfer(blurred.kernel), observed, seen, level, blurred.is_linear)
    _take_pass(state)
    return state


def _take_pass(state: Unrolled) -> None:
    planes, result = state.begin_pass(), np.empty_like(state.estimate)

    def write(seen: Window, out: Array) -> None:
        out[:] = planes(seen)

    def take(kept: Window, output: Array) -> None:
        result[:, *kept] = state.changed(kept, output)

    run_in_pieces("unrolled", state.grid.shape, write, take, count=PLANES)
    state.estimate = result
    make_room_for(result)


def _squares(state: Unrolled) -> Array:
    residuals = state.residuals[:, *state.grid.frame]
    return np.einsum("cyx,cyx->yx", residuals, residuals)


def _excess(state: Unrolled, level: float) -> Array:
    """The squared misfit around each pixel, over what a sound kernel may leave."""
    allowed = len(state.observed) * max(_MISFIT, _MISFIT_PER_NOISE * level) ** 2
    return averaged(_squares(state), _REGION) / allowed


def _put_back(frame: Array, shot: Array, excess: Array) -> None:
    # At the frame's edge, the misfit may be that of the guess at what lay outside.
    if excess[_REGION:-_REGION, _REGION:-_REGION].max(initial=0) < 1:
        return
    share = averaged(ndimage.maximum_filter(1 - 1 / (1 + excess**4), _GROWTH), _GROWTH)
    for plane, as_shot in zip(frame, shot, strict=True):
        plane += share * (as_shot - plane)
    if share.mean() > 0.5:
        warn(f"the blur fits less than half of the frame; the other parts stay as shot {_FORCE}")
    else:
        note(f"parts that would ring, in glare or where something moved, stay as shot {_FORCE}")


def lens_softness(kernel: Array) -> float:
    """The σ that a result keeps, since a sharp photograph has it too, and looks harsh without.

    A hand's path has no width, so that of a trail which a picture shows is mostly the lens's.
    """
    padded = np.pad(kernel, 1)
    slopes = sum(np.sum(np.diff(padded, axis=axis) ** 2) for axis in (0, 1))
    width = float(np.sqrt(np.sum(kernel**2) / slopes / 2))
    return min(_LENS_SHARE * width, _SOFTEST) if spread(kernel) > _TRAIL * width else 0.0
