"""Restoring with a convex prior: a problem for any algorithm, solved to a stated accuracy."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from restore_cli.arrays import Array, Shape, Voxel, block_sums
from restore_cli.estimate.weight.rules import choose_weight
from restore_cli.functions.pointwise import UNBOUNDED
from restore_cli.holes import halved, refined, smooth_fill
from restore_cli.models.image import ImageData, ImageModel, ImageProblem
from restore_cli.models.variation import Regulariser, Smoothness
from restore_cli.notes import note, warn
from restore_cli.operators.convolution import affordable_margins
from restore_cli.solvers.convex import run
from restore_cli.solvers.history import Monitor
from restore_cli.spec.schema import Fit, ModelSpec, SolverSpec
from restore_cli.stopwatch import clock
from restore_cli.tasks import diagnostics, metrics, precision
from restore_cli.tasks.plan import Plan
from restore_cli.tasks.restoration.observation import Observation, with_noise_level
from restore_cli.tasks.result import Result

# Filling holes wants curvature to be cheap, so that slopes carry across; removing noise does not.
_SECOND_ORDER_FOR_HOLES = 0.3
# Around a hazy stack, the last digits of the objective go to the unseen voxels fitting the noise.
_TOLERANCE_IN_HAZE = 5e-3
# The broad shape in a hole hardly shows in the objective, and settles only on the cheap grids.
_HALF, _COARSER = SolverSpec(tol=1e-4, max_iter=300), SolverSpec(tol=1e-6, max_iter=1200)
# A hole that survives this many halvings is wide enough to need a coarse solve.
_WIDE_HOLE_LEVELS = 3


@dataclass(frozen=True)
class Convex:
    """The `Method` that minimises λ·fit(Ax, data) + regulariser(x)."""

    regulariser: Regulariser
    fit: Fit
    has_second_order: bool = False

    def plan(self, observation: Observation, plan: Plan, asked: Plan) -> Plan:
        settings = plan.spec.model
        if self.has_second_order and settings.second_order is None:
            fills = settings.exact or plan.spec.task == "inpaint"
            weight = _SECOND_ORDER_FOR_HOLES if fills else Smoothness.second_order
            plan = plan.updated({"model.second_order": weight})
        if self.fit == "kl" and observation.filled(plan).min() < 0:
            note("negative values count as zero photons (--model tv-l2 keeps them)")
        if (floor := self.model(settings).bounds[0]) > -np.inf and floor > observation.filled(
            plan
        ).max():
            warn(
                f"the lower bound {floor:g} is above every value; white is 1, so {floor:g} counts "
                f"are {floor:g}/65535 at 16 bits (--background-level, --bounds)"
            )
        is_deep = plan.blur is not None and len(plan.blur.extent) == 3
        if is_deep and self.fit != "l1" and (settings.lam, settings.keep_intensity) == (None, None):
            plan = plan.updated({"model.keep_intensity": True})
        if not settings.exact:
            plan = plan if settings.lam else with_noise_level(observation, plan)
            plan = plan.weighted(partial(self._estimated_weight, observation, plan))
        plan = _with_tolerance(observation, plan)
        if plan.spec.solver.precision is None:
            model, blurred = self._model_for(observation, plan), plan.blur is not None
            chosen = precision.for_image(observation.filled(plan), model, blurred, plan.spec.solver)
            plan = plan.updated({"solver.precision": chosen})
        return plan

    def solve(
        self, observation: Observation, plan: Plan, reference: Array | None, monitor: Monitor
    ) -> Result:
        began = clock()
        spec, model = plan.spec, self._model_for(observation, plan)
        seen = _observed(
            observation, plan, model, precision.FLOAT_TYPES[spec.solver.precision or "single"]
        )
        if seen.forward or seen.missing is None:
            problem = ImageProblem(model, seen)
        elif spec.solver.start == "cold":
            problem = ImageProblem(model, seen, [observation.data.astype(seen.data.dtype)])
        else:
            problem = _from_coarse(model, seen)
        if reference is not None:
            monitor = replace(
                monitor, score=lambda x: metrics.errors(seen.in_frame(x[0]), reference)
            )
        preparation = clock() - began
        solution = run(problem, spec.solver, monitor)
        is_judged = seen.forward and model.fit != "l1" and solution.converged
        if is_judged and plan.noise is not None:
            diagnostics.check_fit(seen, solution.x[0], plan.noise, diagnostics.BLUR_CAUSES)
        image = seen.in_frame(solution.x[0])
        if spec.model.keep_intensity and seen.forward:
            from restore_cli.estimate.intensity import with_true_total

            floor = model.bounds[0] if np.isfinite(model.bounds[0]) else min(image.min(), 0)
            image = np.minimum(with_true_total(seen, solution.x[0], floor), model.bounds[1])
        if plan.blur is not None and len(plan.blur.extent) == 3:
            diagnostics.explain_total(seen, image)
        if model.fit == "exact":
            # Single precision must not touch the last digits of pixels that are kept.
            kept = np.clip(observation.data, *model.bounds)
            image = kept if seen.missing is None else np.where(seen.missing, image, kept)
        lam, seconds = None if model.fit == "exact" else model.lam, preparation + solution.seconds
        chosen = {"lam": lam, "noise": plan.noise, "psf": plan.kernel}
        return Result.of(solution, image, spec, spec.model.name, seconds=seconds, **chosen)

    def model(self, settings: ModelSpec, spacing: Voxel = (1.0, 1.0, 1.0)) -> ImageModel:
        second_order = settings.second_order or Smoothness.second_order
        smoothness = Smoothness(settings.tv == "isotropic", settings.color, spacing, second_order)
        low, high = settings.bounds or UNBOUNDED
        if settings.background_level is not None:
            # A blur keeps constants, so signal ≥ 0 on a background is an image ≥ that background.
            low = max(low, settings.background_level)
        fit: Fit = "exact" if settings.exact else self.fit
        return ImageModel(self.regulariser, fit, settings.lam or 1.0, smoothness, (low, high))

    def _model_for(self, observation: Observation, plan: Plan) -> ImageModel:
        if observation.data.shape[1] == 1:
            return self.model(plan.spec.model)
        depth, height, width = plan.spec.image.voxel or observation.inputs.spacing or (1, 1, 1)
        return self.model(plan.spec.model, (depth / width, height / width, 1.0))

    def _estimated_weight(self, observation: Observation, plan: Plan) -> float:
        noise, given = observation.noise(plan), plan.spec.degradation.noise
        single, model = (
            precision.is_in_single_range(observation.filled(plan)),
            self._model_for(observation, plan),
        )
        plan = replace(plan, blur=plan.blur and plan.blur.typical)
        seen = _observed(observation, plan, model, np.float32 if single else np.float64)
        return choose_weight(seen, model, noise, given.std is not None or given.peak is not None)


def _with_tolerance(observation: Observation, plan: Plan) -> Plan:
    solver, kernel = plan.spec.solver, plan.blur.typical.kernel if plan.blur else None
    if solver.tol is not None or solver.stop != "accuracy" or kernel is None:
        return plan
    if plan.acquisition().is_periodic or not affordable_margins(kernel, observation.data.shape):
        return plan
    note(f"the scene lies mostly outside the stack, so --tol is {_TOLERANCE_IN_HAZE:g}")
    return plan.updated({"solver.tol": _TOLERANCE_IN_HAZE})


def _observed(
    observation: Observation, plan: Plan, model: ImageModel, dtype: type[np.floating]
) -> ImageData:
    data = np.require(observation.filled(plan), dtype, ["C", "W"])
    if model.fit == "kl":
        data = np.maximum(data, 0)
    is_periodic = plan.acquisition().is_periodic
    blur = plan.blur.operator(data.shape, is_periodic, is_frugal=True) if plan.blur else None
    return ImageData(data, observation.unknown(plan), blur)


def _from_coarse(model: ImageModel, seen: ImageData, solver: SolverSpec = _HALF) -> ImageProblem:
    """A solver moves information a pixel an iteration, so wide holes start from a coarser solve."""
    if seen.missing is None or not _has_wide_hole(seen.missing):
        return ImageProblem(model, seen)
    means, empty = halved(seen.data, seen.missing)
    # On a grid of twice the spacing, the fit counts double and second derivatives half.
    smoothness = replace(model.smoothness, second_order=model.smoothness.second_order / 2)
    coarser = replace(model, lam=2 * model.lam, smoothness=smoothness)
    small = ImageData(smooth_fill(means, empty), empty)
    coarse = run(_from_coarse(coarser, small, _COARSER), solver)
    first, *second = (_doubled(y, seen.data.shape) for y in coarse.y)
    for axis in (-2, -1):
        # An edge inside a coarse pixel gets the mean of those around it, which keeps Dᵀy small.
        edges = np.moveaxis(first[axis], axis, 0)
        edges[2::2] += edges[1:-1:2]
        edges[::2] /= 2
        edges[-1] = 0
    start = refined(seen.data, seen.missing, coarse.x[0])
    return ImageProblem(model, seen, [start], [first, *(2 * y for y in second)])


def _doubled(field: Array, shape: Shape) -> Array:
    return field.repeat(2, -2).repeat(2, -1)[..., : shape[-2], : shape[-1]]


def _has_wide_hole(missing: Array) -> bool:
    known = ~missing
    for _ in range(_WIDE_HOLE_LEVELS):
        known = block_sums(known)
    return min(known.shape[-2:]) > 1 and not known.all()
