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
from scenarios.files.text import decode, read_table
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
    """IDs with their places: a table's column of IDs, or else every word. `#` is a comment."""
    data, names = read_bytes(path), list[tuple[str, str]]()
    lines = decode(data, str(path)).content.splitlines()
    first = set(_words(next(filter(str.strip, lines), ""), network))
    if any(word.lower() in _HEADINGS for word in first - network.link_index.keys()):
        table = read_table(data, str(path))
        column = next((at for at, x in enumerate(table.header) if x.lower() in _HEADINGS), 0)
        names = [(f", line {x.number}", x.cells[column]) for x in table.rows if x.cells[column]]
    else:
        for number, line in enumerate(lines, start=1):
            names += [(f", line {number}", word) for word in _words(line, network)]
    if not names:
        raise InputError(f"--keep-open: {path} lists no ID; write one on each line.")
    return names


def _words(line: str, network: Network) -> list[str]:
    if (whole := line.strip().strip('"')) in network.link_index:
        return [whole]
    found = re.findall(r'"([^"]+)"|([^\s,;"]+)', re.sub(r"(^|\s)#.*", "", line))
    return [quoted or bare for quoted, bare in found]
