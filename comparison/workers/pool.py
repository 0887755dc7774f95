"""A queue of jobs in front of a fixed number of workers, of either kind."""

import math
import os
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from scenarios.long_work import watched_by
from scenarios.quantities import overriding_units, units_override

Value = TypeVar("Value")
Progress = Callable[[float | None, str], None]  # with no fraction, news of one long step

# The solvers' own workers may each need 2 GB, so a large machine is not filled unasked.
_MOST_DEFAULT_JOBS = 8


class WorkerLost(RuntimeError):
    """A worker's process ended in the middle of a job."""


@dataclass(frozen=True)
class Job:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    reports_progress: bool
    units: str | None = field(default_factory=units_override)

    def run(self, progress: Progress) -> Any:
        with overriding_units(self.units), watched_by(partial(progress, None)):
            if self.reports_progress:
                return self.function(*self.arguments, progress=progress)
            return self.function(*self.arguments)


class Worker(Protocol):
    """Runs one job at a time."""

    def call(self, job: Job, progress: Progress | None) -> Any:
        """Wait for the job's value, or raise what it raised."""

    def interrupt(self) -> None:
        """Set `solvers.contract.interrupted` where the jobs run."""

    def stop(self) -> None:
        """Abandon the job in hand, and take no more."""


class Pool:
    def __init__(self, workers: Sequence[Worker]) -> None:
        self.count = len(workers)
        self._workers = workers
        # Last in, first out: a worker that has already loaded its libraries is used again.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in workers:
            self._idle.put(worker)
        self._waiters = ThreadPoolExecutor(self.count, thread_name_prefix="job")

    def submit(
        self,
        function: Callable[..., Value],
        *arguments: Any,
        progress: Progress | None = None,
        watcher: Progress | None = None,
        then: Callable[[Value], Value] = lambda value: value,
    ) -> Future[Value]:
        """Queue a job. `then` is applied to its value here in the driver, as soon as it arrives.

        With `progress`, the function gets a callback of that name which reaches this one. That,
        or else `watcher`, also hears of the job's long steps.
        """
        job = Job(function, arguments, reports_progress=progress is not None)
        return self._waiters.submit(lambda: then(self._call(job, progress or watcher)))

    def interrupt(self) -> None:
        for worker in self._workers:
            worker.interrupt()

    def close(self) -> None:
        self._waiters.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.stop()

    def _call(self, job: Job, progress: Progress | None) -> Any:
        worker = self._idle.get()
        try:
            return worker.call(job, progress)
        finally:
            self._idle.put(worker)


def default_jobs() -> int:
    """The cores that this process may use, which in a container are fewer than the machine's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1, _MOST_DEFAULT_JOBS]
    with suppress(OSError, ValueError):  # no such file, or "max"
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(math.ceil(int(quota) / int(period)))
    return min(limits)
