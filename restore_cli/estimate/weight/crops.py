"""A few windows that stand for a whole image, so that choosing λ costs little on a large one."""

import numpy as np

from restore_cli.estimate.samples import Box, ranked_windows
from restore_cli.models.image import ImageData
from restore_cli.operators.convolution import Convolution

# None of these is fitted: they bound the cost of a trial.
_SIDE, _DEPTH, _LEAST_KERNEL_WIDTHS = 224, 16, 3
# An axis is not cut to save less than this factor.
_WORTH_CUTTING = 1.3
# The share of the windows, the flattest, that is passed over.
_FLAT = 0.3
_MOST_CROPS, _MOST_PER_AXIS = 4, 6
# The crops hold at most this share of an image, unless one crop is already more.
_SHARE = 0.15
# Under even noise and no blur, several small crops tell more than a large one.
_SIDE_IN_A_STRIP = 128


def representative_crops(
    seen: ImageData, side: int = _SIDE, share: float = _SHARE
) -> list[ImageData]:
    """Windows spread over the ranks of detail, from middling to high; flat ones tell little."""
    shape = seen.data.shape[1:]
    psf = seen.forward.psf if isinstance(seen.forward, Convolution) else np.ones((1, 1, 1))
    side = side if shape[0] == 1 else side // 2
    wanted = np.maximum((_DEPTH, side, side), _LEAST_KERNEL_WIDTHS * np.array(psf.shape))
    size = [
        whole if whole < _WORTH_CUTTING * part else int(part)
        for whole, part in zip(shape, wanted, strict=True)
    ]
    if tuple(size) == shape:
        return [seen]
    per_axis = min(2 * max(shape[1:]) // max(size[1:]), _MOST_PER_AXIS)
    window, data = (len(seen.data), *size), seen.data
    windows = ranked_windows(data.shape, window, data.__getitem__, sharpest=True, per_axis=per_axis)
    count = int(np.clip(share * np.prod(shape) / np.prod(size), 1, _MOST_CROPS))
    ranks = _FLAT + (1 - _FLAT) * (np.arange(count) + 0.5) / count
    return [_crop(seen, windows[int(rank * len(windows))]) for rank in ranks]


def in_one_strip(seen: ImageData, is_even: bool) -> ImageData:
    """Unblurred crops as one image, which is cheaper to solve. A seam is only one more edge."""
    if is_even and seen.data[0].size <= _MOST_CROPS * _SIDE_IN_A_STRIP**2:
        return seen
    crops = representative_crops(seen, *((_SIDE_IN_A_STRIP, 1) if is_even else (_SIDE, _SHARE)))
    data = np.concatenate([crop.data for crop in crops], axis=-1)
    masks = [crop.missing for crop in crops if crop.missing is not None]
    return ImageData(data, np.concatenate(masks, axis=-1) if masks else None)


def _crop(seen: ImageData, window: Box) -> ImageData:
    data = np.ascontiguousarray(seen.data[window])
    missing = None if seen.missing is None else seen.missing[window]
    blur = (
        Convolution(seen.forward.psf, data.shape) if isinstance(seen.forward, Convolution) else None
    )
    return ImageData(data, missing, blur)
