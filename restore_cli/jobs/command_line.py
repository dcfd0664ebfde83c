"""The command line that repeats a run."""

import shlex
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from restore_cli.spec.applicable import settings_in_use
from restore_cli.spec.keywords import KEYWORDS, flag_name
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import Layer, to_layer

if TYPE_CHECKING:
    from restore_cli.jobs.compare.race import Lineup

_FLAGS = {path: flag_name(name) for name, path in KEYWORDS.items() if name not in ("task", "input")}


def result_command(spec: Spec) -> str:
    assert spec.task
    return shlex.join(["restore", spec.task, *_inputs(spec), *flags(settings_in_use(spec))])


def comparison_command(spec: Spec, lineup: "Lineup") -> str:
    assert spec.task
    swept = {"model.name": lineup.models, "model.lambda": lineup.weights}
    lists = {path: values for path, values in swept.items() if values and lineup.is_sweep}
    if any(run.keys() != {"algo"} for run in lineup.runs):
        # Parameters that differ from run to run have no flags.
        words = ["--spec", "spec.yaml", *flags(lists)]
    else:
        algos = {"solver.algo": tuple(run["algo"] for run in lineup.runs)} if lineup.runs else {}
        words = [*_inputs(spec), "--task", spec.task]
        words += flags(settings_in_use(spec) | lists | algos)
    words += ["--accuracy", _text(lineup.accuracy)] if lineup.accuracy else []
    return shlex.join(["restore", "compare", *words])


def _inputs(spec: Spec) -> list[str]:
    return [f"./{name}" if name.startswith("-") and name != "-" else name for name in spec.input]


def flags(settings: Layer) -> Iterator[str]:
    """The flags for whatever differs from the defaults."""
    if length := settings.get("degradation.blur.length"):
        yield from ("--motion", _text((length, settings.get("degradation.blur.degrees", 0))))
    defaults = to_layer(Spec())
    for path, value in settings.items():
        if path not in _FLAGS or value == defaults.get(path):
            continue
        if isinstance(value, bool):
            yield _FLAGS[path] if value else _FLAGS[path].replace("--", "--no-")
        else:
            yield from (_FLAGS[path], _text(value))


def _text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
