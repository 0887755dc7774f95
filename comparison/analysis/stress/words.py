"""What the stress tables show, and what they cover, in sentences."""

from typing import Any

import numpy as np
import pandas as pd

from comparison.analysis.stress.bottlenecks import ALL, MOST_EASED_M, MOST_PLACES, groups_tried
from comparison.analysis.stress.growth import MOST_PERCENT
from comparison.analysis.stress.pipe_losses import screened_count
from comparison.analysis.stress.trials import shortened
from reports.document import share_in_words
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.times import HOUR_S, period_s
from scenarios.wording import listed

Tables = dict[str, pd.DataFrame]

_WORSE_SHARE = 0.005  # of demand


def stress_notes(problem: Problem, design: Designs, tables: Tables) -> dict[str, str]:
    """By the name of each table, and under "covered" what goes for them all."""
    if "demand_growth" not in tables:
        return {"covered": "The network is too large to try more demand, failures and outages."}
    tried = shortened(problem)
    times = "at each of the case's hours, with the file's own tank levels"
    if problem.is_scheduled:
        part = "a run of" if tried is problem else "the run's first"
        times = f"at every solved time of {part} {period_s(tried) / HOUR_S:.4g} h"
    return {
        "covered": "These trials go beyond the case's limits, so no solution has to pass them. "
        f"Each is EPANET's, {times}, at full demand and with no one stepping in. A junction is "
        "short if it falls under its minimum pressure. Fires, velocities and tank levels count "
        "only in what holds the saving back."
        + " Elsewhere, no fire override acts."
        * bool(problem.has_override.any()),
        "demand_growth": _growth(tables["demand_growth"], with_causes=True),
        "valve_failures": _failures(problem, design, tables["valve_failures"]),
        "pipe_losses": f"{_losses(tables['pipe_losses'])} {_screening(tried)}".lstrip(),
        "bottlenecks": _bottlenecks(tried, design, tables["bottlenecks"]),
    }


def stress_in_brief(tables: Tables) -> str:
    if "demand_growth" not in tables:
        return ""
    growth = _growth(tables["demand_growth"], with_causes=False)
    shut, loss = _worst_shut(tables["valve_failures"]), _worsened(tables["pipe_losses"])
    return " ".join(filter(None, (growth, shut, loss)))


def _growth(table: pd.DataFrame, *, with_causes: bool) -> str:
    def amount(row: Any) -> str:
        if np.isnan(row.growth):
            return f"nothing, as {row.fault or 'a junction is short already'}"
        if row.growth >= MOST_PERCENT / 100:
            return f"{row.growth:.0%} or more"
        cause = row.fault or f"junction {row.junction} is short at {row.when}"
        return (
            f"{row.growth:.0%}" if row.growth else "under 1%"
        ) + f" (then {cause})" * with_causes

    today, after = map(amount, table.itertuples())
    return f"Within the minimum pressures, demand can grow by {after}; today, by {today}."


def _worst_shut(table: pd.DataFrame) -> str:
    harmful = table[(table["fails"] == "shut") & (table["demand_share"] > 0)]
    return "".join(
        f"If PRV {row.candidate} fails shut, {share_in_words(row.demand_share)} of demand is cut "
        "off or short."
        for row in harmful.sort_values("demand_share").tail(1).itertuples()
    )


def _failures(problem: Problem, design: Designs, table: pd.DataFrame) -> str:
    if table.empty:
        return ""
    pressure, sentences = units_of(problem.network).pressure, [_worst_shut(table)]
    raised = table[(table["fails"] == "open") & (table["rise_m"] > 0)]
    sentences += [
        f"If PRV {row.candidate} fails open, the highest pressure at junction {row.rise_junction} "
        f"rises by {pressure(row.rise_m)}, to {pressure(row.highest_pressure_m)}. Surge is not "
        "modelled."
        for row in raised.sort_values("rise_m").tail(1).itertuples()
    ]
    if (tried := len(table) // 2) < (count := int(design.installed.sum())):
        sentences.append(f"Of {count} PRVs, the {tried} that pass most water were tried.")
    return " ".join(filter(None, sentences))


def _worsened(table: pd.DataFrame) -> str:
    table = table.assign(more=table["demand_share"] - table["today_demand_share"])
    return "".join(
        f"Without pipe {row.pipe}, {share_in_words(row.demand_share)} of demand is cut off or "
        f"short, against {share_in_words(row.today_demand_share)} today."
        for row in table[table["more"] > _WORSE_SHARE].sort_values("more").tail(1).itertuples()
    )


def _losses(table: pd.DataFrame) -> str:
    if table.empty:
        return "No pipe that was tried leaves a junction cut off or short at peak demand."
    return _worsened(table)


def _screening(problem: Problem) -> str:
    screened, count = screened_count(problem)
    which = f"The {screened:,} busiest of the file's {count:,} pipes"
    return (
        f"{which if screened < count else 'All the pipes of the file'} were shut in turn at peak "
        "demand, to choose those that were run in full. Pumps and new pipes were not tried."
    )


def _bottlenecks(problem: Problem, design: Designs, table: pd.DataFrame) -> str:
    if not design.installed.any():
        return ""
    (groups, is_all), pressure = groups_tried(problem, design), units_of(problem.network).pressure
    if not groups:
        return "The case is too large to look for the places that hold the saving back."
    found = "No few places were found whose limits hold the saving back."
    for row in table.head(1).itertuples():
        valves = "all the PRVs" if row.candidate == ALL else f"PRV {row.candidate}"
        found = (
            f"With the limit at {listed(row.places.split(', '))} eased by up to "
            f"{pressure(row.eased_m)}, lower settings of {valves} would take a further "
            f"{pressure(row.gain_m)} off AZP."
        )
    how = (
        "PRVs were lowered together, and one by one,"
        if len(groups) > 1
        else "Settings were lowered"
    )
    cap = " The cap on work left some PRVs untried by themselves." * (not is_all)
    return (
        f"{found} {how} while at most {MOST_PLACES} places fell short, by at most "
        f"{pressure.brief(MOST_EASED_M, 2)}, and every other limit held.{cap}"
    ) + " Fires were solved on the compiled engine, where it could." * problem.has_fires
