"""Runs a request on each of its inputs."""

from collections.abc import Iterator

from restore_cli.errors import InputError
from restore_cli.jobs.execution import Progress, attempt, failure
from restore_cli.jobs.job import Outcome, plan
from restore_cli.jobs.request import Request


def outcomes(request: Request, progress: Progress | None) -> Iterator[Outcome]:
    sources = request.require_inputs()
    for source in sources[:1] if request.spec.task == "emd" else sources:
        try:
            yield attempt(plan(request, source), progress)
        except InputError as error:
            yield failure(source, str(error))
