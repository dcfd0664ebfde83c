"""What a run tells its user. Any layer may speak; only the caller decides whether to print."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple


class Note(NamedTuple):
    level: Literal["status", "note", "warning"]
    text: str


Listener = Callable[[Note], None]
_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())
Watcher = Callable[[int, str, int | None, str], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def note(text: str) -> None:
    """Announce something that the user did not ask for, with the flag that overrides it."""
    _send(Note("note", text))


def status(text: str) -> None:
    """Say what is going on, where that has no bearing on the result."""
    _send(Note("status", text))


def warn(text: str) -> None:
    """Announce that the result may not be what the user expects."""
    _send(Note("warning", text))


def progress(done: int, label: str = "", total: int | None = None, unit: str = "step") -> None:
    """Say how far the work has come, to whoever shows a bar."""
    if watcher := _watcher.get():
        watcher(done, label, total, unit)


@contextmanager
def watching(watcher: Watcher | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def repeat(heard: Iterable[Note]) -> None:
    """Say again, to whoever listens now, what was said earlier or in another process."""
    for message in heard:
        _send(message)


def _send(message: Note) -> None:
    for listener in _listeners.get():
        listener(message)


@contextmanager
def listening(listener: Listener, *, alone: bool = False) -> Iterator[None]:
    """Pass each note to `listener`; if `alone`, outer listeners hear nothing meanwhile."""
    token = _listeners.set((listener,) if alone else (*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def _relayed(change: Callable[[Note], Note | None]) -> Iterator[None]:
    """Whoever listens now hears what `change` makes of each note of a block."""
    outer = _listeners.get()

    def relay(message: Note) -> None:
        if changed := change(message):
            for listener in outer:
                listener(changed)

    with listening(relay, alone=True):
        yield


def about(subject: str) -> AbstractContextManager[None]:
    """Start each note of a block with `subject`."""
    return _relayed(lambda message: message._replace(text=subject + message.text))


def each_once() -> AbstractContextManager[None]:
    """Leave out whatever a block has said already."""
    heard: set[Note] = set()

    def if_new(message: Note) -> Note | None:
        is_new = message not in heard
        heard.add(message)
        return message if is_new else None

    return _relayed(if_new)


@contextmanager
def collected(*, alone: bool = False) -> Iterator[list[Note]]:
    """Gather the notes of a block in a list."""
    heard: list[Note] = []
    with listening(heard.append, alone=alone):
        yield heard
