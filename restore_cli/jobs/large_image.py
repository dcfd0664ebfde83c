"""An image with its mask and reference, read a window at a time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from restore_cli.arrays import Array
from restore_cli.errors import InputError
from restore_cli.files.bundled import input_path
from restore_cli.files.companions import read_psf
from restore_cli.files.lazy import Pixels, Region, extent, rearranged
from restore_cli.files.picture import Picture
from restore_cli.files.pieces import open_mask, open_picture
from restore_cli.files.raw_array import blocks
from restore_cli.jobs.job import Job
from restore_cli.spec.schema import Spec
from restore_cli.tasks.inputs import Inputs

_CANDIDATES_PER_AXIS = 3
_SAMPLE_DEPTH = 32


@dataclass(frozen=True)
class LargeImage:
    picture: Picture
    #: With the picture's axes, and length 1 along those that it does not have.
    mask: Pixels | None
    inverted: bool
    reference: Picture | None
    psf: Array | None
    #: Whether alpha hides pixels. An alpha that is zero throughout is only an unused channel.
    uses_alpha: bool

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.picture.axes, self.picture.shape, strict=True))

    @property
    def may_have_holes(self) -> bool:
        return self.mask is not None or self.uses_alpha or self.picture.dtype.kind == "f"

    def marked(self, region: Region) -> Array:
        """The pixels that the mask marks as missing."""
        if self.mask is None:
            return np.broadcast_to(False, extent(region))
        lengths = zip(region, self.mask.shape, strict=True)
        own = tuple(part if length > 1 else slice(0, 1) for part, length in lengths)
        return np.broadcast_to(self.mask[own] != self.inverted, extent(region))

    def hidden(self, region: Region) -> Array:
        hidden = self.picture.hidden_in(region) if self.uses_alpha else None
        if hidden is None:
            return np.broadcast_to(False, extent(region))
        return np.broadcast_to(hidden[..., None] if "S" in self.sizes else hidden, extent(region))

    def read(self, region: Region) -> tuple[Array, Array]:
        """The values, all finite, and which of them are missing for whatever reason."""
        values = self.picture.values(region)
        unusable = ~np.isfinite(values)
        values[unusable] = 0
        return values, unusable | self.marked(region) | self.hidden(region)

    def inputs(self, values: Array, missing: Array) -> Inputs:
        # Unlike a mask, `hidden` is not announced, and may cover everything.
        return Inputs(values, self.picture.axes, self.picture.spacing, self.psf, hidden=missing)

    def sample(self, spec: Spec, channel: slice, most_values: int) -> Inputs:
        """A window that stands for the image: all of a small one, else one with much detail."""
        sizes = self.sizes
        lengths = sizes | {"T": 1, "C": channel.stop - channel.start}
        lengths |= {"Z": 1} if spec.image.slices else {}
        while prod(lengths.values()) > most_values:
            deep = lengths.get("Z", 1) > min(_SAMPLE_DEPTH, lengths["Y"], lengths["X"])
            axis = "Z" if deep else max("YX", key=lambda each: lengths[each])
            lengths[axis] = lengths[axis] * 7 // 8

        def choices(axis: str) -> list[slice]:
            length, room = lengths[axis], sizes[axis] - lengths[axis]
            if axis == "C":
                return [channel]
            spread = np.linspace(0, room, _CANDIDATES_PER_AXIS, dtype=int)
            # Starts keep in step with JPEG's blocks, which the noise estimate looks for.
            starts = (
                {int(start) // 16 * 16 for start in spread} if axis in "YX" else [(room + 1) // 2]
            )
            return [slice(start, start + length) for start in sorted(starts)]

        windows = list(product(*map(choices, sizes)))
        if len(windows) > 1:
            details = {number: self._detail(window) for number, window in enumerate(windows)}
            ranked = sorted((n for n in details if details[n]), key=details.__getitem__) or [0]
            # Not the very busiest, where texture would pass for noise.
            windows = [windows[ranked[2 * len(ranked) // 3]]]
        return self.inputs(*self.read(windows[0]))

    def _detail(self, window: Region) -> float:
        every_fourth = tuple(slice(None, None, 4 if axis in "YX" else 1) for axis in self.sizes)
        values, missing = (each[every_fourth] for each in self.read(window))
        across = self.picture.axes.index("X")
        steps = np.diff(np.where(missing, np.nan, values), axis=across)
        return float(np.nansum(np.abs(steps), dtype=float))


@contextmanager
def open_large(job: Job, picture: Picture | None) -> Iterator[LargeImage]:
    """`picture` is the input if it has been read already, as a pipe must be."""
    spec, limit = job.spec, job.options.max_pixels
    damage = spec.degradation
    with ExitStack() as stack:

        def opened(name: str, given: Picture | None = None) -> Picture:
            found = given or stack.enter_context(open_picture(input_path(name), max_pixels=limit))
            return found.with_axes(spec.image.axes) if spec.image.axes else found

        picture = opened(job.source, picture)
        mask = reference = psf = None
        if damage.mask:
            marks = stack.enter_context(open_mask(input_path(damage.mask), max_pixels=limit))
            mask = _with_axes_of(picture, marks)
        if spec.reference:
            reference = opened(spec.reference)
            if reference.shape != picture.shape:
                raise InputError(
                    f"the reference has shape {reference.shape} and the image {picture.shape}; "
                    "make them match"
                )
        if damage.blur.file:
            psf = read_psf(input_path(damage.blur.file), max_pixels=limit)
        yield LargeImage(picture, mask, damage.invert_mask, reference, psf, _uses_alpha(picture))


def _with_axes_of(picture: Picture, mask: Pixels) -> Pixels:
    sizes = dict(zip(picture.axes, picture.shape, strict=True))
    for letters in (picture.axes, "TCZYX", "ZYX", "YX"):
        own = "".join(axis for axis in picture.axes if axis in letters)
        if mask.shape == tuple(sizes[axis] for axis in own):
            return rearranged(mask, own, picture.axes)
    raise InputError(
        f"the mask has shape {mask.shape} and the image {picture.shape}; "
        "give it the image's height and width"
    )


def _uses_alpha(picture: Picture) -> bool:
    alpha = picture.alpha
    if alpha is None:
        return False
    return any(alpha[part].any() for part in blocks(alpha.shape, alpha.shape, alpha.dtype.itemsize))
