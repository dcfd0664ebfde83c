"""The Python functions. Each takes its command's flags as keywords, with `lam` for `--lambda`.

Where a flag names a file, the keyword takes the array. Unsigned integers are divided by their
type's maximum, and the input is never changed. Every solving function also takes `log=True`, to
record each iteration in the result's `history` rather than those that the stopping rule saw, and
`callback`, which is called with each record.
"""

from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from restore_cli.arrays import Array
from restore_cli.errors import SettingsError
from restore_cli.problem.problem import Problem
from restore_cli.solvers.algorithms import rpdha1, rpdha2
from restore_cli.solvers.convex import Solution, run
from restore_cli.solvers.history import Monitor
from restore_cli.spec.applicable import SOLVER, TASK_KEYWORDS
from restore_cli.spec.keywords import from_keywords
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import build
from restore_cli.tasks.degradation import degraded
from restore_cli.tasks.inputs import Inputs, as_mask, as_values
from restore_cli.tasks.perform import observed, perform
from restore_cli.tasks.plan import Plan
from restore_cli.tasks.result import Result

ARRAYS = ("psf", "mask", "reference", "scribbles", "flat", "dark", "angles", "region")


def deblur(image: ArrayLike, **settings: Any) -> Result:
    """Undo a blur: minimise λ/2·‖k∗x − image‖² + TV(x), or the `model` named.

    The blur is `sigma` (with `hsize`), `defocus`, `motion=(length, degrees)` or `psf`; with none,
    it is estimated, camera shake included. `varying=True` lets it change over the frame, as does a
    4-D `psf`. `region` is (x, y, width, height), or a mask. A larger `lam` stays closer to the
    input, and by default it is automatic. `model="learned"` is the command's choice for a photo.

    >>> deblur(photo, defocus=4).image  # doctest: +SKIP
    """
    is_photo = _is_colour_photo(image) and settings.get("axes") in (None, "YXS")
    return _solve("deblur", as_values(image), settings, is_photograph=is_photo)


def denoise(image: ArrayLike, **settings: Any) -> Result:
    """Remove noise: minimise λ/2·‖x − image‖² + TV(x), or the model that suits the noise found.

    A larger `lam` stays closer to the input; `strength=2` smooths twice as much as automatic.

    >>> denoise(stack, axes="ZYX", voxel=(0.5, 0.1, 0.1)).image  # doctest: +SKIP
    """
    return _solve("denoise", as_values(image), settings)


def inpaint(image: ArrayLike, mask: ArrayLike | None = None, **settings: Any) -> Result:
    """Fill the pixels where `mask` is non-zero, or the image is NaN.

    The others are kept exactly, unless `lam` or `noise` asks for them to be denoised too.
    `dust=True` also finds dust, scratches and cracks, which the result gives as `marks`.
    `model="learned"` is the command's choice for a photograph, and fills wide holes with texture.
    """
    return _solve("inpaint", as_values(image), {"mask": mask, **settings})


def segment(image: ArrayLike, **settings: Any) -> Result:
    """Cut the foreground (255) from the background (0), along edges.

    Give `foreground` and `background` colours or `scribbles`; otherwise the colours are found.
    """
    return _solve("segment", as_values(image), settings)


def ct(sinogram: ArrayLike, **settings: Any) -> Result:
    """Reconstruct a slice: minimise λ/2·‖Rx − sinogram‖² + TV(x).

    `sinogram` has a row for each of `angles`, which is an array of degrees or "START:STEP:STOP".
    With `flat` (and `dark`) fields, it holds raw counts. A 3-D stack of sinograms, or of
    projections, gives a stack of slices that share one centre and one `lam`.
    """
    if settings.get("flat") is not None:
        sinogram = np.asarray(sinogram, np.float64)
    return _solve("ct", as_values(sinogram, "the sinogram"), settings)


def emd(first: ArrayLike, second: ArrayLike, **settings: Any) -> Result:
    """The earth mover's distance between two images, each scaled to a mass of 1.

    The result has `distance`, `lower` and `upper`; its `image` is the flux (down, right).
    """
    return _solve("emd", as_values(first), settings, other=as_values(second))


def complete(matrix: ArrayLike, **settings: Any) -> Result:
    """Fill a matrix's NaNs with the least nuclear norm. With `lam`, known entries may move too."""
    return _solve("complete", as_values(matrix, "the matrix"), settings)


def degrade(image: ArrayLike, **settings: Any) -> Array:
    """A clean image with blur, noise and holes added, repeatably for a given `seed`."""
    return degraded(*prepare("degrade", as_values(image), settings)).data


def project(image: ArrayLike, **settings: Any) -> Array:
    """The sinogram of a square image, one row for each of `angles`."""
    from restore_cli.tasks.tomography import project_image

    return project_image(*prepare("project", as_values(image), settings))


def solve(problem: Problem, *, average: bool = False, **settings: Any) -> Solution:
    """Run any algorithm on a general problem; with `average`, keep the ergodic means too.

    `algo` is a name, or a generator function that takes a `SaddlePoint` and yields x and y.
    `relax_matrix` may be any matrix that acts on x and y stacked.
    """
    monitor, algorithm = replace(_monitor(settings), average=average), None
    if len(getattr(settings.get("relax_matrix"), "shape", ())) == 2:
        relaxed = {"rpdha1": rpdha1, "rpdha2": rpdha2}.get(settings.setdefault("algo", "rpdha2"))
        if relaxed is None:
            raise SettingsError("relax_matrix is for rpdha1 and rpdha2; name one as algo")
        algorithm = partial(relaxed, matrix=settings.pop("relax_matrix"))
    layer = from_keywords(settings)
    refuse_foreign("solve", settings, set(SOLVER) - {"precision", "start"})
    return run(problem, build(layer).solver, monitor, algorithm)


def _is_colour_photo(image: ArrayLike) -> bool:
    pixels = np.asarray(image)
    return pixels.dtype in (np.uint8, np.uint16) and pixels.ndim == 3 and pixels.shape[2] == 3


def _solve(task: str, data: Array, settings: dict[str, Any], **more: Any) -> Result:
    monitor = _monitor(settings)
    inputs, spec = prepare(task, data, settings)
    return perform(observed(replace(inputs, **more), spec), Plan(spec), monitor)


def _monitor(settings: dict[str, Any]) -> Monitor:
    return Monitor(bool(settings.pop("log", False)), callback=settings.pop("callback", None))


def prepare(task: str, data: Array, settings: dict[str, Any]) -> tuple[Inputs, Spec]:
    """The arrays and the other settings among a task's keywords, each checked."""
    arrays = {name: settings[name] for name in ARRAYS if settings.get(name) is not None}
    if isinstance(arrays.get("angles"), str):
        del arrays["angles"]
    if "region" in arrays and np.ndim(arrays["region"]) < 2:
        del arrays["region"]
        settings = settings | {"region": np.asarray(settings["region"]).tolist()}
    layer = from_keywords({name: value for name, value in settings.items() if name not in arrays})
    refuse_foreign(task, settings, set(TASK_KEYWORDS[task]))
    for name, array in arrays.items():
        if isinstance(array, str | PathLike):
            raise SettingsError(f"{name} takes an array in Python; read the file first")
        unscaled = name in ("angles", "flat", "dark")
        arrays[name] = as_values(np.asarray(array, np.float64) if unscaled else array, name)
    if "psf" in arrays:
        layer["degradation.blur.type"] = "psf"
    spec = build(layer, {} if task in ("degrade", "project") else {"task": task})
    if "mask" in arrays:
        arrays["mask"] = as_mask(arrays["mask"], data.shape) != spec.degradation.invert_mask
    if "region" in arrays:
        arrays["region"] = as_mask(arrays["region"], arrays["region"].shape[:2])
    return Inputs(data, spec.image.axes, **arrays), spec


def refuse_foreign(function: str, settings: dict[str, Any], known: set[str]) -> None:
    for name, value in settings.items():
        if name not in known and value is not None:
            raise SettingsError(f"{function}() has no use for '{name}'; leave it out")
