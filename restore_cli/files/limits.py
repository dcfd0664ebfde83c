"""Sizes that are refused before anything is allocated."""

from restore_cli.control_groups import memory_rooms
from restore_cli.errors import InputError

MAX_PIXELS = 2_000_000_000
MAX_ENTRIES = 100_000_000

# Below this, asking the system costs more than the allocation.
_ALWAYS_FITS = 64 * 2**20


def free_memory() -> int:
    """The bytes that this process can still allocate, within its container's limit."""
    import psutil

    return min([psutil.virtual_memory().available, *memory_rooms()])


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
