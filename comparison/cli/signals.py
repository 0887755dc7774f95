"""Ctrl-C and SIGTERM outside a pool of workers, where there is nothing to keep."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from scenarios.long_work import GRACE_S


@contextmanager
def quitting_on_request() -> Iterator[None]:
    """Either signal unwinds the command, so that it leaves no scratch or half-written file."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Python drops an exception that is raised in a finaliser, or in a callback of the compiler's.
    last_resort = threading.Timer(GRACE_S, os._exit, [1])
    last_resort.daemon = True

    def unwind(number: int, frame: FrameType | None) -> None:
        if last_resort.ident is None:
            last_resort.start()
        raise KeyboardInterrupt

    before = {number: signal.signal(number, unwind) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        last_resort.cancel()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
