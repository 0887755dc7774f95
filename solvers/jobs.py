"""Keeps a solver's workers busy with jobs that are chosen one at a time."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

from solvers.contract import Workers


@dataclass(frozen=True, eq=False)
class Job:
    """A resumed run may get the value saved under `key`, which must name all it depends on."""

    key: str | None  # None: the value is not saved, and need not be JSON
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    finish: Callable[[Any], None]  # takes the function's value, in the solver's own process


def run_jobs(workers: Workers, next_job: Callable[[], Job | None]) -> None:
    """Ask for a job whenever a worker is free, until there is none and all have finished."""
    running: dict[Future[Any], Job] = {}
    while True:
        while len(running) < workers.count and (job := next_job()):
            running[workers.submit(job.function, *job.arguments, key=job.key)] = job
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            running.pop(future).finish(future.result())


def spread_order(count: int) -> list[int]:
    """Indices from 0, in an order that covers their whole range early, in case time runs out."""
    return sorted(range(count), key=lambda index: index * 0.618 % 1)


def fair_share_s(seconds_left: float, jobs_left: int, workers: Workers) -> float:
    """The time for one of several equal jobs, so that the last ends on time."""
    return seconds_left / max(-(-jobs_left // workers.count), 1)
