"""Makes Ctrl-C and SIGTERM unwind the stack, so that unfinished files and workers are removed."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_RETRY_SECONDS = 0.02
_received: list[int] = []


def unwind_on(*numbers: int) -> None:
    """Raise KeyboardInterrupt on these signals, except any that the caller ignores, as nohup."""
    for number in numbers:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _unwind)
    sys.unraisablehook = _raise_again


def received() -> int | None:
    """The signal that is ending this process. Compiled code may disguise its exception."""
    return _received[0] if _received else None


def _unwind(number: int, frame: object) -> None:
    _received.append(number)
    raise KeyboardInterrupt


def _raise_again(unraisable: Any) -> None:
    """An interrupt that lands in a finaliser, or in a callback of the compiler, would be lost."""
    if not _received:
        sys.__unraisablehook__(unraisable)
    elif isinstance(unraisable.exc_value, KeyboardInterrupt):
        retry = threading.Timer(_RETRY_SECONDS, signal.raise_signal, [_received[0]])
        retry.daemon = True
        retry.start()


def listen(number: int) -> None:
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])


@contextmanager
def deaf_children(*numbers: int) -> Iterator[None]:
    """Processes that are started inside do not hear these signals, until they `listen`."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
