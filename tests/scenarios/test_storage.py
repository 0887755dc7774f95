import csv
import io
import math
import os

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.files.storage import (
    csv_text,
    escape_cell,
    read_csv,
    unescape_cell,
    write_atomically,
    write_csv,
)

NAMES = ["=1+1", "+A1", "-2", "@x", "\t=1", "'=a", "'plain", "007", "NA", 'a,"b"\nc']


@settings(derandomize=True, deadline=None)
@given(st.text("'=+-@ \ta1"))
def test_escaping_is_reversible(text):
    assert unescape_cell(escape_cell(text)) == text


def test_no_text_cell_starts_like_a_formula():
    text = csv_text(pd.DataFrame({"=head": [*NAMES, "x\r=1"]}))
    rows = list(csv.reader(io.StringIO(text, newline="")))
    assert len(rows) == len(NAMES) + 2
    assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in rows)


def test_a_table_is_read_back_as_it_was(tmp_path):
    numbers = [-0.1, 1 / 3, math.inf, math.nan, *range(len(NAMES) - 4)]
    table = pd.DataFrame({"id": NAMES, "=value": numbers, "true": True})
    write_csv(tmp_path / "table.csv", table)
    pd.testing.assert_frame_equal(read_csv(tmp_path / "table.csv", ["id"]), table, check_exact=True)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError("no space left")

    write_atomically(tmp_path / "file", "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="no space"):
        write_atomically(tmp_path / "file", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("file", "old")]
