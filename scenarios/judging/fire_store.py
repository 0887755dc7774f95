"""Fires that one command has solved, kept in a temporary folder that its processes share.

The search, the referee and the report all ask for the same design's fires, and every verdict asks
for today's. Only `fire_limit` writes here, and nothing outlasts the command.
"""

import hashlib
import io
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.files.storage import write_atomically

Arrays = dict[str, Any]

folder: Path | None = None  # a local worker is given its driver's


@contextmanager
def keeping_fires() -> Iterator[None]:
    global folder
    before = folder
    with tempfile.TemporaryDirectory(prefix="wdn-compare-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        try:
            yield
        finally:
            folder = before


def kept(key: Iterable[bytes], solve: Callable[[], Arrays]) -> Arrays:
    """What `solve` gives. The `key` must have all that this depends on."""
    if folder is None:
        return solve()
    name = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in key)).hexdigest()
    path = folder / f"{name}.npz"
    with suppress(OSError), np.load(path) as saved:
        return dict(saved)
    arrays, packed = solve(), io.BytesIO()
    np.savez_compressed(packed, **arrays)
    with suppress(OSError):  # at worst they are solved again
        write_atomically(path, packed.getvalue())
    return arrays
