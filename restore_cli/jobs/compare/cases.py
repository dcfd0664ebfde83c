"""One problem that several runs solve: a task on its input, or a `Problem` of the user's."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace as replace_settings

from restore_cli.arrays import Array
from restore_cli.errors import CodeError, InputError, SettingsError
from restore_cli.jobs.compare.grid import Point, Variant
from restore_cli.models.examples import EXAMPLES
from restore_cli.problem.problem import Problem
from restore_cli.solvers.convex import run
from restore_cli.solvers.history import Monitor
from restore_cli.spec import own_code
from restore_cli.spec.keywords import from_keywords
from restore_cli.spec.schema import SolverSpec, Spec
from restore_cli.tasks import metrics
from restore_cli.tasks.inputs import Inputs
from restore_cli.tasks.layout import Layout
from restore_cli.tasks.perform import observed, perform
from restore_cli.tasks.plan import Plan
from restore_cli.tasks.result import Result
from restore_cli.tasks.task import task_of


class Data(NamedTuple):
    """An input under one set of the settings that change it. A `Problem` has no `inputs`."""

    name: str
    spec: Spec
    inputs: Inputs | None


class Posed(NamedTuple):
    """A problem, with its solution's blocks in one vector if they are known."""

    problem: Problem
    x: Array | None = None
    y: Array | None = None


@dataclass(frozen=True)
class Case:
    """Plain data, for any worker."""

    name: str
    variant: Variant
    #: Every automatic choice is made, so that all the runs solve the same problem.
    plan: Plan
    inputs: Inputs | None
    #: The single iteration that made those choices.
    pilot: Result | None = None

    @property
    def posed(self) -> Posed | None:
        return None if self.inputs else _posed(self.plan.spec.input[0])

    def solve(self, solver: SolverSpec, monitor: Monitor) -> Result:
        plan = with_solver(self.plan, solver)
        if self.inputs:
            return perform(self.inputs, plan, monitor)
        problem, truth, _ = _posed(plan.spec.input[0])
        if truth is not None:
            monitor = replace(monitor, score=lambda x: metrics.errors(_flat(x), truth))
        with _blaming(plan.spec.input[0]):
            solution = run(problem, solver, monitor)
        image = solution.x[0] if len(solution.x) == 1 else _flat(solution.x)
        last = solution.history[-1]
        return Result.of(
            solution, image, plan.spec, "own", re=last.re, snr=last.snr, psnr=last.psnr
        )


def with_solver(plan: Plan, solver: SolverSpec) -> Plan:
    return replace(plan, spec=replace_settings(plan.spec, solver=solver))


def problem_data(source: str, spec: Spec, arguments: Point) -> Data:
    """The settings that the grid changes are arguments of the function that makes the problem."""
    name = source + "".join(f" {key}={value}" for key, value in arguments.items())
    _maker(name)
    return Data(own_code.short_name(source), replace_settings(spec, input=(name,)), None)


def cases_of(data: Data, variants: Sequence[Variant], needs_one_part: bool) -> list[Case]:
    """Simulate the damage, and make the automatic choices for each model."""
    inputs = data.inputs and observed(data.inputs, data.spec)
    if inputs and needs_one_part:
        _require_one_part(inputs, data.spec)
    asked, cases = Plan(data.spec), []
    for variant in variants:
        case = Case(data.name, variant, asked.updated(from_keywords(variant.model)), inputs)
        given = case.plan.spec.solver
        once = SolverSpec(stop=given.stop, tol=given.tol, max_iter=1, threads=given.threads)
        pilot = case.solve(once, Monitor())
        # The task may have its own default tolerance.
        plan = with_solver(pilot.choices, replace_settings(given, tol=pilot.spec.solver.tol))
        cases.append(replace(case, plan=plan, pilot=pilot))
        if "lam" in variant.model:
            # The blur does not depend on λ, and its estimate is slow.
            asked = Plan(replace_settings(data.spec, degradation=plan.spec.degradation), plan.blur)
    return cases


def _require_one_part(inputs: Inputs, spec: Spec) -> None:
    if task_of(spec).tiles:
        parts = Layout(inputs.data.shape, inputs.axes, spec.image).split(inputs.data)
        if parts.shape[:2] != (1, 1):
            raise InputError(
                "algorithms are compared on one problem, and this file holds several; "
                "take one time point, and one channel or --joint-channels"
            )


def _maker(name: str) -> Callable[[], Any]:
    if own_code.is_own(name):
        return own_code.load(name)
    example, _, arguments = name.removeprefix(own_code.EXAMPLE_PREFIX).partition(" ")
    if example not in EXAMPLES:
        raise SettingsError(f"no example is named '{example}'; there are {', '.join(EXAMPLES)}")
    return own_code.bound(EXAMPLES[example], example, arguments)


def _posed(name: str) -> Posed:
    return _made_by(name, own_code.identity(name))


@lru_cache(1)
def _made_by(name: str, identity: object) -> Posed:
    make = _maker(name)
    with _blaming(name):
        made = make() if callable(make) else make
    problem, *solution = made if isinstance(made, tuple) and 0 < len(made) < 4 else [made]
    if not isinstance(problem, Problem):
        raise CodeError(
            f"{own_code.place_of(make)}: it must return a Problem, not {type(problem).__name__}"
        )
    known = [_flat(part if isinstance(part, list) else [part]) for part in solution]
    if known and known[0].size != (size := sum(block.size for block in problem.start)):
        raise CodeError(
            f"{own_code.place_of(make)}: its solution has {known[0].size} entries, and x has {size}"
        )
    return Posed(problem, *known)


def _blaming(name: str) -> AbstractContextManager[None]:
    return own_code.blaming(own_code.file_of(name)) if own_code.is_own(name) else nullcontext()


def _flat(blocks: Sequence[Array]) -> Array:
    return np.concatenate(blocks, axis=None)
