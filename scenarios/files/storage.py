"""Writes our own files whole or not at all, and CSV that no spreadsheet takes for a formula."""

import errno
import os
import re
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pandas as pd

from scenarios.errors import naming

# Text that starts like a formula gets a leading apostrophe. So does text that starts with an
# apostrophe before such a start, which makes the escaping reversible.
_LIKE_A_FORMULA = re.compile(r"['\s]*[=+\-@]")
# Before 3.1, pandas reads the last digit of a float exactly only if it is asked to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_RETRY_WAITS_S = (0.01, 0.05, 0.2, 0.5)


def write_atomically(path: Path, data: bytes | str) -> None:
    """Replace a file in one step, so that neither a reader nor a crash sees half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with naming(path), partial.open("wb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        replace_file(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def replace_file(new: Path, path: Path) -> None:
    """Windows replaces no open file. A virus scanner soon lets go; a spreadsheet does not."""
    for wait_s in (0.0, *_RETRY_WAITS_S):
        time.sleep(wait_s)
        with suppress(PermissionError), naming(path):
            new.replace(path)
            return
    cause = "it is open in another program, or is read-only; close it"
    raise PermissionError(errno.EACCES, cause, str(path))


def escape_cell(text: str) -> str:
    return f"'{text}" if _LIKE_A_FORMULA.match(text) else text


def unescape_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _LIKE_A_FORMULA.match(text) else text


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    """Numbers in full precision, truth as true/false, missing values empty, and text escaped."""
    cells = table.copy()
    for name in table.select_dtypes(exclude="number"):
        cells[name] = table[name].astype(object).map(_cell)
    return cells.rename(columns=_cell).to_csv(index=False, header=header, lineterminator="\n")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    write_atomically(path, csv_text(table))


def read_csv(path: Path, text_columns: Iterable[str] = ()) -> pd.DataFrame:
    """What `write_csv` wrote. `text_columns` stay text even where they look like numbers."""
    table = pd.read_csv(
        path,
        converters=dict.fromkeys(text_columns, str),
        keep_default_na=False,
        na_values=[""],
        index_col=False,  # or a comma at the end of each row would shift the columns
        low_memory=False,
        **_EXACT_FLOATS,
    )
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(lambda v: unescape_cell(v) if isinstance(v, str) else v)
    return table.rename(columns=unescape_cell)


def _cell(value: object) -> object:
    if pd.api.types.is_bool(value):
        return "true" if value else "false"
    # The csv module would leave a lone carriage return unquoted, to start a row of its own.
    return escape_cell(value.replace("\r", "\n")) if isinstance(value, str) else value
