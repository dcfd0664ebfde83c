import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image

from restore_cli.files.bundled import input_path


@pytest.fixture(scope="session")
def camera():
    return np.asarray(Image.open(input_path("sample:camera")), np.float32) / 255


@pytest.fixture
def photos(tmp_path, camera, rng):
    """Writes a different noisy crop under each name."""

    def write(*names, side=48):
        for name in names:
            top, left = rng.integers(60, 200, 2)
            crop = camera[top : top + side, left : left + side] + rng.normal(0, 0.05, (side, side))
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            Image.fromarray(np.uint8(255 * np.clip(crop, 0, 1))).save(tmp_path / name)

    return write


@pytest.fixture
def images_in(tmp_path):
    """The bytes of each visible PNG in a folder."""
    return lambda name: {
        path.name: path.read_bytes() for path in Path(tmp_path, name).glob("[!.]*.png")
    }


@pytest.fixture
def start(tmp_path):
    """Starts the command as a process in a group of its own, as a shell does."""
    started = []
    # A suite run in the background ignores Ctrl-C, and its children would inherit that.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)

    def popen(line, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [sys.executable, "-m", "restore_cli", *line.split()]
        started.append(psutil.Popen(command, cwd=tmp_path, process_group=0, **pipes | options))
        return started[-1]

    yield popen
    signal.signal(signal.SIGINT, inherited)
    for process in started:
        with suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait()


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not (value := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.01)
        return value

    return wait
