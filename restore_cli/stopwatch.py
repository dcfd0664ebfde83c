"""The clock of a run's `seconds`. It stands still while code is compiled or loaded."""

import time
from threading import Lock


class _Pauses:
    """They may nest, and overlap between threads."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._since, self._lock = 0.0, 0, 0.0, Lock()

    def __enter__(self) -> None:
        with self._lock:
            if self._depth == 0:
                self._since = time.perf_counter()
            self._depth += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self.seconds += time.perf_counter() - self._since


loading = _Pauses()


def clock() -> float:
    return time.perf_counter() - loading.seconds
