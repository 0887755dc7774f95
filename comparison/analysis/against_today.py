"""A run's solutions over the whole period, against today's network."""

import numpy as np
import pandas as pd

from comparison.analysis.designs import designs_in
from scenarios.arrays import Ints
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.judging.breaches import describe_fault
from scenarios.judging.period_verdict import PeriodVerdict, judge_period, run_cost_s, todays_period
from scenarios.judging.tanks import emptied_in_a_week, tank_levels_m
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.simulation.same_times import SameTimes
from scenarios.times import HOUR_S, clock_time, period_s
from scenarios.wording import first_few

_KEPT = 32  # outcomes; one can take megabytes


def leakage_in_words(change: float) -> str:
    if abs(change) < 0.0005:
        return "about the same"
    return f"an estimated {abs(change):.1%} {'lower' if change < 0 else 'higher'}"


def spans(problem: Problem, spans_s: Ints) -> str:
    """[span, (start, end)] of the run, as in "08:00 to 20:00"."""
    ends = ([clock_time(problem.network, time_s) for time_s in span] for span in spans_s)
    return first_few([" to ".join(pair) for pair in ends], 3)


class Period:
    """A `row` is one row of solutions.csv, as a table."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.today = problem, todays_period(problem)
        self._outcomes: dict[bytes, PeriodVerdict] = {}

    @staticmethod
    def of(problem: Problem) -> "Period | None":
        """None for a case of one instant."""
        return Period(problem) if period_s(problem) else None

    def affordable(self, seconds: float) -> int:
        """Runs, by count."""
        return int(seconds / run_cost_s(self.problem))

    def outcome(self, row: pd.DataFrame) -> PeriodVerdict:
        return self.outcome_of(designs_in(self.problem, row))

    def outcome_of(self, design: Designs) -> PeriodVerdict:
        key = design.to_rows().tobytes()
        outcome = self._outcomes.get(key) or judge_period(self.problem, design)
        if len(self._outcomes) < _KEPT:
            self._outcomes[key] = outcome
        return outcome

    def same_times(self, outcome: PeriodVerdict) -> SameTimes:
        return SameTimes.of(outcome.record.series, self.today.record.series)

    def leakage_change(self, outcome: PeriodVerdict) -> float:
        runs = outcome.record.series, self.today.record.series
        return self.same_times(outcome).change(*(series.leakage for series in runs))

    def azps_m(self, outcome: PeriodVerdict) -> tuple[float, float]:
        """The outcome's and today's, over the same times."""
        runs = outcome.record.series, self.today.record.series
        after, before = self.same_times(outcome).means(*(series.azp_m for series in runs))
        return float(after), float(before)

    def left_out(self, outcome: PeriodVerdict) -> str:
        """A sentence on the times that a comparison with today leaves out; '' if there are none."""
        left_out_s = self.same_times(outcome).left_out_s
        if not len(left_out_s):
            return ""
        why = f"in the solution's run, {describe_fault(self.problem, outcome.record)}"
        if not self.today.is_sound:
            why = f"in today's run, {describe_fault(as_it_is(self.problem), self.today.record)}"
        return (
            f"The comparison with today leaves out {spans(self.problem, left_out_s)} on both "
            f"sides ({np.diff(left_out_s).sum() / HOUR_S:.3g} of "
            f"{period_s(self.problem) / HOUR_S:.4g} h): {why}."
        )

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
        after, before = map(units_of(self.problem.network).pressure, self.azps_m(outcome))
        left_out = self.left_out(outcome)
        return (
            f"Over {'part of ' * bool(left_out)}the whole period of {hours:.4g} h its AZP is "
            f"{after}, against {before} today, and its leakage {leakage_in_words(change)}. "
            f"{left_out}"
        ).rstrip()

    def beside_scores(self, rows: pd.DataFrame) -> pd.DataFrame:
        """For a case of held hours: each row's figures over the whole period."""
        outcomes = [self.outcome(rows.iloc[[place]]) for place in range(len(rows))]
        figures = {
            "period_azp_m": [each.azp_m if each.is_sound else np.nan for each in outcomes],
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
