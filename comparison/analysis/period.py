"""A run's solutions over the whole period, against today's network."""

import numpy as np
import pandas as pd

from comparison.analysis.designs import designs_in
from scenarios.judging.period import (
    Outcome,
    emptied_in_a_week,
    judge_period,
    run_cost_s,
    tank_levels_m,
    todays_outcome,
)
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.times import HOUR_S, period_s

_KEPT = 32  # outcomes; one can take megabytes


class Period:
    """Each method takes one row of solutions.csv, as a table."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.today = problem, todays_outcome(problem)
        self._outcomes: dict[bytes, Outcome] = {}

    @staticmethod
    def of(problem: Problem) -> "Period | None":
        """None for a case of one instant."""
        return Period(problem) if period_s(problem) else None

    def affordable(self, seconds: float) -> int:
        """Runs, by count."""
        return int(seconds / run_cost_s(self.problem))

    def outcome(self, row: pd.DataFrame) -> Outcome:
        design = designs_in(self.problem, row)
        key = design.to_rows().tobytes()
        outcome = self._outcomes.get(key) or judge_period(self.problem, design)
        if len(self._outcomes) < _KEPT:
            self._outcomes[key] = outcome
        return outcome

    def leakage_change(self, outcome: Outcome) -> float:
        return outcome.leakage / (self.today.leakage or np.nan) - 1

    def weeks_faults(self, row: pd.DataFrame) -> list[str]:
        return list(emptied_in_a_week(self.problem, designs_in(self.problem, row)).values())

    def warnings(self, row: pd.DataFrame) -> list[str]:
        """What goes wrong beyond what the case judges."""
        if self.problem.is_scheduled:
            return [f"In a run of a week, {fault}." for fault in self.weeks_faults(row)]
        return [f"In the full extended-period run, {fault}." for fault in self.outcome(row).faults]

    def comparison(self, row: pd.DataFrame) -> str:
        """A sentence on the whole period's AZP and leakage."""
        outcome, hours = self.outcome(row), period_s(self.problem) / HOUR_S
        change = self.leakage_change(outcome)
        if not np.isfinite(change):
            return f"Its AZP over the whole period of {hours:.4g} h cannot be set against today's."
        left_out = not (outcome.is_sound and self.today.is_sound)
        pressure = units_of(self.problem.network).pressure
        return (
            f"Over the whole period of {hours:.4g} h its AZP is {pressure(outcome.azp_m)}, against "
            f"{pressure(self.today.azp_m)} today, and its leakage an estimated {abs(change):.1%} "
            f"{'lower' if change < 0 else 'higher'}"
            + (", leaving out the times at which EPANET fails." if left_out else ".")
        )

    def beside_scores(self, rows: pd.DataFrame) -> pd.DataFrame:
        """For a case of held hours: each row's figures over the whole period."""
        outcomes = [self.outcome(rows.iloc[[place]]) for place in range(len(rows))]
        figures = {
            "period_azp_m": [outcome.azp_m for outcome in outcomes],
            "period_leakage_change": [self.leakage_change(outcome) for outcome in outcomes],
            "period_holds": [not outcome.faults for outcome in outcomes],
        }
        return pd.DataFrame(figures, index=rows.index)

    def course(self, row: pd.DataFrame) -> pd.DataFrame:
        """Today and the solution at each solved time. `hour` counts from the start of the run."""
        network, parts = self.problem.original, []
        for name, outcome in (("today", self.today), ("suggested", self.outcome(row))):
            series, levels = outcome.record.series, tank_levels_m(self.problem, outcome.record)
            columns = {
                "network": name,
                "hour": series.time_s / HOUR_S,
                "azp_m": np.where(series.sound, series.azp_m, np.nan),
                "lowest_pressure_m": np.where(series.sound, series.lowest_pressure_m, np.nan),
                **{
                    f"tank:{network.nodes[t].id}": levels[:, n] for n, t in enumerate(network.tanks)
                },
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)
