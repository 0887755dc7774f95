"""Reads back a table that we wrote, though a spreadsheet may have saved it again since."""

import math
import re
from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from scenarios.errors import InputError
from scenarios.files.storage import unescape_cell
from scenarios.files.text import Row, Table, open_table

_CELLS_AT_ONCE = 500_000  # as text, a cell takes ten times the memory of its number


def read_typed(
    data: bytes, label: str, columns: Mapping[str, type], optional: Container[str] = ()
) -> pd.DataFrame:
    """`columns` must be there, or are added empty if `optional`.

    Any other column holds floats if it can, and text if not.
    """
    table, rows = open_table(data, label, lambda cells: next(iter(columns)) in cells)
    names = [unescape_cell(name) for name in table.header]
    counts = Counter(names)
    absent = [name for name in columns if name in optional and not counts[name]]
    for name in columns:
        if counts[name] != 1 and name not in absent:
            fault = "more than one" if counts[name] else "no"
            raise InputError(f"{label}: it has {fault} column {name}; restore the file.")
    parts: list[pd.DataFrame] = []
    while (batch := list(islice(rows, _CELLS_AT_ONCE // len(names) + 1))) or not parts:
        cells = {n: _column(table, batch, place, columns.get(n)) for place, n in enumerate(names)}
        parts.append(pd.DataFrame(cells))
    return pd.concat(parts, ignore_index=True).assign(**dict.fromkeys(absent, math.nan))


def _column(table: Table, rows: Sequence[Row], place: int, kind: type | None) -> Any:
    read, wanted = _READERS[kind or float]
    values = []
    for row in rows:
        try:
            values.append(read(row.cells[place]))
        except (KeyError, ValueError, OverflowError):
            if kind is None:
                return _column(table, rows, place, str)
            raise table.fault(row, place, f"{row.cells[place]!r} must be {wanted}") from None
    return pd.Series(values, dtype=str) if kind is str else np.array(values, kind or float)


_READERS: dict[type, tuple[Callable[[str], Any], str]] = {
    str: (unescape_cell, "text"),
    float: (lambda cell: float(cell.replace(",", ".")) if cell else math.nan, "a number"),
    int: (lambda cell: np.int64(re.sub(r"[.,]0*$", "", cell)), "a whole number"),
    bool: (lambda cell: {"true": True, "false": False}[cell.lower()], "true or false"),
}
