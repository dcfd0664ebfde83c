"""The limits that Linux sets on this process, as a container or a batch scheduler does."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIP, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The limit, the usage, and the entry for reclaimable cache, in cgroup versions 2 and 1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def groups(controller: str) -> Iterator[Path]:
    """The folder of this process's group, and those around it: each one's limit binds."""
    with suppress(OSError):  # Not Linux.
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (_MOUNT / controllers / each for each in (own, *own.parents))


def memory_rooms() -> Iterator[int]:
    """The bytes that are left under each limit on memory."""
    for group in groups("memory"):
        for limit, usage, cache_entry in _MEMORY_FILES:
            with suppress(OSError, ValueError):  # The other version, or a limit of "max".
                room = int((group / limit).read_text()) - int((group / usage).read_text())
                with suppress(OSError, ValueError):
                    statistics = (group / "memory.stat").read_text().split()
                    room += int(statistics[statistics.index(cache_entry) + 1])
                yield max(room, 0)
