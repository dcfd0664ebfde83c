"""What is settled once for a tiled image: noise, blur and λ, then tiles that fit the budget."""

from dataclasses import dataclass
from math import prod

from restore_cli import notes
from restore_cli.arrays import Array
from restore_cli.estimate.window import TELLING_VALUES
from restore_cli.files.images.formats import BY_SUFFIX
from restore_cli.files.images.lazy import LazyArray
from restore_cli.jobs import memory
from restore_cli.jobs.job import Job
from restore_cli.jobs.tiles.grid import Grid, Tile, grids, overlap_for
from restore_cli.jobs.tiles.large_image import LargeImage
from restore_cli.kernels.threads import limited_threads
from restore_cli.spec.schema import Spec
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.restoration.blur_kernel import kernel_for
from restore_cli.tasks.restoration.restore import decide, needs_estimates

_CONTRAST_SAMPLE_VALUES = 2**18
# Arrays the size of a tile that wait beside each solve: inputs, results and strips to be faded.
_WAITING_BYTES = 32


@dataclass(frozen=True)
class Choices:
    """The automatic choices for one channel, or for all that are restored together."""

    spec: Spec
    kernel: Array | None
    contrast: float


@dataclass(frozen=True)
class TilePlan:
    choices: list[Choices]
    grid: Grid
    #: How many tiles the budget holds at once.
    room: int
    #: The bytes left for solving, beside whatever is held whole.
    budget: int

    def channel_of(self, tile: Tile) -> int:
        return dict(zip(self.grid.sizes, tile.index, strict=True)).get("C", 0)

    def spec_for(self, tile: Tile) -> Spec:
        return self.choices[self.channel_of(tile)].spec


def choose(large: LargeImage, spec: Spec) -> list[Choices]:
    # A very small budget is exceeded for this step, so that the choices are an untiled run's.
    most_values = TELLING_VALUES if needs_estimates(spec) else _CONTRAST_SAMPLE_VALUES
    count = large.sizes.get("C", 1)
    alone = [slice(channel, channel + 1) for channel in range(count)]
    with limited_threads(spec.solver.threads):
        return [
            _choices(large.sample(spec, channel, most_values), spec, large)
            for channel in ([slice(0, count)] if spec.image.joint_channels else alone)
        ]


def _choices(sample: Inputs, spec: Spec, large: LargeImage) -> Choices:
    (chosen,) = decide(sample, spec)
    sizes, kernel = large.sizes, None
    if spec.task == "deblur":
        shape = 1, 1 if spec.image.slices else sizes.get("Z", 1), sizes["Y"], sizes["X"]
        with notes.collected(alone=True):  # `decide` has said whatever there is to say.
            kernel = kernel_for(chosen.degradation.blur, large.psf, shape)
    assert sample.hidden is not None
    known = sample.data[~sample.hidden]
    return Choices(chosen, kernel, float(known.std()) if known.size else 0.0)


def lay_out(
    job: Job, large: LargeImage, choices: list[Choices], has_holes: bool, budget: int
) -> TilePlan:
    """The grid depends on the budget but not on the workers, so that results do not either."""
    overlaps = [
        overlap_for(
            each.spec, () if each.kernel is None else each.kernel.shape, each.contrast, has_holes
        )
        for each in choices
    ]
    overlap = {axis: max(each[axis] for each in overlaps) for axis in overlaps[0]}
    held = _held_whole(job, large)
    left = budget - held

    def cost(grid: Grid) -> int:
        window, wide = grid.largest_window, large.picture.dtype.itemsize > 4
        solving = max(memory.needed_for_block(window, each.spec, wide) for each in choices)
        return solving + _WAITING_BYTES * prod(window.values())

    candidates = list(grids(large.sizes, overlap, job.spec, job.options.tile))
    # Room for two keeps two cores busy; it is not worth tiles that are mostly overlap.
    pairs = (grid for grid in candidates if 2 * cost(grid) <= left and not _is_wasteful(grid))
    grid = next(pairs, None) or next((each for each in candidates if cost(each) <= left), None)
    if grid is None:
        cure = "give a smaller --tile" if job.options.tile else "crop the image"
        cure = "convert the files to TIFF, which is read in pieces" if held > left else cure
        memory.refuse(held + cost(candidates[-1]), budget, cure)
    return TilePlan(choices, grid, left // cost(grid), left)


def _is_wasteful(grid: Grid) -> bool:
    return len(grid) * prod(grid.largest_window.values()) > 2 * prod(grid.sizes.values())


def _held_whole(job: Job, large: LargeImage) -> int:
    """The bytes of the files that cannot be read, or written, in pieces."""
    pictures = filter(None, [large.picture, large.reference])
    held = sum(each.header.nbytes for each in pictures if not isinstance(each.pixels, LazyArray))
    format = job.output and BY_SUFFIX.get(job.output.suffix.lower())
    return held + (0 if format and format.is_general else large.picture.header.nbytes)
