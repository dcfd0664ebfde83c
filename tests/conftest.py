import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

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
