"""The earth mover's distance between two images."""

import numpy as np

from restore_cli.arrays import Array
from restore_cli.errors import InputError, SettingsError
from restore_cli.models.flow import TransportProblem
from restore_cli.notes import note
from restore_cli.solvers.convex import run
from restore_cli.solvers.history import Monitor
from restore_cli.spec.settings import build, to_layer
from restore_cli.stopwatch import clock
from restore_cli.tasks import precision
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.plan import Plan
from restore_cli.tasks.result import Result

# A distance is read to more digits than an image is looked at.
_TOLERANCE = 1e-4


def earth_movers_distance(inputs: Inputs, plan: Plan, monitor: Monitor) -> Result:
    spec, began = plan.spec, clock()
    if inputs.other is None:
        raise SettingsError("the earth mover's distance needs two images")
    names = spec.input or ("the first image", "the second image")
    first, second = _density(inputs.data, names[0]), _density(inputs.other, names[-1])
    if first.shape != second.shape:
        raise InputError(f"the images have shapes {first.shape} and {second.shape}; give one size")
    masses = first.sum(), second.sum()
    if abs(masses[0] - masses[1]) > 1e-6 * max(masses) or abs(masses[0] - 1) > 1e-6:
        note(f"the masses are {masses[0]:.6g} and {masses[1]:.6g}; each is normalised to 1")
    spec = build({"solver.tol": _TOLERANCE}, to_layer(spec))
    dtype = precision.FLOAT_TYPES[precision.by_tolerance(spec.solver, 1e-5)]
    # Dᵀm is the inflow, so this flux points from the first image to the second.
    supply = second / masses[1] - first / masses[0]
    problem = TransportProblem(supply.astype(dtype), spec.transport.spacing)
    preparation = clock() - began
    solution = run(problem, spec.solver, monitor)
    # The bounds must hold to the last digit, so they are worked out again in double precision.
    began = clock()
    flux, potential = solution.x[0].astype(np.float64), solution.y[0].astype(np.float64)
    flux, lower, upper = problem.certify(supply, flux, potential)
    gap = (upper - lower) / lower if lower else None if upper else 0.0
    bounds = {"objective": upper, "distance": upper, "lower": lower, "upper": upper, "gap": gap}
    seconds = preparation + solution.seconds + clock() - began
    return Result.of(solution, flux, spec, "emd", seconds=seconds, **bounds)


def _density(image: Array, name: str) -> Array:
    density = image.astype(np.float64)
    if density.ndim == 3 and density.shape[-1] in (1, 3):
        density = density.mean(axis=-1)
    if density.ndim != 2:
        raise InputError(f"{name} has shape {image.shape}; give a 2-D image")
    if not (np.isfinite(density).all() and density.min() >= 0):
        raise InputError(f"{name} has negative or NaN values; mass must be 0 or more")
    if not density.any():
        raise InputError(f"{name} has zero mass, so there is nothing to move")
    return density
