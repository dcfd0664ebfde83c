"""Sizes that are refused before anything is allocated."""

from contextlib import suppress
from pathlib import Path

from restore_cli.errors import InputError

MAX_PIXELS = 2_000_000_000
MAX_ENTRIES = 100_000_000

# Below this, asking the system costs more than the allocation.
_ALWAYS_FITS = 64 * 2**20
_CONTROL_GROUPS = Path("/sys/fs/cgroup")
# The limit, the usage, and the entry for reclaimable cache, in cgroup versions 2 and 1.
_CONTAINER_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes", "total_inactive_file"),
)


def free_memory() -> int:
    """The bytes that this process can still allocate, within its container's limit."""
    import psutil

    free = psutil.virtual_memory().available
    for limit_file, usage_file, cache_entry in _CONTAINER_FILES:
        with suppress(OSError, ValueError):  # No container, or a limit of "max".
            limit = _CONTROL_GROUPS / limit_file
            room = int(limit.read_text()) - int((_CONTROL_GROUPS / usage_file).read_text())
            with suppress(OSError, ValueError):
                statistics = limit.with_name("memory.stat").read_text().split()
                room += int(statistics[statistics.index(cache_entry) + 1])
            free = min(free, max(room, 0))
    return free


def check_memory(needed: int, name: str, cure: str) -> None:
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        raise InputError(
            f"{name} needs {needed / 1e9:.3g} GB of memory to read and {free / 1e9:.3g} GB "
            f"is free; {cure}"
        )


def check_count(count: int, limit: int, name: str, unit: str) -> None:
    """Refuse more than `limit` pixels or entries; the flag is named after the `unit`."""
    if count > limit:
        raise InputError(
            f"{name} has {count:,} {unit}, over the limit of {limit:,}; "
            f"raise --max-{unit} if that is right"
        )
