"""Limits on the size of input, set well above real use so that a mistake is refused quickly."""

from pathlib import Path

from scenarios.errors import InputError

# Input within all of these is read, judged and exported in 4 GB of memory.
MAX_FILE_BYTES = 80_000_000
MAX_NETWORK_LINES = 1_500_000
MAX_NETWORK_WORDS = 6_000_000
MAX_JUNCTIONS = 100_000
MAX_NODES_AND_LINKS = 300_000
MAX_HELD_VALUES = 8_000_000  # steps times nodes and links
MAX_STEPS = 336
MAX_HOUR = 8784
MAX_SOLVED_TIMES = 200_000  # a year at steps of three minutes
MAX_CANDIDATES = 1000


def check_size(label: str, what: str, size: int, limit: int, fix: str) -> None:
    if size > limit:
        raise InputError(f"{label}: {size:,} {what} is over the limit of {limit:,}; {fix}.")


def read_bytes(path: Path) -> bytes:
    """The content of a user's file, of any kind."""
    try:
        check_size(str(path), "bytes", path.stat().st_size, MAX_FILE_BYTES, "use a smaller file")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path.") from None
