import json
import os
import shlex
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import settings

from restore_cli.cli.main import status_of

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of public test data, which the project may not redistribute."""
    folder = os.environ.get("RESTORE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("RESTORE_TEST_DATA does not name a folder of test data")
    return Path(folder).resolve()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def record(self):
        (only,) = self.records
        return only


@pytest.fixture
def restore(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder; by default it must succeed."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        capsys.readouterr()
        ran = Ran(status_of([*shlex.split(line), *map(str, more)]), *capsys.readouterr())
        assert ran.status == status, ran.err
        return ran

    return run
