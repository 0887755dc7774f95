"""The front in a utility's terms: today's network, each design's works, and floors."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from comparison.analysis.designs import choice_labels, design_counts, designs_in
from reports.analysis_files import Maps, Today
from scenarios.designs import Designs
from scenarios.exporting.works import WorkKind, works
from scenarios.judging.consequences import capital_cost
from scenarios.judging.consequences import today as today_verdict
from scenarios.judging.fire_day import override_triggers
from scenarios.problem import Problem
from scenarios.simulation.steady_state import ValveState

MAX_FLOORS = 10


def todays_point(problem: Problem) -> Today | None:
    """None if today's network has no scores, as when a junction is cut off."""
    verdict = today_verdict(problem)
    azp_m, resilience = float(verdict.azp_m[0]), float(verdict.resilience[0])
    known = np.isfinite([azp_m, resilience]).all()
    return Today(azp_m, resilience, bool(verdict.feasible[0])) if known else None


def floor_choices(front: pd.DataFrame, today: Today | None) -> pd.DataFrame:
    """The solution of least AZP for each of a few round floors of resilience, and for today's."""
    resilience = front["resilience"].to_numpy()
    floors = [today.resilience] if today else []
    if len(front):
        floors += list(np.round(MaxNLocator(MAX_FLOORS).tick_values(*resilience[[0, -1]]), 6))
    floors = sorted({floor for floor in floors if floor <= resilience.max(initial=-np.inf)})
    chosen = front.iloc[np.searchsorted(resilience, floors)].assign(resilience_floor=floors)
    chosen["is_today"] = chosen["resilience_floor"] == (today.resilience if today else np.nan)
    # A solution that serves several floors is listed once: for today's, or else for the highest.
    chosen = chosen.sort_values(["is_today", "resilience_floor"]).drop_duplicates("id", keep="last")
    return chosen.sort_values("resilience_floor")


def consequences(
    problem: Problem, rows: pd.DataFrame, maps: Maps, today: Today | None
) -> pd.DataFrame:
    """What the rows mean against today. Leakage is known for the solutions that have a map."""
    table = rows[["id", "azp_m", "resilience"]].assign(
        azp_change_m=rows["azp_m"] - (today.azp_m if today else np.nan),
        leakage_change=pd.Series(maps.leakage_change, maps.rows).reindex(rows.index).to_numpy(),
    )
    cost = capital_cost(problem, designs_in(problem, rows))
    if cost is not None:
        table["capital_cost"] = cost
    counts = design_counts(problem, rows)
    return table.assign(**{name: counts[name].to_numpy() for name in counts})


def design_table(problem: Problem, design: Designs) -> pd.DataFrame:
    """What one design does with each candidate and where; then its other works."""
    case, columns = problem.case, ["candidate", "kind", "place", "choice"]
    if not len(design):
        return pd.DataFrame(columns=columns)
    done, links = works(problem, design), problem.original.links
    places = [
        *(("New pipe", f"{p.start} to {p.end}, {p.length_m:,.0f} m") for p in case.new_pipes),
        *(
            ("Boundary valve", f"{'pipe' if links[v.link].is_pipe else 'valve'} {links[v.link].id}")
            for v in problem.boundary_valves
        ),
        *(
            ("Existing PRV", f"valve {p.valve}")
            if p.valve
            else ("New PRV", f"pipe {p.pipe}, into {p.into}")
            for p in case.prvs
        ),
    ]
    reset = {work.id for work in done if work.kind == WorkKind.RESET_PRV}
    rows = []
    for (name, made), (kind, place) in zip(choice_labels(problem, design), places, strict=True):
        if kind == "Existing PRV":
            made = "adjusted" if name in reset else "as today"
        rows.append((name, kind, place, made))
    for work in done:
        if work.kind == WorkKind.OPEN_PIPE:
            rows.append((work.id, "Existing pipe", f"pipe {work.link}", "opened"))
        elif work.kind == WorkKind.REMOVE_CONTROLS:
            rows.append((work.id, "Controls and rules", f"link {work.link}", "taken out"))
    for prv, trigger in zip(problem.prvs, override_triggers(problem, design), strict=True):
        if np.isfinite(trigger):
            choice = f"opens wide over {1000 * trigger:.4g} L/s"
            rows.append((prv.id, "Fire override", f"PRV {prv.id}", choice))
    return pd.DataFrame(rows, columns=columns)


def schedule_table(problem: Problem, solution: pd.DataFrame, maps: Maps) -> pd.DataFrame:
    """Each installed PRV's setting and state at each hour, for one solution or none."""
    settings = designs_in(problem, solution).setting_m
    states = maps.prv_state[np.isin(maps.rows, solution.index)]
    rows = [
        (
            problem.prvs[prv].id,
            problem.hours[step],
            settings[0, prv, step],
            ValveState(states[0, prv, step]).name.lower() if len(states) else "",
        )
        for _, prv, step in np.argwhere(np.isfinite(settings))
    ]
    return pd.DataFrame(rows, columns=["candidate", "hour", "setting_m", "state"])
