"""CT: a slice from its sinogram, and the sinogram of a slice."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore_cli.acquisition import Acquisition
from restore_cli.arrays import Array
from restore_cli.errors import InputError, SettingsError
from restore_cli.estimate.sinogram import sinogram_noise, sinogram_weight
from restore_cli.models.image import ImageData, ImageProblem
from restore_cli.notes import note
from restore_cli.operators.geometry import default_detectors
from restore_cli.operators.projector import Projector
from restore_cli.solvers.convex import Solution, run
from restore_cli.solvers.history import Monitor
from restore_cli.spec.applicable import WITHOUT_SOLVER
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import updated
from restore_cli.stopwatch import clock
from restore_cli.tasks import diagnostics, metrics, precision
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.plan import Plan, with_weight
from restore_cli.tasks.restoration.convex import Convex
from restore_cli.tasks.restoration.priors import method_for, model_of, name_of
from restore_cli.tasks.result import Result
from restore_cli.tasks.scan import Scan, angles_of, geometry_of, scan_of


def project_image(inputs: Inputs, spec: Spec) -> Array:
    """The sinogram of each slice, a row an angle, with any noise that `spec` asks for."""
    image, side = inputs.data, inputs.data.shape[-1]
    if image.ndim > 3 or image.shape[-2:] != (side, side) or not np.isfinite(image).all():
        raise InputError(
            f"projection needs a square grey image with no NaN, and this one has shape "
            f"{image.shape}; crop or pad it"
        )
    settings = spec.geometry
    detectors = settings.detectors or default_detectors(settings.type, side)
    geometry = geometry_of(settings, angles_of(inputs, settings), side, detectors)
    projector, slices = Projector(geometry), image.reshape(-1, side, side)
    sinograms = [projector.apply(each.astype(np.float64))[0, 0] for each in slices]
    sinogram = np.stack(sinograms) if image.ndim == 3 else sinograms[0]
    rng = np.random.default_rng(spec.degradation.seed)
    return Acquisition(noise=spec.degradation.noise).noisy(sinogram, rng).astype(image.dtype)


def simulated_scan(clean: Inputs, spec: Spec) -> Inputs:
    return replace(clean, data=project_image(clean, spec), reference=clean.data)


@dataclass(frozen=True)
class ScanPlan:
    """What the slices of a scan share: the settings with every choice made, and the projector."""

    spec: Spec
    noise: float | None
    projector: Projector


def reconstruct(inputs: Inputs, asked: Plan, monitor: Monitor) -> Result:
    began = clock()
    plan, scan = plan_scan(inputs, asked.spec)
    planning = clock() - began
    result, _ = solve_slice(scan, plan, monitor, inputs.reference)
    return replace(result, seconds=planning + result.seconds)


def plan_scan(inputs: Inputs, spec: Spec) -> tuple[ScanPlan, Scan]:
    """The choices that one sinogram leads to, and its line integrals."""
    if spec.model.name in WITHOUT_SOLVER:
        raise SettingsError(f"--model {spec.model.name} is for photographs; give ct --model tv-l2")
    scan = scan_of(inputs, spec.geometry)
    spec, noise = _with_model(scan.sinogram, _with_geometry(spec, scan))
    in_range = precision.is_in_single_range(scan.sinogram)
    chosen = precision.by_tolerance(spec.solver, 2e-5 if in_range else np.inf)
    spec = updated(spec, {"solver.precision": chosen})
    return ScanPlan(spec, noise, Projector(scan.geometry.widened(scan.margin))), scan


def solve_slice(
    scan: Scan,
    plan: ScanPlan,
    monitor: Monitor,
    reference: Array | None = None,
    neighbour: Solution | None = None,
) -> tuple[Result, Solution]:
    """A start from the `neighbour` in a stack saves about a third of the iterations."""
    began, spec, (sinogram, missing, geometry, margin) = clock(), plan.spec, scan
    method = method_for(spec)
    assert isinstance(method, Convex) and spec.solver.precision
    model = method.model(spec.model)
    written = np.s_[0, 0, margin : margin + geometry.size, margin : margin + geometry.size]
    data = np.require(sinogram, precision.FLOAT_TYPES[spec.solver.precision], "C")
    data = np.maximum(data, 0) if model.fit == "kl" else data
    rough = plan.projector.filtered_back_projection(data)
    seen = ImageData(data, missing, plan.projector, rough)
    if spec.solver.start == "cold" or spec.solver.primal_step is not None:
        # The papers' step sizes are tuned for a start from zero.
        problem = ImageProblem(model, seen, [np.zeros_like(rough)])
    elif neighbour:
        problem = ImageProblem(model, seen, neighbour.x, neighbour.y)
    else:
        problem = ImageProblem(model, seen)
    if reference is not None:
        metrics.check_reference(reference.shape, rough[written].shape)
        monitor = replace(monitor, score=lambda x: metrics.errors(x[0][written], reference))
    preparation = clock() - began
    solution = run(problem, spec.solver, monitor)
    if plan.noise is not None and model.fit != "l1" and solution.converged:
        diagnostics.check_fit(seen, solution.x[0], plan.noise, diagnostics.SCAN_CAUSES)
    more = {"lam": model.lam, "noise": plan.noise, "seconds": preparation + solution.seconds}
    return Result.of(solution, solution.x[0][written], spec, spec.model.name, **more), solution


def _with_geometry(spec: Spec, scan: Scan) -> Spec:
    geometry = scan.geometry
    found: dict[str, Any] = {"center": geometry.resolved_center, "size": geometry.size}
    # A fan's default distances follow the size, so one that was widened has them stated.
    found |= {name: getattr(geometry, name) for name in ("source_distance", "detector_distance")}
    found["margin"] = scan.margin or spec.geometry.margin
    spec = updated(spec, {f"geometry.{name}": value for name, value in found.items()})
    if scan.margin and spec.model.bounds is None:
        note("rays that miss the slice leave its level open, so it is kept above 0 (--bounds)")
        return updated(spec, {"model.bounds": (0, np.inf)})
    return spec


def _with_model(sinogram: Array, spec: Spec) -> tuple[Spec, float | None]:
    model, noise = model_of(spec), spec.degradation.noise.std
    if noise is None and spec.model.lam is None:
        noise = sinogram_noise(sinogram)
        note(f"noise of {noise:.3g} estimated from the sinogram (--noise)")
    spec = with_weight(spec, lambda: sinogram_weight(sinogram, noise or 0, model.fit))
    return updated(spec, {"model.name": name_of(model)}), noise
