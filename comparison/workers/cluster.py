"""Workers on a Dask cluster. Jobs carry their data, so no folder need be shared."""

import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from comparison.workers.pool import Job, Progress, WorkerLost
from scenarios.errors import InputError
from solvers.contract import interrupted

_CONNECT_TIMEOUT_S = 5
_WORKER_TIMEOUT_S = 30
_WATCH_INTERVAL_S = 1.0


class _Watch:
    """Notices when a cluster has no workers left, for Dask would wait for new ones for ever."""

    def __init__(self, client: Any, tell: Callable[[str], object]) -> None:
        self._client = client
        self._tell = tell
        self._empty_since: float | None = None
        self._lock = threading.Lock()

    def check(self) -> None:
        with self._lock:
            if self._client.nthreads():
                self._empty_since = None
                return
            if self._empty_since is None:
                self._empty_since = time.monotonic()
                self._tell(f"Every Dask worker is lost. Waiting {_WORKER_TIMEOUT_S} s for another.")
            if interrupted.is_set() or time.monotonic() - self._empty_since > _WORKER_TIMEOUT_S:
                raise WorkerLost("every Dask worker was lost")


class ClusterWorker:
    """Sends jobs to one Dask worker, or to any other if that one has gone."""

    def __init__(self, client: Any, address: str, watch: _Watch) -> None:
        self._client = client
        self._address = address
        self._watch = watch
        self._topic = f"wdn-compare-{uuid.uuid4().hex}"
        self._progress: Progress | None = None
        self._stopped = False
        client.subscribe_topic(self._topic, self._forward)

    def call(self, job: Job, progress: Progress | None) -> Any:
        from distributed import KilledWorker

        self._progress = progress
        try:
            return self._result(job)
        except KilledWorker:
            raise WorkerLost("each Dask worker that took it died") from None
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise WorkerLost("the connection to the Dask scheduler was lost") from error
        finally:
            self._progress = None

    def interrupt(self) -> None:
        _tell_workers(self._client, interrupt=True)

    def stop(self) -> None:
        """Closing the client cancels its jobs."""
        self._stopped = True

    def _result(self, job: Job) -> Any:
        self._watch.check()
        future = self._client.submit(
            _run_job,
            job,
            self._topic,
            pure=False,
            workers=[self._address],
            allow_other_workers=True,
        )
        wait_s = _WATCH_INTERVAL_S
        while not self._stopped:
            try:
                return future.result(timeout=wait_s)
            except TimeoutError:
                if future.status == "error":  # the job's own
                    return future.result()
                # A large value may need longer to arrive.
                wait_s = 2 * wait_s if future.done() else _WATCH_INTERVAL_S
                self._watch.check()
        raise WorkerLost("the run was stopped")

    def _forward(self, event: tuple[float, Any]) -> None:
        if progress := self._progress:
            progress(*event[1])


@contextmanager
def cluster_workers(
    scheduler: str, at_most: int | None, tell: Callable[[str], object]
) -> Iterator[list[ClusterWorker]]:
    """One for each Dask worker process: solvers hold the interpreter, so threads would not help."""
    with _connect(scheduler) as client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError:
            raise InputError(
                f"--scheduler: {scheduler} has no workers; start some with `dask worker`."
            ) from None
        versions = client.run(version, "wdn-compare", on_error="return")
        for address, found in versions.items():
            if found != version("wdn-compare"):
                raise InputError(
                    f"--scheduler: the worker at {address} lacks wdn-compare "
                    f"{version('wdn-compare')}; install this version on every worker."
                )
        client.run(_set_interrupted, False)
        watch = _Watch(client, tell)
        try:
            yield [ClusterWorker(client, address, watch) for address in list(versions)[:at_most]]
        finally:
            _tell_workers(client, interrupt=False)


def _tell_workers(client: Any, *, interrupt: bool) -> None:
    if client.status == "running":
        with suppress(OSError):
            client.run(_set_interrupted, interrupt, on_error="ignore")


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler: Dask is not installed; run `pip install 'dask[distributed]'`."
        ) from None
    try:
        return Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {scheduler} ({error}); "
            "give its address as tcp://HOST:PORT."
        ) from None


def _run_job(job: Job, topic: str) -> Any:
    from distributed import get_worker

    worker = get_worker()
    return job.run(lambda fraction, message: worker.log_event(topic, [fraction, message]))


def _set_interrupted(state: bool) -> None:
    if state:
        interrupted.set()
    else:
        interrupted.clear()
