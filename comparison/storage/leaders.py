"""The rows of solutions.csv that lead for each number of new PRVs."""

import numpy as np
import pandas as pd

from scenarios.designs import Designs, design_columns, new_valve_counts
from scenarios.problem import Problem

VALVE_COUNTS = "valve-counts"  # in place of a solver's name
_SAME_AZP_M = 0.001


def leading_rows(problem: Problem, solutions: pd.DataFrame) -> pd.DataFrame:
    """The feasible rows of lowest AZP for each count of new PRVs, with new pipes and without."""
    rows = solutions[solutions["feasible"].astype(bool)]
    # Of two that are as good, the one that has been tidied fully.
    rank = rows["azp_m"] - _SAME_AZP_M * (rows["solver"] == VALVE_COUNTS)
    rows = rows.iloc[np.argsort(rank.to_numpy(), kind="stable")]
    designs = designs_of(problem, rows)
    kinds = 2 * new_valve_counts(problem, designs) + designs.diameter_mm.any(axis=1)
    return rows.iloc[np.unique(kinds, return_index=True)[1]]


def designs_of(problem: Problem, rows: pd.DataFrame) -> Designs:
    return Designs.from_rows(problem, rows[design_columns(problem)].to_numpy(float))
