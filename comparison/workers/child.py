"""The program that a local worker process runs: jobs in on one pipe, replies out on the other."""

import os
import pickle
import queue
import shutil
import signal
import sys
import tempfile
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

from scenarios.judging import fire_store
from solvers.contract import interrupted


def serve(scratch: str, fires: str = "") -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tempfile.tempdir = scratch
    fire_store.folder = Path(fires) if fires else None
    requests, replies = _claim_pipes()
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs, scratch), daemon=True).start()
    lock = threading.Lock()

    def reply(kind: str, content: Any) -> None:
        with lock, suppress(OSError):  # if the driver has gone, the listener ends this process
            pickle.dump((kind, content), replies)
            replies.flush()

    while True:
        message = jobs.get()
        try:
            value = pickle.loads(message).run(lambda *update: reply("progress", update))
            reply("value", pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        except Exception as error:
            reply("error", _portable(error))


def _claim_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the pipes off standard input and output, so that a solver's prints do no harm."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return pipes


def _listen(requests: BinaryIO, jobs: queue.SimpleQueue[bytes], scratch: str) -> None:
    """The pipe closes however the driver ends, even by `kill -9`, and the worker ends with it."""
    try:
        while True:
            kind, content = pickle.load(requests)
            if kind == "interrupt":
                interrupted.set()
            else:
                jobs.put(content)
    finally:
        for folder in filter(None, [scratch, fire_store.folder]):
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


def _portable(error: Exception) -> bytes:
    """The error with its traceback as a note, or a surrogate if it would not survive the trip."""
    trace = "In the worker:\n" + "".join(traceback.format_exception(error))
    try:
        copy = pickle.loads(pickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(trace)
    return pickle.dumps(copy)


if __name__ == "__main__":
    serve(*sys.argv[1:])
