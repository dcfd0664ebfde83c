"""How many floats a task holds at its peak, from the length of each axis of its input.

The counts of arrays were measured with tracemalloc, and rounded up.
"""

from collections.abc import Callable, Mapping
from functools import partial
from math import prod

from restore_cli.spec.schema import Spec
from restore_cli.spec.values import angle_range, is_range
from restore_cli.tasks.restoration.priors import TV, model_of

Sizes = Mapping[str, int]
Footprint = Callable[[Sizes, Spec], int]

_HOLES, _SCORES = 5, 8
# Parts that wait their turn are held as input and as result, and copied to be joined and written.
_WAITING = 5
_CUT, _TRANSPORT, _COMPLETION, _SINOGRAM, _SLICE = 40, 44, 32, 16, 22
_DEPTH = 16
_ANGLES_IN_A_FILE = 1000
# Half the width of a widefield PSF, in pixels that just sample it.
_HAZE = 100


def of_restoration(sizes: Sizes, spec: Spec, blurred: bool = False, holes: bool = False) -> int:
    """Time points and channels are solved in turn."""
    image, prior = spec.image, model_of(spec).prior
    in_turn = "T" + "C" * (not image.joint_channels) + "Z" * image.slices
    solved = prod(size for axis, size in sizes.items() if axis not in in_turn)
    arrays = prior.arrays + prior.arrays_for_depth * (sizes.get("Z", 1) > 1 and not image.slices)
    arrays += (prior.arrays_for_blur + prior.planes_for_blur // sizes.get("S", 1)) * blurred
    arrays += _HOLES * bool(holes or spec.degradation.mask or spec.model.impulses)
    arrays += _SCORES * bool(spec.reference or spec.simulate)
    if spec.degradation.blur.type == "widefield" and sizes.get("Z", 1) > 1 and not image.slices:
        # The scene reaches beyond the stack by half of a PSF that is twice as deep as it.
        arrays = round(2 * arrays * prod(1 + min(_HAZE / sizes[axis], 1) for axis in "YX"))
    return arrays * solved + _WAITING * (prod(sizes.values()) - solved)


def of_cut(sizes: Sizes, spec: Spec) -> int:
    values = prod(sizes.values())
    return _arrays(_CUT, sizes) * values // sizes.get("S", 1) + 2 * values


def of_scan(sizes: Sizes, spec: Spec) -> int:
    side = spec.geometry.size or list(sizes.values())[-1]
    slices = prod(list(sizes.values())[:-2])
    rays = simulated_rays(sizes, spec) if spec.simulate else prod(sizes.values())
    for_slice = _SLICE + model_of(spec).prior.arrays - TV.arrays
    waiting = _WAITING * (slices - 1) * (rays // slices + side**2)
    return _SINOGRAM * rays // slices + for_slice * side**2 + waiting


def _of_plain(arrays: int, sizes: Sizes, spec: Spec) -> int:
    return _arrays(arrays, sizes) * prod(sizes.values())


of_deblurring = partial(of_restoration, blurred=True)
of_filling = partial(of_restoration, holes=True)
of_transport, of_completion = partial(_of_plain, _TRANSPORT), partial(_of_plain, _COMPLETION)


def simulated_rays(sizes: Sizes, spec: Spec) -> int:
    angles = spec.geometry.angles or ""
    views = len(angle_range(angles)) if is_range(angles) else _ANGLES_IN_A_FILE
    detectors = spec.geometry.detectors or 3 * sizes.get("X", 1) // 2
    return sizes.get("Z", 1) * views * detectors


def _arrays(in_a_plane: int, sizes: Sizes) -> int:
    return in_a_plane + _DEPTH * ("Z" in sizes)
