"""What each further valve buys: the lowest AZP with 0, 1, ... new PRVs, and no new pipe."""

from dataclasses import replace

import pandas as pd

from comparison.analysis.against_today import Period
from comparison.analysis.savings import savings_table
from comparison.storage.leaders import VALVE_COUNTS, leading_rows
from comparison.storage.run_folder import TABLES, Run
from scenarios.designs import Designs, closure_counts, new_valve_counts
from scenarios.exporting.works import WorkKind, works
from scenarios.judging.consequences import today
from scenarios.judging.tidying import MATERIAL
from scenarios.problem import Problem
from scenarios.wording import first_few

COLUMNS = [
    *("new_prvs", "id", "azp_m", "gain_m", "leakage_change", "resilience", "prvs", "sites"),
    *("water_m3_year", "money_year", "capital_cost", "payback_years", "holds", "other_works"),
    "closures",
]


def valve_counts(run: Run) -> pd.DataFrame:
    """A row for each count, from the first that has a feasible design; none if none was sought.

    A count that does no better than a smaller one repeats its solution, with a gain of 0. The first
    row's gain is over today's network. A solution `holds` if a longer run finds no fault in it.
    """
    problem = run.problem
    if all(each.solver != VALVE_COUNTS for each in run.runs):
        return pd.DataFrame(columns=COLUMNS)
    leaders = leading_rows(problem, run.solutions)
    by_count, period = {}, Period.of(problem)
    for place in range(len(leaders)):
        design = run.designs_of(leaders.iloc[[place]])
        if not design.diameter_mm.any():
            figures = leaders.iloc[place][["id", "azp_m", "resilience"]].to_dict()
            figures["holds"] = not (period and period.warnings(leaders.iloc[[place]]))
            by_count[new_valve_counts(problem, design)[0]] = figures | _works(problem, design)
    most = min(sum(prv.is_new for prv in problem.prvs), problem.case.limits.max_new_valves or 0)
    rows: list[dict[str, object]] = []
    best, before_m = None, today(problem).azp_m[0]
    for count in range(min(by_count, default=most + 1), most + 1):
        if count in by_count and (not best or by_count[count]["azp_m"] < before_m - MATERIAL.azp_m):
            best = by_count[count]
        if best:
            gain_m = round(before_m - best["azp_m"], 5) + 0.0
            rows.append(best | {"new_prvs": count, "gain_m": gain_m})
            before_m = best["azp_m"]
    return pd.DataFrame(rows, columns=COLUMNS)


def fewer_closures(run: Run) -> pd.DataFrame:
    """The lowest AZP with none, a quarter, half and all of `max_closed_valves`, and no new pipe.

    A share that does no better than a smaller one has no row.
    """
    problem, cap = run.problem, run.problem.case.limits.max_closed_valves
    feasible = run.solutions[run.solutions["feasible"]].sort_values("azp_m", kind="stable")
    designs, period, rows = run.designs_of(feasible), Period.of(problem), list[dict[str, object]]()
    closures, before_m = closure_counts(problem, designs), today(problem).azp_m[0] if cap else 0.0
    for most in (0, cap // 4, cap // 2, cap) if cap and closures.any() else ():
        row = feasible[(closures <= most) & ~designs.diameter_mm.any(axis=1)].head(1)
        if len(row) and (not rows or row["azp_m"].iloc[0] < before_m - MATERIAL.azp_m):
            design, figures = (
                run.designs_of(row),
                row.iloc[0][["id", "azp_m", "resilience"]].to_dict(),
            )
            figures["new_prvs"] = new_valve_counts(problem, design)[0]
            figures["gain_m"], before_m = (
                round(before_m - figures["azp_m"], 5) + 0.0,
                figures["azp_m"],
            )
            figures["holds"] = not (period and period.warnings(row))
            rows.append(figures | _works(problem, design))
    return pd.DataFrame(rows, columns=COLUMNS)


def solvers_alone(run: Run) -> Run:
    """The run without the search for counts, which is no rival in a comparison of solvers."""
    tables = {name: getattr(run, name) for name in TABLES}
    return replace(
        run,
        runs=tuple(each for each in run.runs if each.solver != VALVE_COUNTS),
        **{name: rows[rows["solver"] != VALVE_COUNTS] for name, rows in tables.items()},
    )


def _works(problem: Problem, design: Designs) -> dict[str, object]:
    installed = zip(problem.case.prvs, design.installed[0], strict=True)
    new = [prv for prv, is_installed in installed if is_installed and prv.pipe]
    told = (WorkKind.NEW_PRV, WorkKind.RESET_PRV, WorkKind.CLOSE_VALVE)
    others = [work for work in works(problem, design) if work.kind not in told]
    return {
        **savings_table(problem, design, others=()).iloc[0],
        "prvs": ", ".join(prv.id for prv in new),
        "sites": "; ".join(f"pipe {prv.pipe}, into {prv.into}" for prv in new),
        "other_works": first_few([f"{work.kind} {work.link}" for work in others], 3),
        "closures": int(closure_counts(problem, design)[0]),
    }
