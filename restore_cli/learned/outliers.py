"""Deblurs a picture of which the kernel may explain only a part.

Around lights far above white, and where something moved, any kernel rings. The lights are taken out
of the data and restored apart. What still does not fit is smoothed over, so that no ring starts
there, and is put back as it was shot.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from scipy import ndimage

from restore_cli.arrays import Array
from restore_cli.holes import smooth_fill
from restore_cli.learned.deblurring import BlurredObservation, Deblurring
from restore_cli.learned.lights import separated_lights
from restore_cli.notes import note, warn
from restore_cli.operators.padded_grid import averaged

# Half of a region is left as shot at this misfit, or at so many times the noise. Sound kernels stay
# below it on Levin's and Köhler's sets, and the lights of night scenes are far above.
_MISFIT, _MISFIT_PER_NOISE = 0.025, 2
# In pixels: the side over which misfit is averaged, and that by which a region then grows.
_REGION, _GROWTH = 15, 9
# Less excess of squared misfit than this is not worth starting again for.
_CLEARLY = 2
_FORCE = "(--no-inexact-blur deblurs them too)"

#: The frame after each pass, and the sum of the squares that it leaves unexplained.
Passes = Iterator[tuple[Array, float]]


def deblurrings(blurred: BlurredObservation, noise: float) -> Passes:
    passes, share = _tried(blurred, noise)
    lights = aside = None
    if share is not None:
        lights = separated_lights(blurred.data, blurred.kernel, share > 0.5, noise)
    if lights:
        del passes
        blurred = replace(blurred, data=lights.background)
        passes, share = _tried(blurred, noise)
    if share is not None:
        _say_what_stays(share)
        aside = share * (blurred.data - smooth_fill(blurred.data, share > 0.5))
        deblurring = Deblurring(replace(blurred, data=blurred.data - aside), noise)
        passes = _measured(deblurring, deblurring.passes(deblurring.levels))
    for frame, squares in passes:
        frame = frame if aside is None else frame + aside
        yield lights.added_to(frame) if lights else frame, squares


def _tried(blurred: BlurredObservation, noise: float) -> tuple[Passes, Array | None]:
    """The passes, and how far each pixel is not to be deblurred, by the first one's misfit."""
    deblurring = Deblurring(blurred, noise)
    frames = deblurring.passes(deblurring.levels)
    if not blurred.is_inexact:
        return _measured(deblurring, frames), None
    frame, squares = next(frames), deblurring.squared_residual()
    passes = chain([(frame, float(squares.sum(dtype=float)))], _measured(deblurring, frames))
    return passes, _unexplained(squares / (len(frame) * deblurring.sensitivity()), noise)


def _measured(deblurring: Deblurring, frames: Iterator[Array]) -> Passes:
    return ((frame, float(deblurring.squared_residual().sum(dtype=float))) for frame in frames)


def _unexplained(squares: Array, noise: float) -> Array | None:
    excess = averaged(squares, _REGION) / max(_MISFIT, _MISFIT_PER_NOISE * noise) ** 2
    # At the frame's edge, the first pass is still guessing what lay outside.
    if excess[_REGION:-_REGION, _REGION:-_REGION].max(initial=0) < _CLEARLY:
        return None
    return averaged(ndimage.maximum_filter(1 - 1 / (1 + excess**4), _GROWTH), _GROWTH)


def _say_what_stays(share: Array) -> None:
    if share.mean() > 0.5:
        warn(f"the blur fits less than half of the frame; the other parts stay as shot {_FORCE}")
    else:
        note(f"parts that would ring, in glare or where something moved, stay as shot {_FORCE}")
