"""The water and money that one design saves in a year, and when it has paid for itself."""

from dataclasses import replace

import numpy as np
import pandas as pd

from comparison.analysis.against_today import Period
from comparison.analysis.leak_model import todays_leakage_m3_day
from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.judging.consequences import capital_cost, changed_valves, leakage_today, valve_costs
from scenarios.problem import Problem
from scenarios.simulation.extended_period import record_run, todays_record
from scenarios.simulation.leaks import emitter_junctions, emitters_are_leaks, leakage_exponent
from scenarios.simulation.measures import leakage_index
from scenarios.simulation.same_times import SameTimes
from scenarios.simulation.steady_state import Simulator
from scenarios.times import period_s

EXPONENTS = (0.5, 1.5)  # the usual range, from rigid pipes to plastic ones
DAYS_A_YEAR = 365
_NO_CHANGE = 1e-5  # a smaller share is EPANET's rounding


def savings_table(
    problem: Problem, design: Designs, others: tuple[float, ...] = EXPONENTS
) -> pd.DataFrame:
    """A row for the exponent in force and for each of the others. What is not known is NaN.

    Emitters were fitted with the file's exponent, so where they are the leaks it is the only one.
    """
    others = () if emitters_are_leaks(problem.case, problem.original) else others
    exponents = sorted({*others, leakage_exponent(problem)})
    change = np.array([_leakage_change(problem, design, exponent) for exponent in exponents])
    costs = capital_cost(problem, design)
    cost = np.nan if uncosted(problem, design) else 0.0 if costs is None else costs[0]
    water_m3, money, years = _worth(problem, change, np.full(len(change), cost))
    return pd.DataFrame(
        {
            "exponent": exponents,
            "leakage_change": change,
            "water_m3_year": water_m3,
            "money_year": money,
            "capital_cost": cost,
            "payback_years": years,
        }
    )


def payback_years(problem: Problem, rows: pd.DataFrame) -> Floats:
    """For a table of consequences. Only the whole period's leakage stands for a year."""
    is_held = period_s(problem) and not problem.is_scheduled
    names = ["period_leakage_change" if is_held else "leakage_change", "capital_cost"]
    return _worth(problem, *rows.reindex(columns=names).to_numpy(float).T)[2]


def _worth(problem: Problem, change: Floats, cost: Floats) -> tuple[Floats, Floats, Floats]:
    """The water and the money saved in a year, and the payback: infinite if nothing is saved."""
    saved = np.where(np.abs(change) < _NO_CHANGE, 0.0, -change)
    water_m3 = saved * DAYS_A_YEAR * todays_leakage_m3_day(problem) * _compared_share(problem)
    leakage = problem.case.leakage
    money = water_m3 * (np.nan if leakage.cost_per_m3 is None else leakage.cost_per_m3)
    with np.errstate(divide="ignore", invalid="ignore"):
        return water_m3, money, np.where((money <= 0) & (cost > 0), np.inf, cost / money) + 0.0


def _compared_share(problem: Problem) -> float:
    """Of the time. No saving is counted while today's run is not sound, as none is known."""
    if not period_s(problem):
        return 1.0
    today = todays_record(problem).series
    return float(today.hold_s[today.sound].sum() / today.hold_s.sum())


def uncosted(problem: Problem, design: Designs) -> list[str]:
    """The keys that the case lacks for what the design builds."""
    prvs = zip(problem.case.prvs, design.installed[0], strict=True)
    pipes = zip(problem.case.new_pipes, design.diameter_mm[0], strict=True)
    unknown = changed_valves(problem, design)[0] & np.isnan(valve_costs(problem))
    return [
        *(f"cost for {p.id}" for p, used in prvs if used and p.valve is None and p.cost is None),
        *(f"cost_per_m for {p.id}" for p, size in pipes if size and p.cost_per_m is None),
        *(f"cost for {problem.boundary_valves[valve].id}" for valve in np.flatnonzero(unknown)),
    ]


def _leakage_change(problem: Problem, design: Designs, exponent: float) -> float:
    """Over the whole period, wherever the case has one."""
    leakage = problem.case.leakage.model_copy(update={"exponent": exponent})
    problem = replace(problem, case=problem.case.model_copy(update={"leakage": leakage}))
    if period := Period.of(problem):
        return period.leakage_change(period.outcome_of(design))
    with Simulator(problem) as simulator:
        after = float(leakage_index(problem, simulator.simulate(design, 0).head_m)[0])
    return after / (leakage_today(problem) or np.nan) - 1


def outlet_change(problem: Problem, design: Designs) -> float:
    """The change in the flow of emitters that are not taken for leaks; NaN if there are none."""
    if emitters_are_leaks(problem.case, problem.original) or not len(
        emitter_junctions(problem.original)
    ):
        return np.nan
    run, today = record_run(problem, design).series, todays_record(problem).series
    if period_s(problem):
        return SameTimes.of(run, today).change(run.emitted_m3_s, today.emitted_m3_s)
    return float(run.emitted_m3_s[0] / (today.emitted_m3_s[0] or np.nan) - 1)
