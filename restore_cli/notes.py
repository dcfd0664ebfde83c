"""What a run tells its user. Any layer may speak; only the caller decides whether to print."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple


class Note(NamedTuple):
    level: Literal["status", "note", "warning"]
    text: str


Listener = Callable[[Note], None]
_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


def note(text: str) -> None:
    """Announce something that the user did not ask for, with the flag that overrides it."""
    _send(Note("note", text))


def status(text: str) -> None:
    """Say what is going on, where that has no bearing on the result."""
    _send(Note("status", text))


def warn(text: str) -> None:
    """Announce that the result may not be what the user expects."""
    _send(Note("warning", text))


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
def about(subject: str) -> Iterator[None]:
    """Start each note of a block with `subject`."""
    outer = _listeners.get()

    def relay(message: Note) -> None:
        for listener in outer:
            listener(message._replace(text=subject + message.text))

    with listening(relay, alone=True):
        yield


@contextmanager
def collected(*, alone: bool = False) -> Iterator[list[Note]]:
    """Gather the notes of a block in a list."""
    heard: list[Note] = []
    with listening(heard.append, alone=alone):
        yield heard
