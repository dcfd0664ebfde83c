"""Runs a network on a picture of any size, in bounded memory."""

import os
from collections.abc import Callable, Sequence
from functools import cache, partial
from math import ceil, prod
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from restore_cli.arrays import Array, Shape, Window
from restore_cli.heap import return_freed_memory
from restore_cli.kernels.threads import in_parallel, thread_count
from restore_cli.learned.planes import CELL, Hints, decode_change, encode
from restore_cli.pieces import Piece, counts_for_two, pieces
from restore_cli.stopwatch import loading

_WEIGHTS = Path(__file__).with_name("weights")
#: Pixels further away than this move a result by under half a grey level, rounding aside.
REACH = 48
# Two pieces whose planes hold so many values take about 0.3 GB, with their features.
_PIECE_VALUES = 8 * 820**2
# Up to 0.6 GB lies idle, which matters beside a picture of this many values.
_WORTH_MAKING_ROOM = 2**24
_LOADING: dict[int, Lock] = {}

#: Writes the planes for a window of the picture into an array.
Encoder = Callable[[Window, Array], object]
#: Gets a window, and what the network gives for it.
Taker = Callable[[Window, Array], object]


def cleaned(picture: Array, hints: Hints) -> Array:
    """One pass over (channels, height, width), with one or three channels on the scale 0 to 1."""
    name = "inverse" if hints.iterated or hints.missing is not None else "denoiser"
    result = np.empty(picture.shape, np.float32)

    def add(kept: Window, output: Array) -> None:
        np.add(picture[:, *kept], decode_change(output, len(picture)), out=result[:, *kept])

    run_in_pieces(name, picture.shape[1:], encoder(picture, hints), add)
    return result


def encoder(picture: Array, hints: Hints) -> Encoder:
    return lambda seen, planes: encode(picture[:, *seen], hints.within(seen), planes)


def run_in_pieces(
    name: str, shape: Shape, write: Encoder, take: Taker, step: int = 1, count: int = 8
) -> None:
    """For a network that gives a value every `step` pixels, from `count` planes.

    Two pieces at once keep the cores busy between the network's passes. More would cost memory.
    """

    def in_steps(window: Window) -> Window:
        rows, columns = (slice(span.start // step, ceil(span.stop / step)) for span in window)
        return rows, columns

    def work(some: Sequence[Piece]) -> None:
        network = session(name)
        # One buffer serves every piece, as fresh memory costs as much as the first layer.
        room = np.empty(count * max(prod(_in_cells(seen)) for seen, _, _ in some), np.float32)
        for seen, kept, within in some:
            height, width = (span.stop - span.start for span in seen)
            planes = room[: count * prod(_in_cells(seen))].reshape(count, *_in_cells(seen))
            write(seen, planes[:, :height, :width])
            planes[:, height:, :width] = planes[:, _mirrored(height), :width]
            planes[:, :, width:] = planes[:, :, _mirrored(width)]
            (output,) = network.run(None, {"planes": planes[None]})
            take(in_steps(kept), output[0][:, *in_steps(within)])

    counts = counts_for_two(shape, REACH, _PIECE_VALUES // count)
    parts = list(pieces(shape, REACH, counts, CELL))
    threads = min(len(parts), thread_count(), 2)
    in_parallel([partial(work, parts[first::threads]) for first in range(threads)])


def _in_cells(window: Window) -> Shape:
    """Its sides, continued to whole numbers of cells."""
    return tuple(ceil((span.stop - span.start) / CELL) * CELL for span in window)


def _mirrored(length: int) -> Array:
    """The places that continue an axis to a whole number of cells."""
    return np.pad(np.arange(length), (0, -length % CELL), "reflect")[length:]


def session(name: str) -> Any:
    """The onnxruntime session of `weights/NAME.onnx`, which is loaded once."""
    # A lock for each process, since a fork can copy one that another thread holds.
    with _LOADING.setdefault(os.getpid(), Lock()):
        return _session(name, thread_count(), os.getpid())


def make_room_for(picture: Array) -> None:
    """Sessions keep all that they ever needed, and glibc keeps what threads have freed."""
    if picture.size < _WORTH_MAKING_ROOM:
        return
    _session.cache_clear()
    return_freed_memory()


@cache
def _session(name: str, threads: int, process: int) -> Any:
    """One for each process, since a session's threads do not survive a fork."""
    # onnxruntime reports to its makers unless this is set before it loads.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    with loading:
        import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    # Planning the memory anew for each shape costs more than it saves.
    options.enable_mem_pattern = False
    options.log_severity_level = 4  # Its errors are raised too.
    # Waiting threads would take the cores from the transforms that run between passes.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    weights = _WEIGHTS / f"{name}.onnx"
    # Falling back would print on standard output, which may carry the image.
    providers = ["CPUExecutionProvider"]
    return onnxruntime.InferenceSession(weights, options, providers, enable_fallback=False)
