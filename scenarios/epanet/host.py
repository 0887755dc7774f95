"""What EPANET's C code needs of the process that it runs in."""

import ctypes
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from scenarios.errors import InputError

_CODE_PAGE = "mbcs" if sys.platform == "win32" else None  # of the names that `fopen` takes
_LONGEST_FOLDER = 220  # EPANET cuts a file's path at 259 bytes
_PARSER = threading.Lock()


def c_path(path: str | Path) -> bytes:
    return str(path).encode(_CODE_PAGE) if _CODE_PAGE else os.fsencode(path)


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """In the user's temporary folder or, if EPANET cannot spell its path, in the system's."""
    usual = tempfile.gettempdir()
    for parent in (usual, os.environ.get("PROGRAMDATA", "/tmp")):
        with suppress(UnicodeEncodeError, PermissionError, FileNotFoundError):
            if len(c_path(parent)) <= _LONGEST_FOLDER:
                return tempfile.TemporaryDirectory(prefix="wdn-compare-", dir=parent)
    raise InputError(
        f"{usual}: EPANET cannot use this temporary folder; set TMPDIR to a folder that you may "
        "write to, with a short path in plain English letters."
    )


@contextmanager
def parsing() -> Iterator[None]:
    """EPANET's parser keeps its place in `strtok`, and reads numbers in the thread's locale."""
    with _PARSER:
        if sys.platform == "win32":  # its DLL has a C library, and so a locale, of its own
            yield
            return
        use_locale, plain = _plain_locale()
        before = use_locale(plain)
        try:
            yield
        finally:
            use_locale(before)


@cache
def _plain_locale() -> tuple[Any, int]:
    """`uselocale`, which unlike `setlocale` leaves other threads alone, and the C locale."""
    libc = ctypes.CDLL(None)
    libc.newlocale.restype = libc.uselocale.restype = ctypes.c_void_p
    libc.uselocale.argtypes = [ctypes.c_void_p]
    return libc.uselocale, libc.newlocale(0, b"C", None)
