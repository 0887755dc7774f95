"""Takes hold of an output folder without harming what is in it."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from comparison.terminal.text import quoted
from scenarios.errors import InputError
from scenarios.long_work import Stopped

_LOCK = ".lock"


def output_folder(out: str | Path | None, name: str, resume: bool) -> Path:
    """`out`, or else a new folder under runs/, named after `name` and the time."""
    if out is not None:
        return Path(out)
    if resume:
        raise InputError("--resume: which run? Give its folder with --out.")
    words = re.sub(r"\W+", "-", name).strip("-")[:40] or "case"
    stem = f"{words}-{time.strftime('%Y%m%d-%H%M%S')}"
    with _writing_to(Path("runs")):
        Path("runs").mkdir(exist_ok=True)
        for number in count(1):
            folder = Path("runs", stem if number == 1 else f"{stem}-{number}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


@contextmanager
def hold_folder(
    folder: Path, index: str, resume: bool, tell: Callable[[str], object]
) -> Iterator[None]:
    """Lock a folder that is new, empty or, with `resume`, holds our file `index`."""
    with _writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        # A lock with no index is what remains of a run that was killed as it began.
        ours = (folder / index).exists() or (resume and (folder / _LOCK).exists())
        if not ours and any(path.name != _LOCK for path in folder.iterdir()):
            raise InputError(f"--out {folder}: this folder holds other files; name a new folder.")
    with lock_folder(folder):
        if (folder / index).exists() and not resume:
            raise InputError(
                f"--out {folder}: this folder already holds a run, which is left as it is; "
                "name a new folder, or add --resume to continue that run."
            )
        if resume and not (folder / index).exists():
            tell(f"Warning: {folder} holds no run to resume, so a new one starts there.")
        try:
            yield
        except Stopped:
            hint = f"To continue, repeat the command with --resume --out {quoted(folder)}"
            raise Stopped(hint) from None


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """The operating system releases the lock when its process ends, however it ends."""
    lock = FileLock(folder / _LOCK, timeout=0)
    with _writing_to(folder):
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"{folder}: another run is writing to this folder; wait for it to end."
            ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"{folder}: cannot write to this folder ({cause}); use a folder that you may write to."
        ) from None
