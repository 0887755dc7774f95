"""Takes out of a feasible design what the objectives leave arbitrary.

They do not mind a work that changes nothing, or the setting of a PRV that is not regulating.
Whoever builds the design does. A change is kept only if EPANET finds it feasible, and as good.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.contingencies import ordinary
from scenarios.designs import Designs
from scenarios.judging.consequences import nearest_to_today
from scenarios.judging.contingency_limit import outcome_in
from scenarios.judging.hydrants import prv_duties
from scenarios.judging.period_verdict import judge_period
from scenarios.judging.referee import judge
from scenarios.judging.tanks import emptied_in_a_week
from scenarios.judging.verdicts import Verdicts
from scenarios.network import FLOW_TOLERANCE_M3_S
from scenarios.problem import Problem
from scenarios.simulation.extended_period import record_run
from scenarios.simulation.steady_state import Simulator, ValveState, valve_states
from scenarios.times import period_s, steps_in_force

Test = Callable[[Designs], bool]

MARGIN_M = 0.5  # between the setting of a PRV that is not regulating and its outlet pressure
_LEAST_MOVE_M = 0.02


@dataclass(frozen=True)
class Tolerance:
    """How much worse each objective may become."""

    azp_m: float
    resilience: float

    def admits(self, after: Verdicts, azp_m: Floats, resilience: Floats) -> Bools:
        return (
            after.feasible
            & (after.azp_m <= azp_m + self.azp_m)
            & (after.resilience >= resilience - self.resilience)
        )


NOISE = Tolerance(2e-4, 1e-5)  # of EPANET's solution
MATERIAL = Tolerance(0.01, 0.001)  # the last digit of each in a report


@dataclass(frozen=True, eq=False)
class _Duty:
    """[design, PRV, step]: what a valve does while that step's setting is in force."""

    regulates: Bools
    lowest_shut_m: Floats  # outlet pressure while it is shut; inf if it never is
    highest_open_m: Floats  # and while it is wide open; -inf if it never is


def tidy(problem: Problem, designs: Designs, azp_m: Floats, resilience: Floats) -> Designs:
    """Safe settings, and no new PRV that neither regulates nor is needed shut. For a whole front.

    It takes a few runs of each design, and keeps its objectives, as given, to within `NOISE`.
    """
    duty = _duty(problem, designs)
    reset = _with_safe_settings(problem, designs, duty)
    idle = _removable(problem) & ~duty.regulates.any(axis=2)
    never_shut = np.isinf(duty.lowest_shut_m).all(axis=2)
    best, waiting = designs[:], np.ones(len(designs), dtype=bool)
    failed = designs
    for left_out in (idle, idle & never_shut, idle & False):
        tried = replace(reset, setting_m=np.where(left_out[:, :, None], np.nan, reset.setting_m))
        rows = np.flatnonzero(waiting & differ(tried, designs) & differ(tried, failed))
        if len(rows):
            rows = rows[NOISE.admits(judge(problem, tried[rows]), azp_m[rows], resilience[rows])]
            best.setting_m[rows], waiting[rows] = tried.setting_m[rows], False
        failed = tried
    return best


def tidy_fully(problem: Problem, design: Designs, tests: Sequence[Test] = ()) -> Designs:
    """One design with safe settings, from which no work can be taken without a `MATERIAL` loss.

    If it holds in a longer run than the case judges, or passes any of the `tests`, so does the
    result.
    """
    will_do = _as_good_as(problem, design, tests)
    # A PRV that stands by may make another work needless, so settings and works take turns.
    seen = [design]
    while True:
        before = judge(ordinary(problem), design)
        changes = (*_less_one_work(problem, design).values(), *_resettings(problem, design))
        fresh = (each for each in changes if all(differ(each, old)[0] for old in seen))
        better = next((each for each in fresh if will_do(each, before)), None)
        if better is None:
            return design
        seen.append(design := better)


def idle_works(problem: Problem, design: Designs) -> list[str]:
    """The IDs of the works of which any one can be taken out without a `MATERIAL` loss."""
    will_do, before = _as_good_as(problem, design, ()), judge(ordinary(problem), design)
    return [name for name, less in _less_one_work(problem, design).items() if will_do(less, before)]


def _as_good_as(
    problem: Problem, design: Designs, tests: Sequence[Test]
) -> Callable[[Designs, Verdicts], bool]:
    lasts: Test = partial(_lasts, problem)
    passed = [test for test in (lasts, *tests) if test(design)]
    calm = ordinary(problem)

    def will_do(tried: Designs, before: Verdicts) -> bool:
        """The costly checks come last."""
        return bool(
            MATERIAL.admits(judge(calm, tried), before.azp_m, before.resilience)[0]
            and all(test(tried) for test in passed)
            and (not problem.has_events or judge(problem, tried).feasible[0])
        )

    return will_do


def closures(problem: Problem, design: Designs) -> Bools:
    """[PRV]: new, shut at every time that is judged, and needed by no fire or contingency."""
    duty = _duty(problem, design)
    passes = (duty.regulates | np.isfinite(duty.highest_open_m))[0].any(axis=1)
    shut = design.installed[0] & ~passes & problem.is_new_prv
    kept_shut = design[0]
    for prv in np.flatnonzero(shut & problem.has_events):
        tried = kept_shut[0]
        tried.setting_m[0, prv] = problem.prvs[prv].setting_m[0]
        shut[prv] = not problem.has_override[prv] and _stays_shut(problem, tried, int(prv))
        kept_shut = tried if shut[prv] else kept_shut
    return shut


def _stays_shut(problem: Problem, design: Designs, prv: int) -> bool:
    """And the design is feasible, in every contingency and each hydrant's fire at the peak."""
    courses = (outcome_in(problem, design, x).verdict.course for x in problem.case.conditions)
    flows = [course.prv_flow_m3_s[course.sound, prv] for course in courses]
    if problem.has_fires:
        flows.append(prv_duties(problem, design).flow_m3_s[:, prv])
    is_dry = np.concatenate(flows).max(initial=0.0) <= FLOW_TOLERANCE_M3_S
    return bool(is_dry and judge(problem, design).feasible[0])


def differ(first: Designs, second: Designs) -> Bools:
    """[design]"""
    is_same = np.isclose(first.to_rows(), second.to_rows(), 0, 0, equal_nan=True)
    return np.any(~is_same, axis=1)


def _less_one_work(problem: Problem, design: Designs) -> dict[str, Designs]:
    """By a candidate's kind and ID, the design with that one as it is today."""
    today, found = nearest_to_today(problem), {}
    for kind, names, decision in (
        ("pipe", [pipe.id for pipe in problem.new_pipes], "diameter_mm"),
        ("PRV", [prv.id for prv in problem.prvs], "setting_m"),
        ("boundary valve", [valve.id for valve in problem.boundary_valves], "is_open"),
    ):
        for index, name in enumerate(names):
            less = design[0]
            getattr(less, decision)[0, index] = getattr(today, decision)[0, index]
            must_stay = kind == "PRV" and (problem.is_new_prv & ~_removable(problem))[index]
            if differ(less, design)[0] and not must_stay:
                found[f"{kind} {name}"] = less
    return found


def _resettings(problem: Problem, design: Designs) -> Iterator[Designs]:
    """Safe settings for all the PRVs, and then for each alone."""
    reset = _with_safe_settings(problem, design, _duty(problem, design))
    yield reset
    for prv in range(len(problem.prvs)):
        one = design[0]
        one.setting_m[0, prv] = reset.setting_m[0, prv]
        yield one


def _with_safe_settings(problem: Problem, designs: Designs, duty: _Duty) -> Designs:
    """A PRV that does not regulate in a step is set where it would just begin to.

    Shut, it then takes over as soon as the other supply fails. Wide open, it does not leap to the
    top of its range and back. In a step that the run never reaches, it changes nothing from today.
    One of the network's own that is set as today stays so, or it would become a work.
    """
    lowest, highest = np.reshape([prv.setting_m for prv in problem.prvs], (-1, 2)).T[:, :, None]
    now, today = designs.setting_m, nearest_to_today(problem).setting_m
    wanted = np.select(
        [duty.regulates, np.isfinite(duty.highest_open_m), np.isfinite(duty.lowest_shut_m)],
        [
            now,
            np.minimum(now, np.round(duty.highest_open_m + MARGIN_M, 2)),
            np.maximum(now, np.round(duty.lowest_shut_m - MARGIN_M, 2)),
        ],
        np.where(np.isnan(today), highest, today),
    ).clip(lowest, highest)
    as_today = np.isclose(now, today).all(axis=2) & ~problem.is_new_prv
    moves = (np.abs(wanted - now) > _LEAST_MOVE_M) & ~as_today[:, :, None]
    return replace(designs, setting_m=np.where(moves, wanted, now))


def _duty(problem: Problem, designs: Designs) -> _Duty:
    shape = designs.setting_m.shape
    duty = _Duty(np.zeros(shape, dtype=bool), np.full(shape, np.inf), np.full(shape, -np.inf))
    for rows, steps, state, outlet_m in _solved_valves(problem, designs):
        places: Any = rows, slice(None), steps
        np.logical_or.at(duty.regulates, places, state == ValveState.ACTIVE)
        shut_m = np.where(state == ValveState.CLOSED, outlet_m, np.inf)
        np.minimum.at(duty.lowest_shut_m, places, shut_m)
        open_m = np.where(state == ValveState.OPEN, outlet_m, -np.inf)
        np.maximum.at(duty.highest_open_m, places, open_m)
    return duty


def _solved_valves(
    problem: Problem, designs: Designs
) -> Iterator[tuple[Ints | int, Ints | int, Ints, Floats]]:
    """Of some solved states: design, step, and [state, PRV] ValveState and outlet pressure."""
    network, links = problem.network, [prv.link for prv in problem.prvs]
    if problem.is_scheduled:
        for row in range(len(designs)):
            record = record_run(problem, designs[row])
            series = record.series
            state = valve_states(series.state[:, np.searchsorted(record.watched, links)])
            yield row, steps_in_force(problem, series.time_s), state, series.outlet_m
        return
    with Simulator(problem) as simulator:
        for step in range(problem.step_count):
            states = simulator.simulate(designs, step)
            outlet_m = (states.head_m - network.elevation_m)[:, network.end[links]]
            yield np.arange(len(designs)), step, states.prv_state, outlet_m


def _removable(problem: Problem) -> Bools:
    return np.array([prv.is_new and prv.optional for prv in problem.prvs], dtype=bool)


def _lasts(problem: Problem, design: Designs) -> bool:
    if problem.is_scheduled:
        return not emptied_in_a_week(problem, design)
    return not period_s(problem) or not judge_period(problem, design).faults
