"""What the learned prior takes for a photograph's noise, asked on a sample of patches."""

from typing import NamedTuple

import numpy as np

from restore_cli.arrays import Array
from restore_cli.estimate.patches import sample_patches
from restore_cli.learned.network import CELL, cleaned
from restore_cli.learned.planes import Hints

_SIDE, _PATCHES = 48, 16
# On simulated white noise, the two networks differ by less than this share of it in every patch.
_AGREEMENT = 0.4


class NetworkNoise(NamedTuple):
    #: The root mean square of what the network removes when it is told nothing.
    removed: float
    #: Whether it does what it would do if it were told the level that was measured.
    is_white: bool


def noise_by_network(picture: Array, measured: float) -> NetworkNoise:
    """`picture` is (channels, height, width), and `measured` its noise at the finest scale."""
    shape = tuple(min(_SIDE, side) for side in picture.shape[1:])
    patches = sample_patches(picture[:, None], shape, _PATCHES, 2 * CELL)
    column = patches.reshape(len(picture), -1, shape[1]).astype(np.float32)
    unaided = cleaned(column, Hints())
    removed = float(np.sqrt(np.mean((unaided - column) ** 2)))
    if removed < measured / 2 or removed > measured * 2:
        return NetworkNoise(removed, False)
    apart = (cleaned(column, Hints(measured)) - unaided).reshape(patches.shape)
    worst = np.sqrt(np.mean(apart**2, axis=(0, 2, 3)).max())
    return NetworkNoise(removed, bool(worst < _AGREEMENT * measured))
