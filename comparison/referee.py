"""Solvers propose and EPANET judges: the table that holds a claim beside its verdict."""

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.designs import Designs, design_columns
from scenarios.problem import Problem
from scenarios.scoring import judge

VERDICT_COLUMNS = ("azp_m", "resilience", "pressure_deficit_m", "velocity_excess_m_s", "feasible")


def verdict_table(
    problem: Problem,
    designs: Designs,
    azp_claimed_m: Floats | float = np.nan,
    resilience_claimed: Floats | float = np.nan,
) -> pd.DataFrame:
    """The columns of solutions.csv from `azp_claimed_m` on. `resilience` is always Todini's."""
    verdicts = judge(problem, designs)
    scores = pd.DataFrame({name: getattr(verdicts, name) for name in VERDICT_COLUMNS})
    scores.insert(0, "azp_claimed_m", azp_claimed_m)
    scores.insert(1, "resilience_claimed", resilience_claimed)
    design = pd.DataFrame(designs.to_rows(), columns=design_columns(problem))
    return pd.concat([scores, design], axis=1)
