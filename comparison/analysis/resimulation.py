"""Simulates a run's solutions again, for their pressure maps and their violations.

The work is capped by count and not by the clock, so a folder always gives the same analysis.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from comparison.analysis.against_today import Period
from comparison.analysis.best_front import spread
from comparison.analysis.designs import designs_in
from comparison.analysis.violations import find_violations
from reports.analysis_files import PRESSURE_STEP_M, Maps
from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs, broken_rules
from scenarios.epanet.toolkit import LinkState
from scenarios.judging.consequences import leakage_today
from scenarios.judging.referee import verdict_cost_s
from scenarios.problem import Problem
from scenarios.simulation.measures import CHUNK_VALUES, leakage_index
from scenarios.simulation.steady_state import Simulator, States, ValveState
from scenarios.times import steps_in_force
from solvers.hydraulics import Engine, unsupported_feature

# Work is counted in links solved. Each cap is a few seconds.
EPANET_WORK = 800_000
ENGINE_WORK = 60_000_000
PERIOD_S = 5.0  # of whole-period runs
MAX_MAP_VALUES = 10_000_000  # pressures kept
SOLVE_OVERHEAD_LINKS = 40
AGREEMENT_M = 0.002  # a map is kept only if its AZP is this close to the referee's
_LARGEST = np.iinfo(np.int16).max

Simulate = Callable[[Designs, int], States]


def fair_sample(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    """About `count` rows, spread along each solver's; a solver with few keeps all of them."""
    groups = sorted((group for _, group in rows.groupby("solver")), key=len)
    parts = [rows.iloc[:0]]
    for done, group in enumerate(groups):
        parts.append(spread(group, max(2, count // (len(groups) - done))))
        count -= len(parts[-1])
    return pd.concat(parts).sort_index()


def sampled_violations(problem: Problem, solutions: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """The infeasible solutions' violations, by solver, and how many solutions were left out."""
    broken = solutions[~solutions["feasible"] & solutions["azp_m"].notna()]
    count = _affordable(problem, EPANET_WORK)
    if problem.needs_surrogate:
        count = int(PERIOD_S / verdict_cost_s(problem))
    examined = fair_sample(broken, count)
    violations = find_violations(problem, examined)
    violations.insert(0, "solver", violations["id"].map(examined.set_index("id")["solver"]))
    return violations, len(broken) - len(examined)


def pressure_maps(
    problem: Problem, solutions: pd.DataFrame, featured: Sequence[str], period: Period | None = None
) -> Maps:
    """Maps of the `featured` ids, and of as many other solutions as the caps on work allow.

    EPANET draws the featured maps. Where the rest are too many for it, the compiled engine draws
    those that it can, and each is checked against the referee's AZP.
    """
    solved = solutions.dropna(subset="azp_m")
    is_featured, parts = solved["id"].isin(featured), []
    if period and problem.is_scheduled:
        sample = fair_sample(solved[~is_featured], period.affordable(PERIOD_S))
        return _period_maps(period, pd.concat([solved[is_featured], sample]))
    rest, affordable = solved[~is_featured], _affordable(problem, EPANET_WORK)
    if len(rest) > affordable and not unsupported_feature(problem):
        count = min(_affordable(problem, ENGINE_WORK), MAX_MAP_VALUES // len(problem.network.nodes))
        lawful = [not rule for rule in broken_rules(problem, designs_in(problem, rest))]
        rest = fair_sample(rest[lawful], count)
        parts.append(_maps(problem, rest, Engine(problem).simulate))
        rest = rest.drop(index=parts[0].rows)
    rows = pd.concat([solved[is_featured], fair_sample(rest, affordable)])
    with Simulator(problem) as simulator:
        parts.append(_maps(problem, rows, simulator.simulate))
    return Maps(**{name: np.concatenate([vars(p)[name] for p in parts]) for name in vars(parts[0])})


def _affordable(problem: Problem, work: int) -> int:
    return work // (problem.step_count * (len(problem.network.links) + SOLVE_OVERHEAD_LINKS))


def _maps(problem: Problem, rows: pd.DataFrame, simulate: Simulate) -> Maps:
    designs, network, count = designs_in(problem, rows), problem.network, len(rows)
    lowest = np.full((count, len(network.nodes)), _LARGEST, dtype=np.int16)
    prv_state = np.zeros(designs.setting_m.shape, dtype=np.int8)
    azp_m, leakage = np.zeros(count), np.zeros(count)
    size = max(1, CHUNK_VALUES // len(network.links))
    for step in range(problem.step_count):
        for part in (slice(first, first + size) for first in range(0, count, size)):
            states = simulate(designs[part], step)
            pressure_m = states.head_m - network.elevation_m
            lowest[part] = np.minimum(lowest[part], _rounded(pressure_m))
            prv_state[part, :, step] = states.prv_state
            azp_m[part] += pressure_m @ problem.weight / problem.step_count
            leakage[part] += leakage_index(problem, states.head_m)
    change = leakage / (leakage_today(problem) or np.nan) - 1
    maps = Maps(rows.index.to_numpy(np.int64), lowest, prv_state, change)
    return _selected(maps, np.abs(azp_m - rows["azp_m"].to_numpy()) <= AGREEMENT_M)


def _period_maps(period: Period, rows: pd.DataFrame) -> Maps:
    """A valve counts as regulating if it ever does in a step, and as closed if it always is."""
    problem, count = period.problem, len(rows)
    lowest = np.zeros((count, len(problem.network.nodes)), dtype=np.int16)
    prv_state = np.full((count, len(problem.prvs), problem.step_count), ValveState.OPEN, np.int8)
    change, designs = np.zeros(count), designs_in(problem, rows)
    for place in range(count):
        outcome = period.outcome(rows.iloc[[place]])
        record, change[place] = outcome.record, period.leakage_change(outcome)
        lowest[place] = _rounded(record.lowest_pressure_m)
        valves = np.searchsorted(record.watched, [prv.link for prv in problem.prvs])
        state, steps = record.series.state[:, valves], steps_in_force(problem, record.series.time_s)
        for step in np.unique(steps):
            active = np.any(state[steps == step] == LinkState.ACTIVE, axis=0)
            closed = np.all(state[steps == step] <= LinkState.CLOSED, axis=0)
            prv_state[place, active, step] = ValveState.ACTIVE
            prv_state[place, closed & designs.installed[place], step] = ValveState.CLOSED
    return Maps(rows.index.to_numpy(np.int64), lowest, prv_state, change)


def _rounded(pressure_m: Floats) -> Floats:
    return np.nan_to_num(pressure_m / PRESSURE_STEP_M, posinf=0.0).round().clip(-_LARGEST, _LARGEST)


def _selected(maps: Maps, kept: Bools) -> Maps:
    return Maps(**{name: values[kept] for name, values in vars(maps).items()})
