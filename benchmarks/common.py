"""What the benchmarks share: the public test data, scoring, and Markdown tables."""

import os
import platform
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

import numpy as np
from PIL import Image

# The independent objectives and oracles are those of the tests.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
oracles, twins = import_module("oracles"), import_module("twins")

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """The shortest of several runs, which leaves out compiling and other passing delays."""
    shortest = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        shortest = min(shortest, time.perf_counter() - start)
    return shortest, result


def ratio(slower: Callable[[], object], faster: Callable[[], object], repeats: int = 7) -> float:
    """Of their shortest times. They take turns, so that a busy spell of the machine hits both."""
    times = np.min([[timed(work, 1)[0] for work in (slower, faster)] for _ in range(repeats)], 0)
    return times[0] / times[1]


def describe_machine(*peers: str) -> None:
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", *peers))
    machine = f"{os.cpu_count()} cores, {platform.machine()}"
    print(f"{machine}; Python {platform.python_version()}, {versions}\n")


def data_file(name: str) -> Path:
    """A file of the public test data; without that folder, the measurement is skipped."""
    folder = os.environ.get("RESTORE_TEST_DATA")
    if not folder or not Path(folder, name).exists():
        raise FileNotFoundError(f"needs {name} in the folder RESTORE_TEST_DATA")
    return Path(folder, name)


def read(path: Path | str) -> np.ndarray:
    """An image on the scale 0 to 1; a bare name is one of the public test data."""
    path = path if isinstance(path, Path) else data_file(path)
    if path.suffix == ".npy":
        return np.load(path)
    pixels = np.array(Image.open(path))
    return (pixels / np.iinfo(pixels.dtype).max).astype(np.float32)


def report(
    header: Sequence[str], measurements: Mapping[str, Callable[[], Iterable[Sequence[str]]]]
) -> None:
    """Print the rows of the measurements named on the command line, or of all."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for name in sys.argv[1:] or measurements:
        try:
            for row in measurements[name]():
                print(f"| {' | '.join(row)} |", flush=True)
        except FileNotFoundError as reason:
            print(f"skipped {name}: {reason}", file=sys.stderr)
