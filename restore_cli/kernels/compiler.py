"""Compiles kernels on first use, and keeps that time off the solvers' clock."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from restore_cli.notes import status

Loop = TypeVar("Loop", bound=Callable[..., Any])

_njit: Any = numba.njit
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Everything but "assume finite": a diverging solve must still show its NaNs.
    "fastmath": {"reassoc", "contract", "arcp", "nsz", "afn"},
    # Without reference counts a row view is free, and a kernel cannot allocate.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


class _SharedCache(FunctionCache):
    """Numba's cache, made safe for many processes at once and for a full disk."""

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            if sys.platform == "win32":
                super().save_overload(sig, data)
                return
            import fcntl

            # Unlocked, two writers can give two different variants the same file name.
            folder = os.open(self.cache_path, os.O_RDONLY)
            try:
                fcntl.flock(folder, fcntl.LOCK_EX)
                super().save_overload(sig, data)
            finally:
                os.close(folder)


def kernel(loop: Loop) -> Loop:
    """Compile `loop` without the GIL, cached on disk wherever a folder is writable.

    The cache watches only the kernel's own file: after editing a helper that another file's
    kernels use, touch that file too.
    """
    compiled = _njit(**_OPTIONS)(loop)
    with suppress(RuntimeError):
        compiled._cache = _SharedCache(loop)
    return cast(Loop, compiled)


def inlined(helper: Loop) -> Loop:
    """Compile `helper` into the kernels that call it, so that their loops still vectorise."""
    return cast(Loop, _njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(helper))


class _LoadingTimer(event.Listener):
    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._since = 0.0

    def on_start(self, event: event.Event) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


class _CompileNotice(event.Listener):
    def __init__(self) -> None:
        self._said = False

    def on_start(self, event: event.Event) -> None:
        if not self._said:
            self._said = True
            status("compiling the kernels that this job needs; later runs start sooner")

    def on_end(self, event: event.Event) -> None:
        pass


_loading = _LoadingTimer()
event.register("numba:compiler_lock", _loading)
event.register("numba:compile", _CompileNotice())


def clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _loading.seconds
