"""The `Workers` that a coordinating solver is given: keyed jobs are saved, and never run twice."""

import hashlib
import json
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from comparison.workers.pool import Pool
from scenarios.files.storage import write_atomically
from solvers.contract import interrupted

Value = TypeVar("Value")


class SavedJobs:
    def __init__(self, pool: Pool, folder: Path) -> None:
        self.count = pool.count
        self.reused = 0  # jobs answered from the folder
        self._pool = pool
        self._folder = folder
        self._unfinished: set[Future[Any]] = set()

    def submit(
        self, function: Callable[..., Value], *arguments: Any, key: str | None = None
    ) -> Future[Value]:
        if key is None:
            return self._track(self._pool.submit(function, *arguments))
        path = self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
        try:
            value = json.loads(path.read_bytes())["value"]
        except (OSError, ValueError, KeyError, TypeError):
            keep = partial(_save, path, key)
            return self._track(self._pool.submit(function, *arguments, then=keep))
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
    text = json.dumps({"key": key, "value": value})
    if not interrupted.is_set():
        write_atomically(path, text)
    return json.loads(text)["value"]
