"""Runs a kernel on bands of rows, one band a thread.

Kernels release the GIL and share a plain thread pool. Unlike Numba's own threading layers this is
safe under any caller's threads, compiles quickly, and does not spin when cores are oversubscribed.
"""

import math
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import cache, lru_cache, partial
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from restore_cli.control_groups import groups

T = TypeVar("T")

# Waking a thread costs about as much as this many simple element updates.
_WORK_PER_THREAD = 100_000
# The time allowed in each period, and the period, in cgroup versions 2 and 1.
_QUOTA_FILES = (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"])
_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


@cache
def available_cores() -> int:
    """The cores that this process may run on, and has the time on."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *_quotas()])


def _quotas() -> Iterator[int]:
    """What `docker --cpus` and its like allow, in cores. More threads would be paused in turn."""
    for group in groups("cpu"):
        for names in _QUOTA_FILES:
            with suppress(OSError, ValueError):  # The other version, or a quota of "max".
                time, period = map(int, " ".join((group / n).read_text() for n in names).split())
                if time > 0:
                    yield math.ceil(time / period)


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


@contextmanager
def serial_blas() -> Iterator[None]:
    """BLAS threads spin between small products, and crawl when another process wants the cores."""
    # threadpoolctl's own context describes every library, which takes as long as a small product.
    libraries = {each: each.num_threads for each in _libraries(len(sys.modules))}
    try:
        for library in libraries:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in libraries.items():
            library.set_num_threads(count)


@lru_cache(1)
def _libraries(modules: int) -> Any:
    """Finding them takes milliseconds, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@cache
def _orders() -> SimpleQueue[Any]:
    """The queue of the helper threads, which start with it. It wakes them sooner than a Future."""
    orders: SimpleQueue[Any] = SimpleQueue()

    def serve() -> None:
        while True:
            _carry_out(*orders.get())

    for _ in range(max(available_cores() - 1, 1)):
        Thread(target=serve, name="restore", daemon=True).start()
    return orders


def _carry_out(number: int, work: Callable[[], Any], done: SimpleQueue[Any]) -> None:
    try:
        done.put((number, work(), None))
    except Exception as error:
        done.put((number, None, error))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_orders.cache_clear)


def in_parallel(works: Sequence[Callable[[], T]]) -> list[T]:
    """The results of independent pieces of work, which share the threads."""
    if thread_count() == 1 or not works:
        return [work() for work in works]
    workers = min(thread_count(), len(works))
    with limited_threads(thread_count() // workers), ThreadPoolExecutor(workers) as helpers:
        futures = [helpers.submit(copy_context().run, work) for work in works]
        return [future.result() for future in futures]


def bands(rows: int, work: int) -> list[tuple[int, int]]:
    """Split `rows` among as many threads as `work` element updates can keep busy."""
    count = max(1, min(thread_count(), rows, work // _WORK_PER_THREAD))
    return [(rows * band // count, rows * (band + 1) // count) for band in range(count)]


def in_bands(loop: Callable[..., T], rows: int, work: int, *arguments: Any) -> list[T]:
    """Call `loop(start, stop, *arguments)` on each band of `rows`, and return the results."""
    first, *others = bands(rows, work)
    if not others:
        return [loop(*first, *arguments)]
    done: SimpleQueue[Any] = SimpleQueue()
    for number, band in enumerate(others):
        _orders().put((number, partial(copy_context().run, loop, *band, *arguments), done))
    results = [loop(*first, *arguments)]
    for _, result, error in sorted(done.get() for _ in others):
        if error:
            raise error
        results.append(result)
    return results
