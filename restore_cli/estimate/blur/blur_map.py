"""The likelihood of each blur at each place of a picture, by the classifier.

It is asked at several scales, since a wide blur is a narrow one in a small copy. Neighbouring cells
then pool what they know, so that one with no evidence takes the blur around it.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special

from restore_cli.arrays import Array, reduced
from restore_cli.kernels.threads import in_parallel
from restore_cli.learned import blur_classes
from restore_cli.learned.blur_classes import (
    CLASSES,
    PATCH,
    SHARES,
    STRIDE,
    cepstra,
    contrast_planes,
    high_pass,
)
from restore_cli.learned.network import session

_SCALES = 1, 2, 4
# Set by hand. On the GoPro frames, halving or doubling any of them hardly moves the lines found.
# No class is taken for less likely than this share of its prior, as the classifier can be misled.
_OUTLIERS = 0.02
# Each smaller copy counts this much less, since it sees the same scene again.
_COARSER_WEIGHT = 0.6
# Near and far neighbours: the σ in cells over which they are averaged, and as how many they count.
_POOLS = (1, 2.0), (5, 1.2)
# A patch with less contrast is a blank wall or the sky, and counts less.
_BLANK = 1 / 255
#: A sharp subject fills at least so many cells, which is about 100 pixels across.
CELLS_OF_A_SUBJECT = 3
_ROWS_AT_ONCE = 16


def _hypotheses() -> tuple[Array, Array, Array]:
    """The classes, and each smaller copy's that are wider than those of the copy before."""
    widest = {each.kind: each.size for each in CLASSES}
    found = [each for each in CLASSES if each.kind != "wide"]
    for scale in _SCALES[1:]:
        wider = (each for each in CLASSES if 2 * each.size > 1.05 * widest[each.kind])
        found += (each._replace(size=scale * each.size) for each in wider)
    kinds, sizes, degrees = map(np.array, zip(*found, strict=True))
    return kinds, sizes, sizes * np.exp(-1j * np.radians(degrees))


#: Of each hypothesis: its kind, its size, and for a motion its line as right + i·down.
KINDS, SIZES, LINES = _hypotheses()
SPREADS = blur_classes.spreads(KINDS, SIZES)


@dataclass(frozen=True, eq=False)
class BlurMap:
    #: (rows, columns, hypotheses), for cells that lie `STRIDE` pixels apart.
    log_likelihoods: Array
    #: Each cell's fine detail, as a standard deviation.
    contrast: Array
    #: (rows, columns, classes): the classifier's word on each cell, on its own evidence alone.
    unpooled: Array

    def seen(self, classes: Array) -> Array:
        """The probability that each cell is in one of those classes, and has detail to show it."""
        return self.unpooled @ classes * self.contrast**2 / (self.contrast**2 + (2 * _BLANK) ** 2)

    @property
    def in_focus(self) -> Array:
        return self.seen(blur_classes.KINDS == "sharp") > 0.5

    def scores(self, places: Sequence[Array] = ()) -> Array:
        """Log likelihood plus log prior: in each cell, or on a grid of `places` down and across."""
        return _at(self.log_likelihoods, places, 1) + np.log(_prior(KINDS, SIZES))

    def posterior(self, allowed: Array | bool = True, places: Sequence[Array] = ()) -> Array:
        return special.softmax(np.where(allowed, self.scores(places), -np.inf), -1)

    def is_in_focus(self, places: Sequence[Array]) -> Array:
        """Whether a cell near each place is, and its neighbours bear that out."""
        count = ndimage.correlate(self.in_focus * 1, np.ones((3, 3), int), mode="constant")
        return _at(count >= CELLS_OF_A_SUBJECT, places, 1) > 0

    def trusting(self, plane: Array, trust: Array) -> "BlurMap":
        """Each cell counts only by the share of its detail that lies in trusted pixels."""
        power, trust = map(_in_whole_patches, (high_pass(plane) ** 2, trust))
        trusted, whole = (_patches(each).sum(axis=(2, 3)) for each in (power * trust, power))
        return replace(self, contrast=self.contrast * trusted.clip(0) / (whole + 1e-20))

    def mean(self, values: Array, power: float = 1) -> Array:
        """Of something that each cell has. A cell counts by that power of its contrast."""
        weights = self.contrast.ravel().astype(float) ** power + 1e-30
        return np.average(values.reshape(len(weights), *values.shape[2:]), 0, weights)


def blur_map(plane: Array) -> BlurMap:
    """For a grey picture on the scale 0 to 1."""
    scales = [scale for scale in _SCALES if min(plane.shape) >= (scale > 1) * scale * PATCH]
    return _pooled([_classified(reduced(plane, scale)) for scale in scales])


def _pooled(answers: list[tuple[Array, Array]]) -> BlurMap:
    """From what `_classified` gives for each scale."""
    contrast = answers[0][1]
    middles = [(PATCH - 1) / 2 + STRIDE * np.arange(count) for count in contrast.shape]
    own = np.zeros((*contrast.shape, len(KINDS)), np.float32)
    prior = _prior(blur_classes.KINDS, blur_classes.SIZES)
    for level, (probabilities, detail) in enumerate(answers):
        evidence, scale = np.log(_OUTLIERS + probabilities / prior), _SCALES[level]
        evidence *= (detail**2 / (detail**2 + _BLANK**2))[..., None]
        own += _COARSER_WEIGHT**level * _at(evidence, middles, scale)[..., _seen_as(scale)]
    near, far = (
        count * ndimage.gaussian_filter(own, width, axes=(0, 1)) for width, count in _POOLS
    )
    return BlurMap(near + far, contrast, answers[0][0])


def _classified(plane: Array) -> tuple[Array, Array]:
    """For each patch: the probability of each class, and its contrast."""
    detail = _in_whole_patches(high_pass(plane.astype(np.float32)))
    patches, planes = _patches(detail), contrast_planes(detail)

    def band(first: int) -> Array:
        lags = np.array([cepstra(row) for row in patches[first : first + _ROWS_AT_ONCE]])
        rows = slice(first * STRIDE, (first + len(lags) - 1) * STRIDE + PATCH)
        inputs = {"planes": planes[None, :, rows], "cepstra": lags.transpose(2, 0, 1)[None]}
        return session("blur").run(None, inputs)[0][0].transpose(1, 2, 0)

    logits = in_parallel([partial(band, top) for top in range(0, len(patches), _ROWS_AT_ONCE)])
    return special.softmax(np.concatenate(logits), -1), patches[..., ::2, ::2].std(axis=(2, 3))


def _in_whole_patches(plane: Array) -> Array:
    spare = [(0, max(PATCH - side, (PATCH - side) % STRIDE)) for side in plane.shape]
    return np.pad(plane, spare, "symmetric")


def _patches(plane: Array) -> Array:
    return sliding_window_view(plane, (PATCH, PATCH))[::STRIDE, ::STRIDE]


def _prior(kinds: Array, sizes: Array) -> Array:
    """As in training: each kind has its share, which its sizes and then its directions divide."""
    directions = Counter(zip(kinds, sizes, strict=True))
    steps = Counter(kind for kind, _ in directions)
    pairs = zip(kinds, sizes, strict=True)
    return np.array([SHARES[k] / steps[k] / directions[k, size] for k, size in pairs], "f4")


@cache
def _seen_as(scale: int) -> Array:
    """The class that each hypothesis has in a copy that is `scale` times smaller."""
    kinds, sizes = blur_classes.KINDS, blur_classes.SIZES
    lines, small = sizes * np.exp(-1j * blur_classes.ANGLES), LINES[:, None] / scale
    apart = np.minimum(np.abs(lines - small), np.abs(lines + small))
    apart[(KINDS[:, None] != kinds) & (kinds != "sharp")] = np.inf
    nearest = apart.argmin(axis=1)
    widest = np.array([sizes[kinds == kind].max() for kind in KINDS])
    return np.where(SIZES / scale > 1.3 * widest, np.argmax(kinds == "wide"), nearest)


def _at(cells: Array, places: Sequence[Array], scale: int) -> Array:
    """Interpolated between the cells of a copy `scale` times smaller, at places in the picture."""
    for axis, wanted in enumerate(places):
        count = cells.shape[axis]
        index = np.clip(((wanted + 0.5) / scale - PATCH / 2) / STRIDE, 0, count - 1)
        weights = np.float32(np.maximum(1 - np.abs(index[:, None] - np.arange(count)), 0))
        cells = np.moveaxis(np.tensordot(weights, cells, (1, axis)), 0, axis)
    return cells
