"""How kernels are compiled, and where their machine code is kept between runs."""

import hashlib
import os
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
import numpy as np
import pooch
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps

import scenarios

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they run without reference counting, which would cost more than
# their arithmetic.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """A step of a kernel. Only compiled code can call it."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def spliced(function: Function) -> Function:
    """A step that has one caller and mostly calls others.

    It compiles faster than an `inlined` one, for which all that it calls is optimised once more.
    """
    return numba.njit(function, inline="always", no_cpython_wrapper=True, **_OPTIONS)


def routine(function: Function) -> Function:
    """A step that is too long to repeat wherever it is called. Only compiled code can call it."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)


def loose_routine(function: Function) -> Function:
    """A `routine` whose sums may be reordered, so that they vectorise."""
    return numba.njit(
        function, no_cpython_wrapper=True, fastmath={"reassoc", "contract"}, **_OPTIONS
    )


def kernel(function: Function) -> Function:
    """A compiled function that Python calls, cached on disk if any folder can be written."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_folder(Path(function.__code__.co_filename).parent))
    compiled = numba.njit(function, **_OPTIONS)
    try:
        with suppress(RuntimeError):
            compiled._cache = _MendingCache(function)  # in place of what cache=True would set
    finally:
        numba.config.CACHE_DIR = usual
    return compiled


def is_compiled(function: Any) -> bool:
    """Whether a kernel is in memory or on disk, so that its first call will be quick."""
    folder = function.stats.cache_path
    stem = f"*.{function.__name__}-*.nbc"
    return bool(function.signatures or (folder and any(Path(folder).glob(stem))))


class _CheckedCode(CompileResultCacheImpl):
    """Stores machine code compressed, for the sake of zlib's checksum: damaged code would crash."""

    def reduce(self, compiled: Any) -> bytes:
        return zlib.compress(dumps(super().reduce(compiled)))

    def rebuild(self, target_context: Any, payload: bytes) -> Any:
        return super().rebuild(target_context, pickle.loads(zlib.decompress(payload)))


class _MendingCache(FunctionCache):
    """What cannot be read is compiled again, and what cannot be written stays in memory."""

    _impl_class = _CheckedCode

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # a damaged pickle may raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that could not be replaced
            super().save_overload(signature, compiled)


@cache
def _cache_folder(package: Path) -> Path:
    """Named after all the source that a kernel can draw on: numba watches only its own file."""
    versions = [library.__version__ for library in (numba, llvmlite, np)]
    digest = hashlib.sha256(" ".join(versions).encode())
    for folder in (Path(scenarios.__file__).parent, Path(__file__).parents[1], package):
        for path in sorted(folder.rglob("*.py")):
            digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or pooch.os_cache("wdn-compare") / "kernels"
    return Path(root) / f"{package.name}-{digest.hexdigest()[:16]}"
