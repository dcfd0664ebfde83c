"""The files of a comparison: its input, by default a damaged sample, and what it writes."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from msgspec.structs import replace as replace_settings

from restore_cli.errors import SettingsError
from restore_cli.files.images import default_suffix
from restore_cli.files.log import LOG_COLUMNS, write_csv
from restore_cli.files.spec_file import write_spec
from restore_cli.files.tables import Table
from restore_cli.jobs import illustrations, saving
from restore_cli.jobs.comparison import Comparison, Entry, Lineup, compare
from restore_cli.jobs.job import names_folder, output_path
from restore_cli.jobs.loading import files_read, load
from restore_cli.jobs.records import blank_record, finite, result_record
from restore_cli.jobs.request import Request
from restore_cli.notes import note
from restore_cli.spec.applicable import settings_in_use
from restore_cli.spec.keywords import from_keywords
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import Layer

# What `compare` works on when no input is named: the sample, its damage, and any other setting.
_SAMPLES: dict[str, dict[str, Any]] = {
    "deblur": {"input": "sample:camera", "sigma": 2, "noise": 0.005, "boundary": "periodic"},
    "denoise": {"input": "sample:camera", "noise": 0.1},
    "inpaint": {"input": "sample:cat", "drop_text": 0.15},
    "segment": {"input": "sample:flower", "simulate": False},
    "ct": {"input": "sample:phantom", "angles": "0:4:176", "noise": 0.2},
    "emd": {"input": ("sample:ring", "sample:spots"), "simulate": False},
    "complete": {"input": "sample:low-rank", "drop": 0.6},
}
# Enough for every algorithm that is worth waiting for; the others are reported as not converged.
_DEFAULTS: Layer = {"solver.max_iter": 1000}


def with_defaults(request: Request) -> Request:
    spec = request.spec
    if spec.input:
        sidecar_task = request.sidecar(spec.input[0])[0].get("task")
        task = spec.task or sidecar_task or "deblur"
        return replace(request, layers=({**_DEFAULTS, "task": task}, *request.layers))
    task = spec.task or "deblur"
    sample = from_keywords({"simulate": True, "task": task, **_SAMPLES[task]})
    note(f"no input was named, so comparing on {' and '.join(sample['input'])}")
    return replace(request, layers=(_DEFAULTS | sample, *request.layers))


def run_comparison(
    request: Request, lineup: Lineup, starting: Callable[[str], None]
) -> list[dict[str, Any]]:
    """Run the comparison and write its files; returns its lines of `--json`."""
    request = with_defaults(request)
    options, sources = request.options, request.spec.input
    if len(sources) != (2 if request.spec.task == "emd" else 1):
        raise SettingsError("compare takes one input, or two for emd; use a loop for more")
    spec, sidecar = request.spec_for(sources[0])
    if sidecar:
        note(f"using the settings in {sidecar.name}; flags override them")
    loaded = load(spec, options)
    folder, sheet = _destinations(spec, lineup)
    protected = [*files_read(spec), *request.sources, *filter(None, [sidecar])]
    saving.check_all([sheet, *saving.extra_files(options)], options.overwrite, protected)
    illustrations.check_formats(options)
    if folder and any(folder.glob(f"{_stem(spec)}.*.log.csv")) and not options.overwrite:
        raise SettingsError(f"{folder} holds a comparison of this input; pass --overwrite")

    comparison = compare(loaded, spec, lineup, starting)
    records = []
    for entry in comparison.entries:
        path = _save_entry(folder, entry, comparison, spec, request, protected) if folder else None
        records.append(_record(sources[0], path, entry, spec, comparison.accuracy))
    results = [(entry.label, entry.result) for entry in comparison.entries if entry.result]
    if options.log:
        rows = (
            {"algo": label, **row._asdict()} for label, result in results for row in result.history
        )
        write_csv(options.log, (*LOG_COLUMNS, "algo"), rows)
    if options.save_spec and results:
        settled = replace_settings(
            spec if lineup.is_sweep else results[0][1].spec, solver=spec.solver
        )
        write_spec(options.save_spec, settings_in_use(settled) | {"compare": lineup.runs or None})
    illustrations.for_comparison(options, comparison, records, sheet)
    if sheet:
        note(f"the contact sheet is {sheet}")
    return records


def _destinations(spec: Spec, lineup: Lineup) -> tuple[Path | None, Path | None]:
    """The folder for every run's image, and the file of the contact sheet."""
    folder = Path(spec.output) if spec.output and names_folder(spec.output) else None
    wants_sheet = lineup.is_sweep or (spec.output and not folder)
    return folder, output_path(spec, Path(), "sweep", lambda: ".png") if wants_sheet else None


def _stem(spec: Spec) -> str:
    return Path(spec.input[0].removeprefix("sample:")).stem


def _save_entry(
    folder: Path,
    entry: Entry,
    comparison: Comparison,
    spec: Spec,
    request: Request,
    protected: list[Path],
) -> Path | None:
    if entry.result is None or entry.result.stop_reason == "diverged":
        return None
    like = comparison.like
    suffix = ".png" if spec.task == "segment" else ".npy"
    if isinstance(like, Table):
        suffix = like.suffix or suffix
    elif saving.keeps_type(spec):
        suffix = default_suffix(like)
    tag = re.sub(r"[^a-z0-9.+-]+", "_", entry.label).strip("_")
    path = folder / f"{_stem(spec)}.{tag}{suffix}"
    log = None if request.options.no_log else path.with_name(path.name + ".log.csv")
    saving.check_all([path, log], request.options.overwrite, protected)
    if log:
        write_csv(log, LOG_COLUMNS, (row._asdict() for row in entry.result.history))
    saving.save_result(path, entry.result, like, comparison.inputs)
    return path


def _record(
    source: str, path: Path | None, entry: Entry, spec: Spec, accuracy: float
) -> dict[str, Any]:
    if entry.result is None:
        record = blank_record(source, None, spec)
        record |= {"algo": entry.algo, "converged": False, "stop_reason": "ruled_out"}
    else:
        record = result_record(source, path, entry.result)
    return record | finite(
        {
            "label": entry.label,
            "reason": entry.refusal,
            "change": entry.result and entry.result.history[-1].change,
            "objective_error": entry.objective_error,
            "accuracy": accuracy,
            "iterations_to_accuracy": entry.arrival and entry.arrival.iteration,
            "seconds_to_accuracy": entry.arrival and entry.arrival.seconds,
        }
    )
