"""Tells glibc's allocator when to keep freed memory, and when to give it back.

Other systems' allocators are left alone.
"""

import ctypes
import sys

# From malloc.h.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
# The first is the most that glibc accepts.
_LARGEST_KEPT, _MOST_KEPT = 2**25, 2**27


def keep_freed_memory() -> None:
    """For a process of our own. Fresh pages for each temporary array cost a tenth of the time."""
    _call("mallopt", _MMAP_THRESHOLD, _LARGEST_KEPT)
    _call("mallopt", _TRIM_THRESHOLD, _MOST_KEPT)
    _call("mallopt", _ARENA_MAX, 1)  # So that a thread reuses what another has freed.


def return_freed_memory() -> None:
    _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
