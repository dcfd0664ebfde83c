"""One input's job, planned before any work: its settings and the file that it will write."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from restore_cli.files.bundled import SAMPLE_PREFIX, input_path
from restore_cli.files.images.whole import default_suffix
from restore_cli.jobs.loading import files_read, header_of, holds_table
from restore_cli.jobs.request import STREAM, Options, Request
from restore_cli.notes import Note, note
from restore_cli.spec.schema import Spec


@dataclass(frozen=True)
class Job:
    """Plain data, so that it can be sent to another process or machine."""

    spec: Spec
    options: Options
    #: `Path("-")` is standard output. None writes no result, as for a distance alone.
    output: Path | None
    #: Every file that the job reads, and so must never write.
    protected: tuple[Path, ...] = ()
    #: What planning had to say, kept until the job runs.
    notes: tuple[Note, ...] = ()
    wants_thumbnail: bool = False

    @property
    def source(self) -> str:
        return self.spec.input[0]

    @property
    def companions(self) -> list[Path]:
        """The masks, PSFs and references that the job reads."""
        return files_read(self.spec)[len(self.spec.input) :]

    @property
    def streams(self) -> bool:
        return self.output == Path(STREAM)

    @property
    def log(self) -> Path | None:
        """The log that was asked for, or else the one that belongs beside the output."""
        if self.options.no_log or self.options.log:
            return None if self.options.no_log else self.options.log
        if self.output is None or self.streams or self.output.parts[:2] == ("/", "dev"):
            return None
        return self.output.with_name(self.output.name + ".log.csv")


@dataclass(frozen=True)
class Outcome:
    """`record` is the job's line of `--json`; a failed job's has only `input` and `error`."""

    record: dict[str, Any]
    notes: list[Note] = field(default_factory=list)
    #: A small picture for the contact sheet of a batch's report.
    thumbnail: bytes | None = None


class Step(NamedTuple):
    """How far a job has come, in iterations or in tiles."""

    done: int
    label: str = ""
    total: int | None = None
    unit: str = "it"


Progress = Callable[[Step], None]


def failure(source: str, message: str) -> Outcome:
    return Outcome({"input": source, "error": message})


def plan(request: Request, source: str, subfolder: Path = Path()) -> Job:
    """`subfolder` is where the input lay in a folder that was named, to be kept in the output."""
    spec, sidecar = request.spec_for(source)
    if sidecar:
        note(f"using the settings in {sidecar.name}; flags override them")
    protected = (*files_read(spec), *request.sources, *filter(None, [sidecar]))
    if spec.task == "emd" and spec.output is None:
        return Job(spec, request.options, None, protected)
    output = output_path(spec, subfolder, "restored", lambda: _suffix(source, spec))
    return Job(spec, request.options, output, protected)


def names_folder(output: str) -> bool:
    return output.endswith(("/", os.sep)) or Path(output).is_dir()


def output_path(spec: Spec, subfolder: Path, tag: str, suffix: Callable[[], str]) -> Path:
    """`-o` if it names a file; else NAME.TAG.EXT, in that folder or beside the input."""
    source = spec.input[0]
    if spec.output and not names_folder(spec.output):
        return Path(spec.output)
    if source == STREAM:
        return Path(spec.output, f"stdin.{tag}.png") if spec.output else Path(STREAM)
    path = input_path(source)
    beside = Path() if source.startswith(SAMPLE_PREFIX) else path.parent
    folder = Path(spec.output, subfolder) if spec.output else beside
    return folder / f"{path.stem}.{tag}{suffix()}"


def _suffix(source: str, spec: Spec) -> str:
    path = input_path(source)
    if holds_table(source, spec):
        return path.suffix or ".csv"
    if spec.task == "emd":
        return ".npy"
    header = header_of(source)
    if header is None:
        # Looking into a pipe would use it up.
        return ".png" if spec.task != "ct" else ".tif"
    if spec.task == "segment":
        return ".tif" if "Z" in (spec.image.axes or header.axes).upper() else ".png"
    if spec.task == "ct":
        return ".npy" if header.format == "NPY" else ".tif"
    return default_suffix(header, path)
