"""Workers on a Dask cluster. Jobs carry their data, so no folder need be shared."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

from comparison.workers.pool import Job, Progress, WorkerLost
from scenarios.errors import InputError
from solvers.contract import interrupted

_CONNECT_TIMEOUT_S = 5
_WORKER_TIMEOUT_S = 30


class ClusterWorker:
    """Sends jobs to one Dask worker, or to any other if that one has gone."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._topic = f"wdn-compare-{uuid.uuid4().hex}"
        self._progress: Progress | None = None
        client.subscribe_topic(self._topic, self._forward)

    def call(self, job: Job, progress: Progress | None) -> Any:
        from distributed import KilledWorker

        self._progress = progress
        future = self._client.submit(
            _run_job,
            job,
            self._topic,
            pure=False,
            workers=[self._address],
            allow_other_workers=True,
        )
        try:
            return future.result()
        except KilledWorker:
            raise WorkerLost("each Dask worker that took it died") from None
        finally:
            self._progress = None

    def interrupt(self) -> None:
        self._client.run(_set_interrupted, True, on_error="ignore")

    def stop(self) -> None:
        """Closing the client cancels its jobs."""

    def _forward(self, event: tuple[float, Any]) -> None:
        if progress := self._progress:
            progress(*event[1])


@contextmanager
def cluster_workers(scheduler: str, at_most: int | None) -> Iterator[list[ClusterWorker]]:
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
        try:
            yield [ClusterWorker(client, address) for address in list(versions)[:at_most]]
        finally:
            with suppress(OSError):
                client.run(_set_interrupted, False, on_error="ignore")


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
