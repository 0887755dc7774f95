"""Notices a run whose verdicts an earlier release made, and this one corrects."""

from comparison.analysis.against_today import Period
from comparison.analysis.designs import designs_in
from comparison.storage.run_folder import Run
from scenarios.judging.fire_limit import judge_fires
from scenarios.judging.verdict import Verdict

_SAME_AZP_M = 0.005


def stale_warnings(run: Run, period: Period | None) -> list[str]:
    """Runs each solver's lowest feasible solution again. Only a period's scores can move.

    Its fires are tried again too, since release 0053d60 tried them only at the peak.
    """
    if period is None or not run.problem.is_scheduled:
        return []
    feasible = run.solutions[run.solutions["feasible"]]
    for label in feasible.groupby("solver")["azp_m"].idxmin():
        row = feasible.loc[[label]]
        now: Verdict = period.outcome(row)
        if run.problem.has_fires and not now.faults:
            now = judge_fires(run.problem, designs_in(run.problem, row), now).added_to(now)
        if now.faults or not abs(now.azp_m - row["azp_m"].iloc[0]) <= _SAME_AZP_M:
            return [
                f"An earlier release judged this run, and EPANET now gives {row['id'].iloc[0]} "
                "another verdict. Its scores cannot be set against today's, and its bounds are "
                "left out. Run the case again before you use any figure here."
            ]
    return []
