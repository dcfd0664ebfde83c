"""Fills the gaps of a matrix, or the holes of an image, with the least nuclear norm."""

from dataclasses import replace

import numpy as np

from restore_cli.acquisition import Acquisition
from restore_cli.arrays import Array
from restore_cli.errors import InputError
from restore_cli.kernels.threads import serial_blas
from restore_cli.models.low_rank import completion_problem
from restore_cli.notes import note, warn
from restore_cli.solvers.convex import run
from restore_cli.solvers.history import Monitor
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import build, to_layer
from restore_cli.stopwatch import clock
from restore_cli.tasks import metrics, precision
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.layout import Layout
from restore_cli.tasks.plan import Plan
from restore_cli.tasks.result import Result

# The entries, not the norm, are what is wanted, and they settle later.
_TOLERANCE = 1e-5


def complete_matrix(inputs: Inputs, plan: Plan, monitor: Monitor) -> Result:
    spec, began = plan.spec, clock()
    data = inputs.data
    if not (data.ndim == 2 or (data.ndim == 3 and data.shape[-1] in (3, 4))):
        raise InputError(
            f"completion takes a matrix or one image, not shape {data.shape}; reshape it"
        )
    known = np.isfinite(data)
    if inputs.mask is not None:
        known &= ~Layout(data.shape, None, spec.image).spread(inputs.mask)
    # Colours stand side by side, so that they share one column space.
    matrix, seen = (each.reshape(len(data), -1) for each in (data, known))
    _describe(seen)
    spec = build({"solver.tol": _TOLERANCE}, to_layer(spec))
    dtype = precision.FLOAT_TYPES[spec.solver.precision or "double"]
    lam = spec.model.lam
    problem = completion_problem(np.where(seen, matrix, 0).astype(dtype), seen, lam)
    if (reference := inputs.reference) is not None:
        metrics.check_reference(reference.shape, data.shape)
        monitor = replace(
            monitor, score=lambda x: metrics.errors(x[0].reshape(data.shape), reference)
        )
    preparation = clock() - began
    with serial_blas():
        solution = run(problem, spec.solver, monitor)
    filled = solution.x[0].reshape(data.shape)
    filled = np.where(known, data, filled) if lam is None else filled
    model = "nuclear" if lam is None else "nuclear-l2"
    return Result.of(solution, filled, spec, model, lam=lam, seconds=preparation + solution.seconds)


def _describe(known: Array) -> None:
    if not known.any():
        raise InputError("every entry is missing, so there is nothing to complete from")
    gaps = known.size - known.sum()
    note(f"{gaps:,} of {known.size:,} entries are missing ({gaps / known.size:.1%})")
    for axis, line in ((1, "row"), (0, "column")):
        empty = np.flatnonzero(~known.any(axis=axis)) + 1
        if empty.size:
            listed = ", ".join(map(str, empty[:5])) + ", …" * (empty.size > 5)
            warn(f"an empty {line} cannot be recovered, and is filled with zeros: {line} {listed}")


def simulated_gaps(clean: Inputs, spec: Spec) -> Inputs:
    """Noise, then a share `drop` of the entries made NaN."""
    damage = spec.degradation
    rng = np.random.default_rng(damage.seed)
    data = Acquisition(noise=damage.noise).noisy(clean.data, rng)
    dropped = rng.random(data.shape[:2]) < (damage.drop or 0)
    return replace(clean, data=np.where(dropped.T, np.nan, data.T).T, reference=clean.data)
