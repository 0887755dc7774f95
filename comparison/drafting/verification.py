"""Tries a draft's proposals over the whole period, where it has one."""

from dataclasses import dataclass, replace

import numpy as np

from comparison.drafting.draft import Draft
from scenarios.arrays import Floats
from scenarios.conditions import at_times
from scenarios.judging.period_verdict import PeriodVerdict, judge_period, run_cost_s
from scenarios.limits import MIN_PRESSURE, TANK_LEVEL
from scenarios.problem import Problem

_PATIENCE_S = 5.0  # for the runs of one proposal


@dataclass(frozen=True, eq=False)
class Settled:
    problem: Problem
    settings_m: Floats  # [PRV, 1]
    outcome: PeriodVerdict


def affordable_runs(problem: Problem, most: int) -> int:
    return int(np.clip(_PATIENCE_S / run_cost_s(problem), 1, most))


def settle(draft: Draft, problem: Problem, safe_m: Floats, target_m: Floats) -> Settled | None:
    """The settings nearest to `target_m` that hold, by bisection; None if none was found."""
    design, best = draft.designs(problem), None
    passed, failed, share = 0.0, 1.0, 1.0
    for _ in range(max(affordable_runs(problem, 7), 2)):
        settings = safe_m + share * (target_m - safe_m)
        outcome = judge_period(problem, replace(design, setting_m=settings[None]))
        if outcome.faults:
            failed = share
        else:
            passed, best = share, Settled(problem, settings, outcome)
        if passed == 1.0:
            break
        # A slight miss needs only a slight retreat.
        is_slight = share == 1.0 and not outcome.worst[TANK_LEVEL].largest
        miss_m = outcome.worst[MIN_PRESSURE].largest * is_slight
        retreat = (1.2 * miss_m + 0.01) / max(np.nanmax(safe_m - target_m), 1e-9) if miss_m else 1
        share = max((passed + failed) / 2, 1 - retreat)
        if best and failed - passed < 0.05:
            break
    return best


def hold_tightest_time(draft: Draft, settled: Settled) -> None:
    """Let later estimates see the state in which a design that holds has least in hand."""
    record = settled.outcome.record
    time_s = record.series.time_s[record.series.margin_m.argmin()]
    if all(time_s != other.time_s for other in draft.conditions):
        draft.hold(*at_times(settled.problem, record, [time_s]))
