"""A comparison from start to end: fill in what was not said, read, run, and write its files."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from restore_cli.errors import InputError, OutputError, SettingsError
from restore_cli.files.images.picture import Picture
from restore_cli.files.images.whole import default_suffix, output_format
from restore_cli.files.safe_write import write_bytes, write_text
from restore_cli.files.tables.matrix import Table
from restore_cli.jobs import destinations, memory, saving
from restore_cli.jobs.compare.race import Comparison, Entry, Lineup, compare
from restore_cli.jobs.job import Outcome, log_beside, names_folder, output_path, plan
from restore_cli.jobs.loading import load_if_it_fits
from restore_cli.jobs.records import (
    LOG_COLUMNS,
    blank_record,
    finite,
    result_record,
    save_log,
    write_csv,
)
from restore_cli.jobs.repeating import flags
from restore_cli.jobs.request import STREAM, Options, Request
from restore_cli.jobs.sources import Source
from restore_cli.notes import collected, note, repeat
from restore_cli.spec.applicable import TASK_KEYWORDS
from restore_cli.spec.keywords import flag_name, from_keywords
from restore_cli.spec.schema import Spec
from restore_cli.spec.settings import Layer, to_layer
from restore_cli.tasks.task import task_of

# For each task: the sample, its damage, and any other setting. The samples are small, because
# the slowest algorithms run to the limit.
_SAMPLES: dict[str, dict[str, Any]] = {
    "deblur": {"input": "sample:camera-small", "sigma": 2, "noise": 0.01, "boundary": "periodic"},
    "denoise": {"input": "sample:camera-small", "noise": 0.1},
    "inpaint": {"input": "sample:camera-small", "drop_text": 0.15, "model": "tv-l2"},
    "segment": {"input": "sample:flower", "simulate": False},
    "ct": {"input": "sample:phantom", "angles": "0:4:176", "noise": 0.2},
    "emd": {"input": ("sample:ring", "sample:spots"), "simulate": False},
    "complete": {"input": "sample:spots", "drop": 0.3, "tol": 1e-3},
}
# Enough for every algorithm that is worth waiting for; the others are reported as not converged.
_DEFAULTS: Layer = {"solver.max_iter": 1000}


def run_comparison(request: Request, lineup: Lineup) -> list[dict[str, Any]]:
    """Run the comparison and write its files; returns its lines of `--json`."""
    request = _with_defaults(request)
    _check_usage(request.spec, lineup)
    job = plan(request, Source(request.spec.input[0]), alone=True)
    if isinstance(job, Outcome):
        raise InputError(job.record["error"])
    spec, options, protected = job.spec, job.options, job.protected
    destinations.check_picture_names(options)
    needed = partial(memory.needed_for, spec=spec, results=len(lineup.runs))
    loaded = load_if_it_fits(spec, options, needed, "compare on a crop")
    folder = Path(spec.output) if spec.output and names_folder(spec.output) else None
    sheet = _sheet_path(spec) if lineup.is_sweep or (spec.output and not folder) else None
    destinations.check_all(
        [sheet, *destinations.extra_files(options)], options.overwrite, protected
    )
    if sheet:
        output_format(sheet, None)
    if folder:
        _check_folder(folder, spec, lineup, options)

    with collected() as heard:
        repeat(job.notes)
        comparison = replace(compare(loaded, spec, lineup), notes=heard)
    paths = _image_paths(folder, comparison)
    destinations.check_all(paths, options.overwrite, protected)
    records = []
    for entry, path in zip(comparison.entries, paths, strict=True):
        if path:
            _save_entry(path, entry, comparison, options, protected)
        records.append(_record(path, entry, comparison))
    _save_log_and_spec(comparison, options)
    if options.plot or options.report or sheet:
        _save_exhibits(comparison, options, records, sheet)
    return records


def _check_usage(spec: Spec, lineup: Lineup) -> None:
    assert spec.task
    if len(spec.input) != (2 if task_of(spec).measures_pair else 1):
        raise SettingsError(f"compare takes one input, or two for emd, and got {len(spec.input)}")
    if spec.output == STREAM:
        raise SettingsError("compare prints its table on standard output; give -o a file or folder")
    for keyword, values in (("model", lineup.models), ("lam", lineup.weights)):
        if values and keyword not in TASK_KEYWORDS[spec.task]:
            raise SettingsError(f"{spec.task} has no {flag_name(keyword)}; leave it out")


def _stem(spec: Spec) -> str:
    source = spec.input[0]
    return "stdin" if source == STREAM else Path(source.removeprefix("sample:")).stem


def _sheet_path(spec: Spec) -> Path:
    path = output_path(spec, Path(), "sweep", lambda: ".png")
    return Path(f"{_stem(spec)}.sweep.png") if path == Path(STREAM) else path


def _check_folder(folder: Path, spec: Spec, lineup: Lineup, options: Options) -> None:
    """Refuse before the runs where possible; the exact names wait for the automatic choices."""
    destinations.check_all([folder / _stem(spec)], overwrite=True, protected=())
    if options.overwrite or lineup.is_sweep:
        return
    starts = tuple(f"{_stem(spec)}.{run.get('algo')}." for run in lineup.runs)
    if taken := next((path for path in folder.iterdir() if path.name.startswith(starts)), None):
        raise OutputError(f"{taken} exists; pass --overwrite or choose another folder")


def _image_paths(folder: Path | None, comparison: Comparison) -> list[Path | None]:
    """NAME.LABEL.EXT for each entry that has an image to keep."""
    spec, paths, tags = comparison.spec, list[Path | None](), list[str]()
    suffix = _suffix(spec, comparison.like)
    for number, entry in enumerate(comparison.entries, 1):
        tag = re.sub(r"[^a-z0-9.+-]+", "_", entry.label).strip("_")
        # Labels may differ only in their Greek letters.
        tags.append(f"{tag}_{number}" if tag in tags else tag)
        paths.append(
            folder / f"{_stem(spec)}.{tags[-1]}{suffix}" if folder and entry.usable else None
        )
    return paths


def _suffix(spec: Spec, like: Picture | Table) -> str:
    if isinstance(like, Table):
        return like.suffix or ".npy"
    # Slices are kept as .npy, whatever format the scan came in.
    own_suffix = task_of(spec).product.suffix
    return own_suffix("NPY", like.axes) if own_suffix else default_suffix(like)


def _save_entry(
    path: Path, entry: Entry, comparison: Comparison, options: Options, protected: Sequence[Path]
) -> None:
    assert entry.result
    if not options.no_log:
        log = log_beside(path)
        destinations.check_all([log], overwrite=True, protected=protected)
        save_log(log, entry.result)
    saving.save_result(path, entry.result, comparison.like, comparison.inputs)


def _save_log_and_spec(comparison: Comparison, options: Options) -> None:
    if options.log:
        rows = (
            {"algo": entry.label, **row._asdict()}
            for entry in comparison.entries
            if entry.result
            for row in entry.result.history
        )
        write_csv(options.log, (*LOG_COLUMNS, "algo"), rows)
    if options.save_spec:
        saving.save_spec(options.save_spec, comparison.choices, comparison.lineup.runs)
        if comparison.lineup.is_sweep:
            note(f"{options.save_spec} holds what the runs share, without the values swept")


def _save_exhibits(
    comparison: Comparison, options: Options, records: list[dict[str, Any]], sheet: Path | None
) -> None:
    from restore_cli.jobs.compare import exhibits

    if plot := options.plot:
        with saving.dispensable(plot):
            write_bytes(plot, exhibits.comparison_plot(comparison, saving.plot_format(plot)))
    if options.report:
        with saving.dispensable(options.report):
            write_text(options.report, exhibits.comparison_report(comparison, records))
    if sheet:
        saving.save_raster(sheet, exhibits.comparison_sheet(comparison))
        note(f"the contact sheet is {sheet}")


def _record(path: Path | None, entry: Entry, comparison: Comparison) -> dict[str, Any]:
    spec = comparison.spec
    if entry.result is None:
        record = blank_record(spec.input[0], None, spec)
        record |= {"algo": entry.algo, "converged": False, "stop_reason": "ruled_out"}
    else:
        record = result_record(spec.input[0], path, entry.result)
    figures = {
        "label": entry.label,
        "reason": entry.refusal,
        "change": entry.result and entry.result.history[-1].change,
        "objective_error": entry.objective_error,
        "accuracy": comparison.accuracy,
        "iterations_to_accuracy": entry.arrival and entry.arrival.iteration,
        "seconds_to_accuracy": entry.arrival and entry.arrival.seconds,
    }
    return record | finite(figures)


def _with_defaults(request: Request) -> Request:
    spec = request.spec
    if spec.input:
        sidecar_task = request.sidecar(spec.input[0])[0].get("task")
        task = spec.task or sidecar_task or "deblur"
        return replace(request, layers=({**_DEFAULTS, "task": task}, *request.layers))
    task = spec.task or "deblur"
    sample = from_keywords({"simulate": True, "task": task, **_SAMPLES[task]})
    request = replace(request, layers=(_DEFAULTS | sample, *request.layers))
    # The user's flags may have overridden the sample's own settings.
    settings = {path: value for path, value in to_layer(request.spec).items() if path in sample}
    words = [" and ".join(sample["input"]), *flags(settings)]
    note(f"no input was named, so comparing on {' '.join(words)}")
    return request
