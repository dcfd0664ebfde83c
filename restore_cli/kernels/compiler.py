"""Compiles kernels on first use, and keeps that time off the solvers' clock."""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime.nrt import rtsys

from restore_cli.notes import status
from restore_cli.stopwatch import loading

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
    """Numba's cache, made safe for upgrades, crashes, a full disk and many processes at once."""

    def __init__(self, loop: Callable[..., Any]) -> None:
        super().__init__(loop)
        # Numba watches only a kernel's own file, and not those of the helpers that it inlines.
        # The digest is in the files' names, because an index is saved before its data.
        self._digest = _digest(Path(loop.__code__.co_filename).parent)
        self._stem = self._impl.filename_base
        self._cache_file = IndexDataCacheFile(
            self.cache_path, f"{self._stem}.{self._digest}", self._digest
        )

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it can compile, and SciPy with it, which takes longer
        # than most solves. Finished code needs only the runtime.
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # A file that a crash left empty or cut short fails in many ways.
            with suppress(OSError), self._locked():
                self._remove(lambda name: True)
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError), self._locked():
            self._remove(lambda name: self._digest not in name)
            super().save_overload(sig, data)

    def _remove(self, is_unwanted: Callable[[str], bool]) -> None:
        for path in Path(self.cache_path).glob("*.nb[ic]"):
            if path.name.startswith(self._stem + ".") and is_unwanted(path.name):
                path.unlink(missing_ok=True)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Unlocked, two writers can give two different variants the same file name."""
        if sys.platform == "win32":
            yield
            return
        import fcntl

        folder = os.open(self.cache_path, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)


@cache
def _digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


def kernel(loop: Loop) -> Loop:
    """Compile `loop` without the GIL, cached on disk wherever a folder is writable.

    A change to any file in its folder compiles it again, so its helpers belong there too.
    """
    compiled = _njit(**_OPTIONS)(loop)
    with suppress(RuntimeError):
        compiled._cache = _SharedCache(loop)
    return cast(Loop, compiled)


def inlined(helper: Loop) -> Loop:
    """Compile `helper` into the kernels that call it, so that their loops still vectorise."""
    return cast(Loop, _njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(helper))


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
