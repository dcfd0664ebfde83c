"""Paths such as /dev/stdout, which name a stream that is already open.

Opening one again fails for a socket, and for a file starts from another position than the
stream's, so that what the shell writes next lands on top of the result.
"""

import errno
import os
import re
import sys
from pathlib import Path

_STANDARD = {"/dev/stdin": 0, "/dev/stdout": 1, "/dev/stderr": 2}
_NUMBERED = re.compile(r"/(?:dev|proc/self)/fd/(\d{1,9})")


def descriptor(path: Path) -> int | None:
    """The number of the stream that `path` names, if any. Raises OSError if that is closed."""
    numbered = _NUMBERED.fullmatch(path.as_posix())
    number = int(numbered[1]) if numbered else _STANDARD.get(path.as_posix())
    if number is None:
        return None
    # If it was closed at the start, its number may since have gone to some other file.
    if number <= 2 and (sys.__stdin__, sys.__stdout__, sys.__stderr__)[number] is None:
        raise OSError(errno.EBADF, "it is closed")
    os.fstat(number)
    return number
