"""The driver's end of a worker process.

Each worker is a fresh interpreter on a pair of pipes of its own. Unlike the workers of a shared
process pool, one that dies takes only its own job with it, and none imports the user's script.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import Any

from comparison.workers.pool import Job, Progress, WorkerLost
from comparison.workers.threads import ONE_THREAD
from scenarios.judging import fire_store


class LocalWorker:
    """Starts its process on the first job, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._lock = threading.RLock()
        self._interrupted = False
        self._stopped = False

    def call(self, job: Job, progress: Progress | None) -> Any:
        message = pickle.dumps(job, pickle.HIGHEST_PROTOCOL)
        process = self._running_process()
        assert process.stdout
        try:
            self._send("job", message)
            while (reply := pickle.load(process.stdout))[0] == "progress":
                if progress:
                    progress(*reply[1])
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self._end_process()
            raise WorkerLost(_cause_of_death(process.returncode)) from None
        kind, content = reply
        if kind == "error":
            raise pickle.loads(content)
        return pickle.loads(content)

    def interrupt(self) -> None:
        self._interrupted = True
        with suppress(OSError):
            self._send("interrupt")

    def stop(self) -> None:
        self._stopped = True
        self._end_process()

    def _running_process(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._stopped:
                raise WorkerLost("the run was stopped")
            if self._process and self._process.poll() is None:
                return self._process
            self._end_process()
            # Whatever a killed worker leaves in its temporary folder is removed with the folder.
            self._scratch = tempfile.TemporaryDirectory(
                prefix="wdn-compare-", ignore_cleanup_errors=True
            )
            folders = [self._scratch.name, *map(str, filter(None, [fire_store.folder]))]
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-m", "comparison.workers.child", *folders],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                # Ctrl-C reaches the driver alone, which passes it on. The flag is for Windows.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            if self._interrupted:
                self.interrupt()
            return process

    def _send(self, kind: str, content: bytes = b"") -> None:
        with self._lock:
            if self._process and self._process.stdin:
                pickle.dump((kind, content), self._process.stdin)
                self._process.stdin.flush()

    def _end_process(self) -> None:
        if process := self._process:
            process.kill()  # before the lock, which a write to a stuck worker would hold
        with self._lock:
            if process := self._process:
                with suppress(OSError), process:  # closes the pipes
                    process.kill()
                process.wait()
            if self._scratch:
                self._scratch.cleanup()
            self._process = self._scratch = None


def _cause_of_death(exit_code: int) -> str:
    if exit_code == -9:
        return "its worker process was killed, perhaps for lack of memory"
    how = f"signal {-exit_code}" if exit_code < 0 else f"exit code {exit_code}"
    return f"its worker process ended with {how}"
