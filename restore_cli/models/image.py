"""The image models: λ·fit(Ax, data) + prior(x), where A is a blur, a projector or nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np

from restore_cli.arrays import Array, Blocks
from restore_cli.functions.base import Function
from restore_cli.functions.pointwise import (
    UNBOUNDED,
    AbsoluteError,
    Bounds,
    Box,
    Equality,
    PoissonError,
    Pointwise,
    SquaredError,
)
from restore_cli.models.priors import PRIORS, Smoothness, suited_step
from restore_cli.operators.base import Operator
from restore_cli.operators.convolution import Convolution
from restore_cli.operators.elementary import Identity
from restore_cli.problem.blur_fit import PeriodicBlurFit
from restore_cli.problem.problem import Problem
from restore_cli.problem.term import Term

FITS: dict[str, Callable[..., Pointwise]] = {
    "l2": SquaredError,
    "l1": AbsoluteError,
    "kl": PoissonError,
    "exact": Equality,
}
# Statistics that only set step sizes are taken from about this many pixels.
_SAMPLE = 20_000


@dataclass(frozen=True)
class ImageModel:
    prior: str = "tv"
    fit: str = "l2"
    lam: float = 1.0
    smoothness: Smoothness = Smoothness()  # noqa: RUF009
    bounds: Bounds = UNBOUNDED


@dataclass(frozen=True)
class Observation:
    """`data` is what `forward` made of the image. Where it is `missing` it holds a first guess."""

    data: Array
    missing: Array | None = None
    forward: Operator | None = None

    def first_guess(self) -> Array:
        if not isinstance(self.forward, Convolution):
            return self.data
        sizes = zip(self.forward.frame, self.forward.input_shape, strict=True)
        return np.pad(self.data, [(frame.start, size - frame.stop) for frame, size in sizes], "edge")

    def in_frame(self, image: Array) -> Array:
        return image[self.forward.frame] if isinstance(self.forward, Convolution) else image


class ImageProblem(Problem):
    """A model applied to an observation. `start` is a first image, or all the primal blocks."""

    def __init__(
        self,
        model: ImageModel,
        seen: Observation,
        start: Blocks | None = None,
        dual_start: Blocks | None = None,
    ) -> None:
        start = start or [seen.first_guess()]
        sample = _sample(start[0])
        step = suited_step(model.smoothness, sample)
        if seen.missing is not None and seen.forward is None:
            # Only the primal step moves a missing pixel, so it must be longer.
            step /= 3
        elif isinstance(seen.forward, Convolution) and model.fit == "l2":
            # A weak fit leaves broad shapes to settle, which a large dual step slows down.
            step *= float(np.clip((model.lam / step / 20) ** 0.12, 0.7, 1.4))
        prior = PRIORS[model.prior](start[0], model.smoothness, step)
        f, data_terms = _fit_terms(model, seen, step, sample)
        functions = [f, *(Box() for _ in prior.extra_blocks)]
        blocks = [*start, *prior.extra_blocks[len(start) - 1 :]]
        super().__init__(functions, [*prior.terms, *data_terms], blocks, dual_start)
        self.scales = [1.0, *prior.extra_scales]
        self._dual_bounds = model.bounds if seen.forward else UNBOUNDED
        self.resolution = rounding_error(start[0], self.dtype) * (1 + _stiffness(model, seen))
        self.certified = seen.forward is None and self.strong_convexity > 0

    def repair(self, x: Blocks) -> Blocks:
        if self._dual_bounds == UNBOUNDED:
            return x
        return [np.clip(x[0], *self._dual_bounds), *x[1:]]


def rounding_error(image: Array, dtype: np.dtype[np.floating]) -> float:
    """About the total variation that rounding to `dtype` adds to an image."""
    return float(np.finfo(dtype).eps * np.abs(_sample(image)).mean() * image.size)


def _stiffness(model: ImageModel, seen: Observation) -> float:
    """How many times more than the prior the fit makes of a rounding error."""
    if seen.forward is None:
        return 0.0
    level = float(np.abs(_sample(seen.data)).mean())
    return 10 + model.lam * (level * np.finfo(seen.data.dtype).eps if model.fit == "l2" else 1)


def _sample(image: Array) -> Array:
    """(channels, pixels), evenly spread. The odd stride avoids falling into step with the rows."""
    pixels = image.reshape(len(image), -1)
    return pixels[:, :: pixels.shape[1] // _SAMPLE | 1].astype(np.float64)


def _fit_terms(
    model: ImageModel, seen: Observation, prior_step: float, sample: Array
) -> tuple[Function, list[Term]]:
    """The fit as f where its proximal map is cheap, and otherwise as a dual term."""
    data, forward = seen.data, seen.forward
    weight: float | Array = model.lam
    if seen.missing is not None:
        weight = np.where(np.broadcast_to(seen.missing, data.shape), 0, data.dtype.type(model.lam))
    if forward is None:
        return FITS[model.fit](data, weight, model.bounds), []
    box = []
    if model.bounds != UNBOUNDED:
        box = [Term(Box(*model.bounds), Identity(forward.input_shape), prior_step)]
    periodic = isinstance(forward, Convolution) and forward.periodic
    if periodic and model.fit == "l2" and seen.missing is None:
        assert isinstance(forward, Convolution)
        return PeriodicBlurFit(forward, data, model.lam), box
    if model.fit == "l1":
        step = 0.5 * model.lam * prior_step / forward.norm
    else:
        level = (np.abs(sample).mean() or 1) if model.fit == "kl" else 1
        curvature = model.lam / level
        step = min(curvature / 2, sqrt(curvature * prior_step))
    return Box(), [Term(FITS[model.fit](data, weight), forward, step), *box]
