"""Compiles kernels on first use, and keeps that time off the solvers' clock."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from restore_cli.notes import status
from restore_cli.stopwatch import loading

Loop = TypeVar("Loop", bound=Callable[..., Any])

_njit: Any = numba.njit
# Everything but "assume finite": a diverging solve must still show its NaNs.
_LIBERTIES = {"reassoc", "contract", "arcp", "nsz", "afn"}
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": _LIBERTIES,
    # Without reference counts a row view is free, and a kernel cannot allocate.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(loop: Loop) -> Loop:
    """Compile `loop` without the GIL, cached on disk wherever a folder is writable.

    A change to any file in its folder compiles it again, so its helpers belong there too.
    """
    compiled = _njit(**_OPTIONS)(loop)
    # With no writable folder, or a Numba whose private parts have changed, each run compiles anew.
    with suppress(RuntimeError, ImportError, AttributeError, TypeError):
        from restore_cli.kernels.disk_cache import SharedCache

        compiled._cache = SharedCache(loop)
    return cast(Loop, compiled)


def inlined(helper: Loop) -> Loop:
    """Compile `helper` into the kernels that call it, so that their loops still vectorise."""
    return cast(Loop, _njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(helper))


def inlined_as_written(helper: Loop) -> Loop:
    """Likewise, but it is not reordered to suit each loop, so it rounds alike in all of them."""
    options = {**_OPTIONS, "fastmath": _LIBERTIES - {"reassoc"}}
    return cast(Loop, _njit(forceinline=True, no_cpython_wrapper=True, **options)(helper))


class _LoadingTimer(event.Listener):
    def on_start(self, event: event.Event) -> None:
        loading.__enter__()

    def on_end(self, event: event.Event) -> None:
        loading.__exit__()


class _CompileNotice(event.Listener):
    def __init__(self) -> None:
        self._said = False

    def on_start(self, event: event.Event) -> None:
        if not self._said:
            self._said = True
            status("compiling the kernels that this job needs; later runs start sooner")

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compiler_lock", _LoadingTimer())
event.register("numba:compile", _CompileNotice())
