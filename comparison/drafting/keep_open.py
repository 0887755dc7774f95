"""The mains that a user keeps open: by their diameter, or by a list of IDs."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from comparison.drafting.amounts import read_amount
from scenarios.capacity import read_bytes
from scenarios.errors import InputError
from scenarios.files.case_file import suggestion
from scenarios.files.text import decode
from scenarios.network import Network

KeepOpen = float | str | os.PathLike[str] | Iterable[str]

_HEADINGS = {"id", "ids", "pipe", "pipes", "link", "links", "name", "pipe id", "pipe_id"}
_NOMINAL = 0.98  # 12 in is 305 mm, and either may stand for a main of 300 mm


def kept_open(given: KeepOpen | None, network: Network, label: str) -> frozenset[int]:
    """A diameter stands for all links that wide or wider."""
    if given is None:
        return frozenset()
    if isinstance(given, str | os.PathLike) and (
        Path(given).exists() or not _is_amount(str(given))
    ):
        where, names = f"--keep-open: {given}", _listed(Path(given), network)
    elif isinstance(given, Iterable) and not isinstance(given, str):
        where, names = "--keep-open", [("", str(name)) for name in given]
    else:
        least_mm = read_amount("--keep-open", str(given), "diameter").si(1.0)
        return frozenset(np.flatnonzero(network.diameter_m * 1000 >= _NOMINAL * least_mm).tolist())
    for place, name in names:
        if name not in network.link_index:
            raise InputError(
                f"{where}{place}: {label} has no link {name!r}"
                f"{suggestion(name, network.link_index)}; use IDs from that file."
            )
    return frozenset(network.link_index[name] for _, name in names)


def _is_amount(text: str) -> bool:
    return bool(re.fullmatch(r"\s*[-+]?[\d.,]+(e[-+]?\d+)?\s*[a-z\"]*\s*", text, re.IGNORECASE))


def _listed(path: Path, network: Network) -> list[tuple[str, str]]:
    """IDs with their places, parted by lines, commas, semicolons or spaces. `#` is a comment."""
    lines, names = decode(read_bytes(path), str(path)).content.splitlines(), list[tuple[str, str]]()
    for number, line in enumerate(lines, start=1):
        if (whole := line.strip().strip('"')) in network.link_index:
            words = [whole]
        else:
            text = re.sub(r"(^|\s)#.*", "", line).strip()
            is_heading = not names and text.strip('",;').lower() in _HEADINGS
            found = re.findall(r'"([^"]+)"|([^\s,;"]+)', "" if is_heading else text)
            words = [quoted or bare for quoted, bare in found]
        names += [(f", line {number}", word) for word in words]
    if not names:
        raise InputError(f"--keep-open: {path} lists no ID; write one on each line.")
    return names
