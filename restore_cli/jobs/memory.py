"""How much memory a job's arrays will take, known from a header, and how much they may take."""

from collections.abc import Mapping
from math import prod
from typing import NoReturn

from restore_cli.errors import InputError
from restore_cli.files.images.picture import Header
from restore_cli.files.limits import free_memory
from restore_cli.jobs.request import Options
from restore_cli.spec.angles import angle_range, is_range
from restore_cli.spec.schema import Spec

TILED_TASKS = ("deblur", "denoise", "inpaint")
_SHARE_OF_FREE = 0.7
# Below this, asking the system costs more than the arrays.
_ALWAYS_FITS = 128_000_000

# Peak counts of arrays the size of the image, measured with tracemalloc and rounded up.
_TV, _TGV, _BLUR, _HOLES, _SCORES = 13, 42, 10, 5, 8
_OTHER_TASKS = {"segment": 40, "emd": 44, "complete": 32, "ct": 16}
_CT_SLICE = 22
# Depth adds a component to a gradient, and three to a symmetrised one.
_TV_IN_DEPTH, _TGV_IN_DEPTH, _OTHERS_IN_DEPTH = 4, 36, 16
# Damaging an image is done in double precision.
_DAMAGE_BYTES = 48
_ANGLES_IN_A_FILE = 1000


def budget(options: Options) -> int:
    return options.max_memory or int(_SHARE_OF_FREE * free_memory())


def fits(needed: int, options: Options) -> bool:
    return (options.max_memory is None and needed <= _ALWAYS_FITS) or needed <= budget(options)


def require(needed: int, options: Options, cure: str = "give a smaller input") -> None:
    if not fits(needed, options):
        refuse(needed, budget(options), cure)


def refuse(needed: int, allowed: int, cure: str) -> NoReturn:
    raise InputError(
        f"this job needs about {in_words(needed)} of memory and may use {in_words(allowed)}; "
        f"{cure}, or raise --max-memory"
    )


def in_words(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= 0.9995 * size:
            return f"{count / size:.3g} {unit}"
    return f"{count / 1e3:.3g} kB"


def sizes_of(header: Header, spec: Spec) -> dict[str, int]:
    """The length of each axis, by the names that `--axes` gives if it is given."""
    axes = (spec.image.axes or "").upper()
    return dict(
        zip(axes if len(axes) == len(header.axes) else header.axes, header.shape, strict=True)
    )


def needed_for(header: Header, spec: Spec) -> int:
    """For a job on a whole image. An open choice counts as the most costly that is likely."""
    sizes, width = sizes_of(header, spec), _float_bytes(spec, header.dtype.itemsize > 4)
    values = prod(header.shape)
    if spec.task in TILED_TASKS:
        return header.nbytes + needed_for_block(sizes, spec, header.dtype.itemsize > 4)
    assert spec.task
    arrays = _OTHER_TASKS[spec.task] + _OTHERS_IN_DEPTH * ("Z" in sizes)
    if spec.task == "segment":
        return header.nbytes + width * (arrays * header.pixel_count + 2 * values)
    if spec.task == "ct":
        side = spec.geometry.size or header.shape[-1]
        rays = _simulated_rays(header, spec) if spec.simulate else values
        slice_arrays = _CT_SLICE + (_TGV - _TV) * spec.model.name.startswith("tgv")
        return header.nbytes + width * (arrays * rays + slice_arrays * side**2)
    return header.nbytes + width * arrays * values


def needed_for_results(header: Header, runs: int) -> int:
    return 4 * runs * prod(header.shape)


def needed_for_table(entries: int) -> int:
    return 8 * _OTHER_TASKS["complete"] * entries


def needed_for_damage(header: Header) -> int:
    return header.nbytes + _DAMAGE_BYTES * prod(header.shape)


def needed_for_scan(header: Header, spec: Spec) -> int:
    return _DAMAGE_BYTES * (header.pixel_count + _simulated_rays(header, spec))


def needed_for_block(sizes: Mapping[str, int], spec: Spec, wide_values: bool = False) -> int:
    """For restoring an array with these axes, whose time points and channels are solved in turn."""
    model, image = spec.model, spec.image
    in_turn = "T" + "C" * (not image.joint_channels) + "Z" * image.slices
    solved = prod(size for axis, size in sizes.items() if axis not in in_turn)
    # Left to choose, inpainting takes TGV, and so does denoising where it finds impulses.
    is_open = model.name == "auto" and model.lam is None and spec.task != "deblur"
    is_tgv = is_open or model.name.startswith("tgv")
    arrays = _TGV if is_tgv else _TV
    if sizes.get("Z", 1) > 1 and not image.slices:
        arrays += _TGV_IN_DEPTH if is_tgv else _TV_IN_DEPTH
    arrays += _BLUR * (spec.task == "deblur")
    arrays += _HOLES * bool(spec.task == "inpaint" or spec.degradation.mask or model.impulses)
    arrays += _SCORES * bool(spec.reference or spec.simulate)
    # The other parts wait as input and as result, which is copied to be joined and written.
    waiting = 5 * (prod(sizes.values()) - solved)
    return _float_bytes(spec, wide_values) * (arrays * solved + waiting)


def _float_bytes(spec: Spec, wide_values: bool) -> int:
    solver = spec.solver
    is_double = solver.precision == "double" or (not solver.precision and solver.tolerance < 2e-5)
    return 8 if is_double else 5 if wide_values else 4


def _simulated_rays(header: Header, spec: Spec) -> int:
    angles = spec.geometry.angles or ""
    views = len(angle_range(angles)) if is_range(angles) else _ANGLES_IN_A_FILE
    return views * (spec.geometry.detectors or 3 * header.shape[0] // 2)
