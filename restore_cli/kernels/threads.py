"""Runs a kernel on bands of rows, one band a thread.

Kernels release the GIL and share a plain thread pool. Unlike Numba's own threading layers this is
safe under any caller's threads, compiles quickly, and does not spin when cores are oversubscribed.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

# Waking a thread costs about as much as this many simple element updates.
_WORK_PER_THREAD = 100_000
_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


@cache
def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    return _limit.get() or available_cores()


@contextmanager
def limited_threads(count: int | None) -> Iterator[None]:
    """Use `count` threads inside the block; None keeps the present limit."""
    token = _limit.set(count or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(available_cores(), thread_name_prefix="restore")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def bands(rows: int, work: int) -> list[tuple[int, int]]:
    """Split `rows` among as many threads as `work` element updates can keep busy."""
    count = max(1, min(thread_count(), rows, work // _WORK_PER_THREAD))
    return [(rows * band // count, rows * (band + 1) // count) for band in range(count)]


def in_bands(loop: Callable[..., T], rows: int, work: int, *arguments: Any) -> list[T]:
    """Call `loop(start, stop, *arguments)` on each band of `rows`, and return the results."""
    first, *others = bands(rows, work)
    futures = [_pool().submit(copy_context().run, loop, *band, *arguments) for band in others]
    return [loop(*first, *arguments), *(future.result() for future in futures)]
