"""Checksums that tell an edited file from one that was only saved again in another form."""

import hashlib
import math
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.files.text import decode

# A spreadsheet keeps 15 digits, which moves a cell's term by 4e-14 at most.
_SLACK_FOR_A_CELL = 1e-13
_INFINITY = 30.0
# High enough that rows which differ in their fourth digit have unrelated sines.
_FREQUENCY = 1e4


def text_checksum(data: bytes, label: str) -> str:
    """The same in any encoding, and with any line ends."""
    return hashlib.sha256(decode(data, label).content.encode()).hexdigest()


@dataclass(frozen=True)
class TableChecksum:
    """A weighted sum of a table's values, in any order of rows and columns.

    A hash would not survive the loss of a number's 16th digit, nor add up over a table's parts.
    The sum stays the same if like rows swap a value, so `by_row` adds up a sine of each row's sum.
    """

    rows: int = 0
    total: float = 0.0
    by_row: float | None = None  # earlier releases wrote none

    @classmethod
    def of(cls, table: pd.DataFrame, columns: Mapping[str, type]) -> Self:
        """A row's weight comes from all its cells but the floats, and a column's from its name."""
        floats = [name for name, kind in columns.items() if kind is float]
        exact = [map(kind, table[name]) for name, kind in columns.items() if kind is not float]
        keys = (" ".join(" ".join(map(str, row)).split()) for row in zip(*exact, strict=True))
        # Under arcsinh a large value hides no change in a small one. Pi tells 0 from an empty cell.
        terms = np.arcsinh(table[floats].to_numpy(float)) + math.pi
        terms = np.nan_to_num(terms, posinf=_INFINITY, neginf=-_INFINITY) * _weights(floats)
        sums = _weights(keys) * (1 + terms.sum(axis=1))
        return cls(len(table), math.fsum(sums), math.fsum(np.sin(_FREQUENCY * sums)))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(
            sum(part.rows for part in parts),
            math.fsum(part.total for part in parts),
            math.fsum(part.by_row or 0.0 for part in parts),
        )

    def difference(self, written: Self, column_count: int) -> str | None:
        if self.rows != written.rows:
            return f"it has {self.rows:,} rows, and had {written.rows:,}"
        slack = _SLACK_FOR_A_CELL * self.rows * column_count
        if not abs(self.total - written.total) <= slack:
            return "a value has been changed, or rounded to fewer than 15 digits"
        if written.by_row is None or abs((self.by_row or 0) - written.by_row) <= _FREQUENCY * slack:
            return None
        return "values have moved between rows, as when one column is sorted alone"


def _weights(names: Iterable[str]) -> Floats:
    return np.array([1 + zlib.crc32(name.encode()) / 2**32 for name in names])
