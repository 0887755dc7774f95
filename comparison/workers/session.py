"""Opens a pool, and turns Ctrl-C into a request to stop while it is open."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

from comparison.workers.cluster import cluster_workers
from comparison.workers.local import LocalWorker
from comparison.workers.pool import Pool, default_jobs
from scenarios.errors import InputError
from solvers.contract import interrupted

# Launchers such as `timeout` deliver one Ctrl-C twice.
_SAME_SIGNAL_S = 1.0
_MOST_JOBS = 1024


@contextmanager
def open_pool(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Pool]:
    if jobs is not None and not 1 <= jobs <= _MOST_JOBS:
        raise InputError(f"--jobs: {jobs} will not do; give a number from 1 to {_MOST_JOBS}.")
    with ExitStack() as stack:
        if scheduler:
            pool = Pool(stack.enter_context(cluster_workers(scheduler, jobs)))
        else:
            pool = Pool([LocalWorker() for _ in range(jobs or default_jobs())])
        stack.callback(pool.close)
        stack.callback(interrupted.clear)
        if threading.current_thread() is threading.main_thread():
            stack.enter_context(_stop_on_request(pool))
        yield pool


@contextmanager
def _stop_on_request(pool: Pool) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM asks solvers to return what they have; the second quits."""
    first_request = 0.0

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal first_request
        if not first_request:
            first_request = time.monotonic()
            interrupted.set()
            threading.Thread(target=pool.interrupt, daemon=True).start()
        elif time.monotonic() - first_request > _SAME_SIGNAL_S:
            raise KeyboardInterrupt

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
