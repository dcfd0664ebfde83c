"""Writes that never harm an input, and leave either the whole file or no change."""

import errno
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from restore_cli.errors import OutputError
from restore_cli.files.descriptors import descriptor

_CURES = {
    errno.ENOSPC: "free some space or write elsewhere",
    errno.EDQUOT: "free some space or write elsewhere",
    errno.ENAMETOOLONG: "choose a shorter name",
}


def check_destination(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Raise now, rather than after a solve, if `path` must not or cannot be written."""
    with writing(path):
        if path.is_dir():
            raise OutputError(f"{path} is a folder; name a file in it")
        if (number := descriptor(path)) is not None:
            os.write(number, b"")
            return
        if is_special(path):
            _require_permission(path)
            return
        if path.exists():
            if any(source.exists() and path.samefile(source) for source in inputs):
                raise OutputError(
                    f"{path} is an input, which is never overwritten; choose another name"
                )
            if not overwrite:
                raise OutputError(f"{path} exists; pass --overwrite or choose another name")
            _require_permission(path)
        # Only trying tells: permission bits say nothing of read-only mounts or quotas.
        _create_hidden(scratch_folder(path), path.suffix).unlink()


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a hidden file, with the same suffix, that becomes `path` if the block succeeds."""
    with writing(path):
        temporary = _create_hidden(scratch_folder(path), path.suffix)
        try:
            yield temporary
            _commit(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8, with line ends as given; undecodable bytes of file names are spelt out."""
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into an OutputError."""
    try:
        yield
    except BrokenPipeError:
        raise  # The reader has left, which the command line takes quietly.
    except OSError as error:
        cure = _CURES.get(error.errno or 0, "choose another place")
        raise OutputError(f"cannot write {path}: {error.strerror or error}; {cure}") from None


def scratch_folder(path: Path) -> Path:
    """The folder for the temporary files of `path`, created if it is missing."""
    if is_special(path):
        import tempfile

        return Path(tempfile.gettempdir())
    folder = _target(path).parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise NotADirectoryError(errno.ENOTDIR, f"{folder} is not a folder") from None
    return folder


def _target(path: Path) -> Path:
    # Unlike Path.resolve, this does not raise on a loop of links.
    return Path(os.path.realpath(path))


def is_special(path: Path) -> bool:
    """Whether `path` is a device or a pipe, which must be written into and not replaced."""
    return descriptor(path) is not None or (path.exists() and not path.is_file())


def _require_permission(path: Path) -> None:
    if not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, "it is read-only")


def _create_hidden(folder: Path, suffix: str) -> Path:
    hidden = folder / f".restore-{os.urandom(6).hex()}.part{suffix}"
    hidden.touch(exist_ok=False)
    return hidden


def _commit(temporary: Path, path: Path) -> None:
    if is_special(path):
        with temporary.open("rb") as source, _opened(path) as device:
            shutil.copyfileobj(source, device)
        return
    # After a power cut, the new name could otherwise be there before its content.
    _sync(temporary, os.O_RDWR)
    # A private output stays private. There may be none yet, or no modes on this file system.
    with suppress(OSError):
        shutil.copymode(path, temporary)
    temporary.replace(_target(path))
    with suppress(OSError):  # Not every system syncs a folder, and the file is whole either way.
        _sync(temporary.parent, os.O_RDONLY)


def _opened(device: Path) -> IO[bytes]:
    if (number := descriptor(device)) is None:
        return device.open("ab")
    for stream in filter(None, [sys.stdout, sys.stderr]):
        stream.flush()
    return os.fdopen(number, "wb", closefd=False)


def _sync(path: Path, access: int) -> None:
    number = os.open(path, access)
    try:
        os.fsync(number)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot.
            raise
    finally:
        os.close(number)
