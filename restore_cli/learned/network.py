"""Runs the network on a picture of any size, in bounded memory."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import pairwise, product
from math import ceil, prod
from pathlib import Path
from typing import Any

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.threads import in_parallel, thread_count
from restore_cli.learned.planes import CELL, Hints, decode_change, encode
from restore_cli.stopwatch import loading

_WEIGHTS = Path(__file__).with_name("weights")
#: Pixels further away than this move a result by under half a grey level, rounding aside.
REACH = 48
_PIECE = 704


def cleaned(picture: Array, hints: Hints) -> Array:
    """One pass over (channels, height, width), with one or three channels on the scale 0 to 1."""
    name = "inverse" if hints.iterated or hints.missing is not None else "denoiser"
    result = np.empty(picture.shape, np.float32)

    def add(kept: list[slice], output: Array) -> None:
        np.add(picture[:, *kept], decode_change(output, len(picture)), out=result[:, *kept])

    run_in_pieces(name, picture, hints, add)
    return result


def run_in_pieces(
    name: str,
    picture: Array,
    hints: Hints,
    take: Callable[[list[slice], Array], None],
    step: int = 1,
) -> None:
    """`take` gets where each piece lies, and what the network gives, a value every `step` pixels.

    Two pieces at once keep the cores busy between the network's passes. More would cost memory.
    """

    def in_steps(window: tuple[slice, ...]) -> list[slice]:
        return [slice(span.start // step, ceil(span.stop / step)) for span in window]

    def work(some: Sequence[tuple[tuple[slice, ...], ...]]) -> None:
        # One buffer serves every piece, as fresh memory costs as much as the first layer.
        sides = (min(side, _PIECE + 2 * REACH) + 2 * CELL for side in picture.shape[1:])
        network, room = session(name), np.empty(8 * prod(sides), "f4")
        for rows, columns in some:
            seen, kept, within = zip(rows, columns, strict=True)
            piece = picture[:, *seen]
            height, width = piece.shape[1:]
            shape = 8, height + -height % CELL, width + -width % CELL
            planes = room[: prod(shape)].reshape(shape)
            encode(piece, hints.within(seen), planes[:, :height, :width])
            planes[:, height:, :width] = planes[:, _mirrored(height), :width]
            planes[:, :, width:] = planes[:, :, _mirrored(width)]
            (output,) = network.run(None, {"planes": planes[None]})
            take(in_steps(kept), output[0][:, *in_steps(within)])

    pieces = list(product(*map(spans, picture.shape[1:])))
    count = min(len(pieces), thread_count(), 2)
    in_parallel([partial(work, pieces[first::count]) for first in range(count)])


def _mirrored(length: int) -> Array:
    """The places that continue an axis to a whole number of cells."""
    return np.pad(np.arange(length), (0, -length % CELL), "reflect")[length:]


def spans(length: int) -> Iterator[tuple[slice, slice, slice]]:
    """Along one axis: what a piece sees, what it gives, and where that lies within it."""
    count = ceil(length / _PIECE)
    cuts = [length * index // count // CELL * CELL for index in range(count)]
    for start, stop in pairwise([*cuts, length]):
        first = max(start - REACH, 0)
        yield slice(first, stop + REACH), slice(start, stop), slice(start - first, stop - first)


def session(name: str) -> Any:
    """The onnxruntime session of `weights/NAME.onnx`, which is loaded once."""
    return _session(name, thread_count(), os.getpid())


@cache
def _session(name: str, threads: int, process: int) -> Any:
    """One for each process, since a session's threads do not survive a fork."""
    # onnxruntime reports to its makers unless this is set before it loads.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    with loading:
        import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4  # Its errors are raised too.
    # Waiting threads would take the cores from the transforms that run between passes.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    weights = _WEIGHTS / f"{name}.onnx"
    # Falling back would print on standard output, which may carry the image.
    providers = ["CPUExecutionProvider"]
    return onnxruntime.InferenceSession(weights, options, providers, enable_fallback=False)
