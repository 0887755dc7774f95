"""The `Workers` that a coordinating solver is given: keyed jobs are saved, and never run twice."""

import hashlib
import json
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from comparison.workers.pool import Pool, Progress
from scenarios.files.storage import write_atomically
from solvers.contract import interrupted

Value = TypeVar("Value")


class SavedJobs:
    def __init__(self, pool: Pool, folder: Path, watcher: Progress | None = None) -> None:
        self.count = pool.count
        self.reused = 0  # jobs answered from the folder
        self._submit = partial(pool.submit, watcher=watcher)
        self._folder = folder
        self._unfinished: set[Future[Any]] = set()

    def submit(
        self, function: Callable[..., Value], *arguments: Any, key: str | None = None
    ) -> Future[Value]:
        if key is None:
            return self._track(self._submit(function, *arguments))
        path = self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
        try:
            value = _load(path)
        except (OSError, ValueError, KeyError, TypeError):
            keep = partial(_save, path, key)
            return self._track(self._submit(function, *arguments, then=keep))
        self.reused += 1
        future: Future[Value] = Future()
        future.set_result(value)
        return future

    def settle(self) -> None:
        """Cancel or wait out what the solver left behind, which would eat the next one's time."""
        wait([future for future in list(self._unfinished) if not future.cancel()])

    def _track(self, future: Future[Value]) -> Future[Value]:
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future


def _save(path: Path, key: str, value: Any) -> Any:
    """Return the value as it will be read back, so that a resumed run sees the very same."""
    value = json.loads(json.dumps(value))
    if not interrupted.is_set():
        with suppress(OSError):  # the run goes on, and at worst a resumed one repeats this job
            write_atomically(path, json.dumps({"key": key, "value": value, "sha256": _sum(value)}))
    return value


def _load(path: Path) -> Any:
    """The first release wrote no checksum."""
    saved = json.loads(path.read_bytes())
    if "sha256" in saved and saved["sha256"] != _sum(saved["value"]):
        raise ValueError(f"{path} has been changed")
    return saved["value"]


def _sum(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()
