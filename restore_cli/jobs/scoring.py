"""Scores image files against a reference."""

from collections.abc import Iterable, Iterator
from typing import Any

from restore_cli.errors import InputError
from restore_cli.jobs.job import failure
from restore_cli.jobs.loading import open_input
from restore_cli.jobs.records import finite
from restore_cli.jobs.request import Options
from restore_cli.tasks.metrics import score


def scores(reference: str, sources: Iterable[str], options: Options) -> Iterator[dict[str, Any]]:
    clean = open_input(reference, options).unmarked().values()
    for source in sources:
        try:
            picture = open_input(source, options).unmarked()
            figures = score(picture.values(), clean, picture.axes)._asdict()
            yield finite({"input": source, "reference": reference, **figures})
        except InputError as error:
            yield failure(source, str(error)).record
