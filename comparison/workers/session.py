"""Opens a pool, and turns Ctrl-C into a request to stop while it is open."""

import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

from comparison.workers.cluster import cluster_workers
from comparison.workers.local import LocalWorker
from comparison.workers.pool import Pool, default_jobs
from scenarios.errors import InputError
from solvers.contract import interrupted

# Launchers such as `timeout` deliver one Ctrl-C twice.
_SAME_SIGNAL_S = 1.0
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_MOST_JOBS = 1024


@contextmanager
def open_pool(
    jobs: int | None = None, scheduler: str | None = None, tell: Callable[[str], object] = str
) -> Iterator[Pool]:
    """`tell` is given a line for the user when they ask the run to stop, or workers are lost."""
    if jobs is not None and not 1 <= jobs <= _MOST_JOBS:
        raise InputError(f"--jobs: {jobs} will not do; give a number from 1 to {_MOST_JOBS}.")
    with ExitStack() as stack:
        if scheduler:
            pool = Pool(stack.enter_context(cluster_workers(scheduler, jobs, tell)))
        else:
            pool = Pool([LocalWorker() for _ in range(jobs or default_jobs())])
        stack.callback(pool.close)
        stack.callback(interrupted.clear)
        if threading.current_thread() is threading.main_thread():
            stack.enter_context(_stop_on_request(pool, tell))
        yield pool


@contextmanager
def _stop_on_request(pool: Pool, tell: Callable[[str], object]) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM asks solvers to return what they have; the second quits.

    Python runs a handler only when the main thread wakes, and a signal does not always wake it from
    waiting for a job; on Windows it never does. So requests are also heard on the wake-up socket,
    by a thread of its own.
    """
    first_request, repeated = 0.0, threading.Event()
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def hear_request() -> bool:
        while (numbers := reader.recv(1)) and numbers[0] not in _STOP_SIGNALS:
            pass
        return bool(numbers)

    def listen() -> None:
        if not hear_request():
            return
        heard = time.monotonic()
        interrupted.set()
        interrupted.grace_left_s()  # which starts it
        tell("Stopping, and keeping what was found. Ctrl-C again quits at once.")
        pool.interrupt()
        with suppress(OSError):  # the socket is closed
            while hear_request():
                if time.monotonic() - heard > _SAME_SIGNAL_S:
                    repeated.set()
                    pool.close()  # which wakes the main thread

    def quit_if_repeated(number: int, frame: FrameType | None) -> None:
        nonlocal first_request
        first_request = first_request or time.monotonic()
        if repeated.is_set() or time.monotonic() - first_request > _SAME_SIGNAL_S:
            raise KeyboardInterrupt

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    wakeup_before = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    before = {number: signal.signal(number, quit_if_repeated) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        signal.set_wakeup_fd(wakeup_before)
        writer.close()
        listener.join(_SAME_SIGNAL_S)
        reader.close()
