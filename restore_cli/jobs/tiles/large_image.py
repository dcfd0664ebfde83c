"""An image with its mask and reference, read a window at a time."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from restore_cli.arrays import Array, reduced
from restore_cli.estimate.blur.overview import reduction
from restore_cli.estimate.samples import NamedWindow, representative_crop
from restore_cli.files.bundled import input_path
from restore_cli.files.images.lazy import Pixels, Region, extent, rearranged
from restore_cli.files.images.picture import Picture
from restore_cli.files.images.pieces import open_picture
from restore_cli.files.masks_and_psfs import open_mask
from restore_cli.jobs.job import Job
from restore_cli.jobs.loading import described, uses_alpha, with_encoding, with_its_axes
from restore_cli.spec.schema import Spec
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.layout import Layout
from restore_cli.tasks.metrics import check_reference

_OVERVIEW_ROWS = 32


@dataclass(frozen=True)
class LargeImage:
    picture: Picture
    #: With the picture's axes, and length 1 along those that it does not have.
    mask: Pixels | None
    inverted: bool
    reference: Picture | None
    uses_alpha: bool
    #: What every window shares.
    known: Inputs

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.picture.axes, self.picture.shape, strict=True))

    @property
    def may_have_holes(self) -> bool:
        return self.mask is not None or self.uses_alpha or self.picture.may_lack_values

    def with_marks(self, marks: Array | None) -> "LargeImage":
        """With the marks of a plan, if it has any, as its mask."""
        if marks is None:
            return self
        shape = [size if axis in "YX" else 1 for axis, size in self.sizes.items()]
        return replace(self, mask=marks.reshape(shape), inverted=False)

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
        return replace(self.known, data=values, hidden=missing, infrared=None)

    def sample(self, spec: Spec, channel: slice, most_values: int, sharpest: bool) -> Inputs:
        """The window of those channels that stands for the image, at the middle time point.

        The `sharpest` one is for finding a blur, and comes with an overview.
        """
        in_turn = "TZ" if spec.image.slices else "T"
        middles = {axis: size // 2 for axis, size in self.sizes.items() if axis in in_turn}
        fixed = {axis: slice(at, at + 1) for axis, at in middles.items()} | {"C": channel}
        sizes = {
            axis: fixed[axis].stop - fixed[axis].start if axis in fixed else size
            for axis, size in self.sizes.items()
        }

        def region(window: NamedWindow) -> Region:
            return tuple((window | fixed)[axis] for axis in sizes)

        def known(window: NamedWindow) -> Array:
            values, missing = self.read(region(window))
            return np.moveaxis(np.where(missing, np.nan, values), list(sizes).index("X"), -1)

        window = representative_crop(sizes, known, most_values, sharpest)
        sample = self.inputs(*self.read(region(window)))
        if not sharpest or sizes.get("Z", 1) > 1:
            return sample
        height, factor = sizes["Y"], reduction((sizes["Y"], sizes["X"]))
        whole, step = {axis: slice(0, n) for axis, n in sizes.items()}, _OVERVIEW_ROWS * factor

        def band(top: int) -> Array:
            values = known(whole | {"Y": slice(top, min(top + step, height))})
            planes = np.moveaxis(values, list(sizes).index("Y"), -2)
            return reduced(planes.reshape(-1, *planes.shape[-2:]).mean(axis=0), factor)

        return replace(sample, overview=np.vstack([band(top) for top in range(0, height, step)]))


@contextmanager
def open_large(job: Job, picture: Picture | None) -> Iterator[LargeImage]:
    """`picture` is the input if it has been read already, as a pipe must be."""
    spec, limit = job.spec, job.options.max_pixels
    damage = spec.degradation
    with ExitStack() as stack:

        def opened(name: str) -> Picture:
            return stack.enter_context(open_picture(input_path(name), max_pixels=limit))

        picture, axes = with_encoding(picture or opened(job.source), job.options), spec.image.axes
        if not axes and picture.holds_dyes_as_colours:
            axes = (picture.stored_axes or picture.axes).replace("S", "C")
        picture = picture.with_axes(axes) if axes else with_its_axes(picture, spec)
        mask = reference = None
        if damage.mask:
            marks = stack.enter_context(open_mask(input_path(damage.mask), max_pixels=limit))
            layout = Layout(picture.shape, picture.axes, spec.image)
            mask = rearranged(marks, layout.axes_of_mask(marks.shape), picture.axes)
        if spec.reference:
            reference = opened(spec.reference).unmarked()
            reference = reference.with_axes(axes) if axes else reference
            check_reference(reference.shape, picture.shape)
        known = described(np.empty(0), picture, picture.axes, spec, job.options)
        yield LargeImage(picture, mask, damage.invert_mask, reference, uses_alpha(picture), known)
