"""One entry point for every task. A task's module is imported only when it runs."""

from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

from restore_cli import notes
from restore_cli.errors import SettingsError
from restore_cli.kernels.threads import limited_threads
from restore_cli.spec.schema import Spec, Task
from restore_cli.tasks import metrics
from restore_cli.tasks.inputs import Inputs

if TYPE_CHECKING:
    from restore_cli.solvers.driver import Monitor
    from restore_cli.tasks.result import Result

# For each task: what solves it, and what damages a clean input for it.
_TASKS: dict[Task, tuple[str, str | None]] = {
    "deblur": ("restoration.restore.restore_image", "degradation.degraded"),
    "denoise": ("restoration.restore.restore_image", "degradation.degraded"),
    "inpaint": ("restoration.restore.restore_image", "degradation.degraded"),
    "segment": ("segmentation.segment_image", "degradation.degraded"),
    "ct": ("tomography.reconstruct", "tomography.simulated_scan"),
    "emd": ("transport.earth_movers_distance", None),
    "complete": ("completion.complete_matrix", "completion.simulated_gaps"),
}


def _function(name: str) -> Any:
    module, function = name.rsplit(".", 1)
    return getattr(import_module(f"restore_cli.tasks.{module}"), function)


def observed(inputs: Inputs, spec: Spec) -> Inputs:
    """The inputs as the task sees them: damaged first, if `spec` simulates."""
    if not spec.simulate:
        return inputs
    assert spec.task
    damage = _TASKS[spec.task][1]
    if damage is None:
        raise SettingsError(f"{spec.task} has no damage to simulate; leave out --simulate")
    with limited_threads(spec.solver.threads):
        damaged: Inputs = _function(damage)(inputs, spec)
    return replace(damaged, reference=None) if spec.task == "segment" else damaged


def perform(inputs: Inputs, spec: Spec, monitor: "Monitor") -> "Result":
    """Run `spec.task` on inputs that have been `observed`, and score it if there is a reference."""
    assert spec.task
    with notes.collected() as heard, limited_threads(spec.solver.threads):
        result: Result = _function(_TASKS[spec.task][0])(inputs, spec, monitor)
    scores = {}
    if inputs.reference is not None and result.stop_reason != "diverged":
        image = result.image / 255 if spec.task == "segment" else result.image
        axes = inputs.axes if image.shape == inputs.data.shape else None
        scores = metrics.score(image, inputs.reference, axes)._asdict()
    return replace(result, notes=[note for note in heard if note.level != "status"], **scores)
