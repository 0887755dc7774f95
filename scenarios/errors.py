"""The one exception for faults that the user can mend, and a name for the system's faults."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Bad input. The message names the file, the entry and the fix; the command exits with 2."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """An OSError raised within names this file: one from a full disk would name none."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
