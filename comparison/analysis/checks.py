"""The "Checks passed" of a feasible design: what EPANET confirmed, and the exceptions."""

import pandas as pd

from comparison.analysis.conditions import conditions_kept
from comparison.analysis.fire_flow import failing_today
from comparison.analysis.provisos import eased_limits, unrun_hours
from scenarios.judging.contingency_limit import contingency_notes
from scenarios.judging.tanks import needs_a_week
from scenarios.limits import FLOOR
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.simulation.record import Record
from scenarios.times import HOUR_S, period_s
from scenarios.wording import counted, first_few


def checks_passed(problem: Problem, *, lasts: bool) -> str:
    """It `lasts` if a longer run than the case judges finds no fault."""
    limits, units = problem.case.limits, units_of(problem.network)
    bounds = [
        f"{'pipes' if limit.place == 'pipe' else 'junctions with demand'} "
        f"{'keep' if limit.sense == FLOOR else 'stay within'} "
        f"{getattr(units, limit.quantity).brief(bound)}"
        for limit in problem.bounds
        if (bound := getattr(limits, limit.key)) is not None
    ]
    own = any(getattr(limits, limit.own_key) for limit in problem.bounds)
    kept = f"{', '.join(bounds[:-1])}, and {bounds[-1]}"
    kept += ", or within their own limits where the case gives them" * own + "."
    if not problem.is_scheduled:
        text = f"In EPANET, at each of the case's hours, {kept}" + (
            " In the file's full extended-period run, no tank drains and no limit is broken, "
            "beyond what happens today."
        ) * bool(period_s(problem) and lasts)
    else:
        hours = period_s(problem) / HOUR_S
        text = f"At every solved time of EPANET's {hours:.4g} h run of the exported file, {kept}"
        text += (
            " No tank empties that does not today, or runs lower by more than "
            f"{limits.tank_margin:.0%} of its range."
        ) * bool(len(problem.network.tanks))
        text += " Nor does one empty in a run of a week that does not today." * (
            needs_a_week(problem) and lasts
        )
    return f"{text} {conditions_kept(problem)}".rstrip()


def exceptions(
    problem: Problem, record: Record | None, standing: list[str], tables: dict[str, pd.DataFrame]
) -> str:
    """`record` is the design's, and `standing` has sentences on its tanks."""
    found = [*unrun_hours(problem), *standing, *eased_limits(problem, record)]
    found += contingency_notes(problem)
    if problem.has_fires and (failing := failing_today(tables["hydrants"])["hydrant"].tolist()):
        found.append(
            f"Fires fail today at {counted(len(failing), 'hydrant')} ({first_few(failing)}), and "
            "may still."
        )
    return " ".join([" Exceptions:", *found]) if found else ""
