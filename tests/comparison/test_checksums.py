"""A column that is sorted alone, against rows that are sorted whole."""

import numpy as np
import pandas as pd
import pytest

from comparison.storage.checksums import TableChecksum
from comparison.storage.run_folder import BOUND_COLUMNS

FLOATS = [name for name, kind in BOUND_COLUMNS.items() if kind is float]


def bounds(rows):
    values = np.random.default_rng(1).uniform(0.3, 0.31, (rows, len(FLOATS)))
    values[:2] = np.sort(values[:2], axis=0)[::-1]
    return pd.DataFrame(values, columns=FLOATS).assign(solver="sbb", head_loss="H-W", seed=1)


def difference(table, written):
    now, then = (TableChecksum.of(each, BOUND_COLUMNS) for each in (table, written))
    return now.difference(then, len(BOUND_COLUMNS))


@pytest.mark.parametrize("rows", [2, 5000])
@pytest.mark.parametrize("column", FLOATS)
def test_a_column_sorted_alone_is_noticed(rows, column):
    table = bounds(rows)
    assert "sorted alone" in difference(table.assign(**{column: np.sort(table[column])}), table)


def test_rows_sorted_whole_and_cut_to_15_digits_pass():
    table = bounds(5000)
    saved = table.sort_values(FLOATS[0])
    saved[FLOATS] = np.floor(saved[FLOATS] * 1e15) / 1e15
    assert difference(saved, table) is None
