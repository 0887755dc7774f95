"""A design in each of the case's `[[conditions]]`, against today's network."""

from typing import Any

import numpy as np
import pandas as pd

from comparison.analysis.stress.trials import when
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.judging.contingency_limit import Outcome, outcome_in
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.wording import first_few

_TIGHTEST = ("margin_m", "junction", "when", "pressure_m", "limit_m")
_COLUMNS = ["condition", "demand_factor", "closed", "holds", *_TIGHTEST]


def condition_table(problem: Problem, design: Designs) -> pd.DataFrame:
    """The junction of least margin over the limit that applies there, for one design or none."""
    unchanged, rows = as_it_is(problem), []
    for entry in problem.case.conditions:
        today = _tightest(outcome_in(unchanged, Designs.blank(unchanged, 1), entry))
        row = {"condition": entry.name, "demand_factor": entry.demand_factor}
        row |= {"closed": ", ".join(entry.closed)} | {f"today_{x}": y for x, y in today.items()}
        if len(design):
            outcome = outcome_in(problem, design, entry)
            row |= _tightest(outcome) | {"holds": not outcome.fault}
        rows.append(row)
    return pd.DataFrame(rows, columns=[*_COLUMNS, *(f"today_{name}" for name in _TIGHTEST)])


def _tightest(outcome: Outcome) -> dict[str, Any]:
    worst, problem = outcome.worst, outcome.problem
    margin_m = np.nan_to_num(-worst.excess, nan=np.inf, posinf=np.inf)
    if np.isinf(margin_m[node := int(margin_m.argmin())]):
        return {"junction": "", "when": ""}
    return {
        "margin_m": margin_m[node],
        "junction": problem.network.nodes[node].id,
        "when": when(problem, worst.time_s[node]),
        "pressure_m": worst.value[node],
        "limit_m": worst.bound[node],
    }


def conditions_kept(problem: Problem) -> str:
    """A sentence for a feasible design; '' if the case has no conditions."""
    names = [repr(entry.name) for entry in problem.case.conditions]
    which = f"condition{'s' * (len(names) > 1)} {first_few(names)}"
    return f"Junctions keep their minimum pressures in {which}." * bool(names)


def condition_lines(problem: Problem, table: pd.DataFrame) -> list[str]:
    """A sentence on each row of one design's table."""
    pressure, lines = units_of(problem.network).pressure, []
    for row in table.itertuples():
        line = f"In condition {row.condition!r} it {'holds' if row.holds else 'FAILS'}"
        if row.junction:
            line += (
                f": the tightest junction, {row.junction}, has {pressure(row.pressure_m)} at "
                f"{row.when}, against a limit of {pressure(row.limit_m)}"
            )
        if row.today_junction:
            line += f". Today's least margin in it is {pressure(row.today_margin_m)}"
        lines.append(f"{line}.")
    return lines
