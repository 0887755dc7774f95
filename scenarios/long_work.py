"""Work that can take long: how it is stopped, and how it tells of its progress.

A request to stop sets `interrupted` in every process of a run. Searches poll that, and return what
they have. A simulation has nothing to return until it ends, so it calls `checkpoint`, which lets it
go on for a few seconds and then abandons it.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

GRACE_S = 5.0  # for judging what was found, after a request to stop

Watcher = Callable[[str], object]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


class Stopped(Exception):
    """Work was abandoned at the user's request. It says nothing of the design in hand."""


class _Request(threading.Event):
    _deadline: float | None = None

    def clear(self) -> None:
        super().clear()
        self._deadline = None

    def grace_left_s(self) -> float:
        """It runs from the first time that this process asks."""
        self._deadline = deadline = self._deadline or time.monotonic() + GRACE_S
        return deadline - time.monotonic()


interrupted = _Request()


def checkpoint(needs_s: float = 0.0) -> None:
    """After a request to stop, raise `Stopped` unless the grace has more than `needs_s` left."""
    if interrupted.is_set() and interrupted.grace_left_s() <= needs_s:
        raise Stopped


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Within this, what `tell_watcher` is told in this thread goes to `watcher`."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def tell_watcher(message: str) -> None:
    if watcher := _watcher.get():
        watcher(message)


def duration(seconds: float) -> str:
    """An estimate, in words."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
