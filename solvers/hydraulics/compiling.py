"""How kernels are compiled, and where their machine code is kept between runs."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import pooch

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
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:
        return numba.njit(function, **_OPTIONS)
    finally:
        numba.config.CACHE_DIR = usual


def is_compiled(function: Any) -> bool:
    """Whether a kernel is in memory or on disk, so that its first call will be quick."""
    folder = function.stats.cache_path
    stem = f"*.{function.__name__}-*.nbc"
    return bool(function.signatures or (folder and any(Path(folder).glob(stem))))


@cache
def _cache_folder(package: Path) -> Path:
    """Named after the package's source: numba misses a change in a file that a kernel calls."""
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted({*package.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        source = path.read_bytes()
        if any(mark in source for mark in (b"numba", b"compiling import", b"NamedTuple")):
            digest.update(source)
    root = os.environ.get("NUMBA_CACHE_DIR") or pooch.os_cache("wdn-compare") / "kernels"
    return Path(root) / f"{package.name}-{digest.hexdigest()[:16]}"
