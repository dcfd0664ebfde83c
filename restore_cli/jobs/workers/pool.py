"""Where tasks run. Every kind of workers maps a function over tasks, and keeps their order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

Task = TypeVar("Task")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Lost:
    """Stands for the value of a task whose worker died."""

    message: str = "its worker died, perhaps for lack of memory; lower --jobs or --max-memory"


class Workers(Protocol):
    def map(
        self, function: Callable[[Task], Value], tasks: Iterable[Task]
    ) -> Iterator[Value | Lost]:
        """Tasks are drawn only a little ahead of the values, so memory stays bounded."""


@dataclass(frozen=True)
class Threads:
    """For large tasks, whose time is spent in kernels that release the GIL."""

    count: int

    def map(self, function: Callable[[Task], Value], tasks: Iterable[Task]) -> Iterator[Value]:
        if self.count == 1:
            yield from map(function, tasks)
            return
        pool = ThreadPoolExecutor(self.count)
        try:
            futures = (pool.submit(function, task) for task in tasks)
            yield from map(Future.result, drawn_ahead(futures, lambda: 2 * self.count))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def drawn_ahead(futures: Iterable[Any], limit: Callable[[], int]) -> Iterator[Any]:
    """The futures in order, with up to `limit()` of them submitted at any time."""
    waiting: deque[Any] = deque()
    for future in futures:
        waiting.append(future)
        while len(waiting) >= limit():
            yield waiting.popleft()
    while waiting:
        yield waiting.popleft()
