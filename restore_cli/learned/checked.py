"""A deblurring that checks its result, and leaves as shot the regions that the blur does not fit.

Around lights far above white, and where something moved, any kernel rings. Such regions are
smoothed over in the data, so that no ring starts there, and are put back into the result.
"""

from collections.abc import Iterator
from dataclasses import replace

from scipy import ndimage

from restore_cli.arrays import Array
from restore_cli.learned.deblurring import Deblurring, Shot
from restore_cli.learned.smooth_fill import smooth_fill
from restore_cli.notes import note, warn
from restore_cli.operators.canvas import averaged

# Half of a region is left as shot at this misfit, or at so many times the noise. Sound kernels stay
# below it on Levin's and Köhler's sets, and the lights of night scenes are far above.
_MISFIT, _MISFIT_PER_NOISE = 0.025, 2
# In pixels: the side over which misfit is averaged, and that by which a region then grows.
_REGION, _GROWTH = 15, 9
# Less excess of squared misfit than this is not worth starting again for.
_CLEARLY = 2
_FORCE = "(--no-inexact-blur deblurs them too)"


def deblurrings(shot: Shot, noise: float) -> Iterator[tuple[Array, float]]:
    """The frame after each pass, and the sum of the squares that it leaves unexplained."""
    deblurring, aside = Deblurring(shot, noise), None
    for level in deblurring.levels:
        frame, squares = deblurring.advance(level), deblurring.squared_residual()
        is_checked = shot.is_inexact and aside is None and deblurring.passes == 1
        if is_checked and (aside := _unexplained(shot, squares, noise)) is not None:
            del frame, deblurring
            deblurring = Deblurring(replace(shot, data=shot.data - aside), noise)
            frame, squares = deblurring.advance(level), deblurring.squared_residual()
        yield frame if aside is None else frame + aside, float(squares.sum(dtype=float))


def _unexplained(shot: Shot, squares: Array, noise: float) -> Array | None:
    """The part of the data that is not to be deblurred, if there is one."""
    bearable = len(shot.data) * max(_MISFIT, _MISFIT_PER_NOISE * noise) ** 2
    excess = averaged(squares, _REGION) / bearable
    # At the frame's edge, the first pass is still guessing what lay outside.
    if excess[_REGION:-_REGION, _REGION:-_REGION].max(initial=0) < _CLEARLY:
        return None
    share = averaged(ndimage.maximum_filter(1 - 1 / (1 + excess**4), _GROWTH), _GROWTH)
    if share.mean() > 0.5:
        warn(f"the blur fits less than half of the frame; the other parts stay as shot {_FORCE}")
    else:
        note(f"parts that would ring, at bright lights or moving things, stay as shot {_FORCE}")
    return share * (shot.data - smooth_fill(shot.data, share > 0.5))
