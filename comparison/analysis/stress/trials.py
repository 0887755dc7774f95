"""One design, or today's network, in one contingency in EPANET: who is cut off or left short."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scenarios import effort
from scenarios.arrays import Bools, Floats
from scenarios.assembly import as_it_is
from scenarios.case import Contingency
from scenarios.conditions import Conditions
from scenarios.contingencies import excusing, under
from scenarios.designs import Designs
from scenarios.epanet.timeline import RunTooLong, runs_capped_at
from scenarios.judging.operation import judge_operation, todays_operation
from scenarios.judging.period_verdict import run_cost_s
from scenarios.judging.verdict import Verdict
from scenarios.limits import MAX_PRESSURE, MIN_PRESSURE
from scenarios.problem import Problem
from scenarios.simulation.extended_period import todays_record
from scenarios.times import DAY_S, HOUR_S, clock_time, period_s, run_hour

_LONG_RUN_S, _TOO_LONG_S = 0.1, 2.0  # of work, for one run
_TIMES_RATIO, _LEAST_TIMES = 3, 300


@dataclass(frozen=True, eq=False)
class Trial:
    """Arrays are [node of the file]. Pressures are over the sound states."""

    problem: Problem  # without the contingency
    verdict: Verdict
    cut_off: Bools  # at any time
    peak_s: int | None = None  # the one time that was solved, if the whole run took too long

    @property
    def margin_m(self) -> Floats:
        """Over the minimum pressure; inf where there is none, or no figure."""
        return -self.verdict.worst[MIN_PRESSURE].excess[: len(self.cut_off)]

    @property
    def highest_m(self) -> Floats:
        return self.verdict.worst[MAX_PRESSURE].value[: len(self.cut_off)]

    @property
    def unsound_states(self) -> int:
        return int(np.count_nonzero(~self.verdict.course.sound))

    def lowest(self, among: Bools | bool = True) -> dict[str, Any]:
        """Columns on the junction of least margin."""
        worst, margin_m = self.verdict.worst[MIN_PRESSURE], np.where(among, self.margin_m, np.inf)
        if np.isinf(margin_m[node := int(margin_m.argmin())]):
            return {"junction": "", "when": "", "pressure_m": np.nan}
        return {
            "junction": self.problem.original.nodes[node].id,
            "when": when(self.problem, worst.time_s[node] if self.peak_s is None else self.peak_s),
            "pressure_m": worst.value[node],
        }

    def harm(self) -> dict[str, Any]:
        """Columns on the junctions with demand. A share is of their mean demand."""
        served, demand = self.problem.served[: len(self.cut_off)], mean_demand_m3_s(self.problem)
        cut_off, short = served & self.cut_off, served & (self.margin_m < -MIN_PRESSURE.tolerance)
        is_known = self.verdict.course.sound.any() or cut_off.any()
        return {
            "junctions_cut_off": int(cut_off.sum()),
            "junctions_short": int(short.sum()),
            "demand_share": demand[cut_off | short].sum() / demand.sum() if is_known else np.nan,
            **self.lowest(served),
            "unsound_states": self.unsound_states,
            "at_peak_only": self.peak_s is not None,
        }


def trial(problem: Problem, design: Designs | None, entry: Contingency) -> Trial:
    """With no design, of today's network. A run that passes the cap gives way to its peak."""
    try:
        with runs_capped_at(most_times(problem)):
            return _trial(problem, design, entry)
    except RunTooLong:
        tried = problem if design is not None else as_it_is(problem)
        design = Designs.blank(tried, 1) if design is None else design
        state = peak(tried, design)
        found = _trial(state.steady, state.spread(design), entry)
        return replace(found, problem=problem, peak_s=state.items[0].time_s)


def peak(problem: Problem, design: Designs) -> Conditions:
    """The design's sound state of highest demand."""
    course = judge_operation(problem, design).course
    demand = problem.original.demands.total(course.time_s)
    return course.conditions([int(np.where(course.sound, demand, -np.inf).argmax())])


def most_times(problem: Problem) -> int:
    """That a run may solve, before it is given up."""
    usual = len(todays_record(problem).series.time_s) if problem.is_scheduled else 0
    return max(_TIMES_RATIO * usual, _LEAST_TIMES)


def _trial(problem: Problem, design: Designs | None, entry: Contingency) -> Trial:
    def judged(changed: Problem) -> Verdict:
        no_ceiling = np.full(len(changed.network.nodes), np.inf)  # so that the highest are kept
        changed = replace(changed, bounds=changed.bounds | {MAX_PRESSURE: no_ceiling})
        return todays_operation(changed) if design is None else judge_operation(changed, design)

    changed, count = under(problem, entry), len(problem.original.nodes)
    if design is not None:  # behind its shut pipe, a PRV has an inlet that EPANET may not settle
        design = design[0]
        design.setting_m[0, [prv.pipe in entry.closed for prv in problem.case.prvs]] = np.nan
    verdict = judged(changed)
    cut_off = verdict.course.cut_off[:count]
    if cut_off.any() and (rest := excusing(changed, cut_off)).served.any():
        verdict = judged(rest)
    return Trial(problem, verdict, cut_off)


def mean_demand_m3_s(problem: Problem) -> Floats:
    """[node of the file]: over the run, or the case's hours; 0 where it does not count."""
    network = problem.original
    demand = network.demand_m3_s
    if problem.is_scheduled:
        demand = network.demands.at(np.arange(0, period_s(problem), network.demands.step_s))
    return demand.clip(0).mean(axis=0) * problem.served[: len(network.nodes)]


def when(problem: Problem, time_s: int) -> str:
    if problem.is_scheduled:
        return clock_time(problem.network, time_s)
    return run_hour(problem.original, time_s // HOUR_S)


def shortened(problem: Problem) -> Problem:
    """With only the first day of a run that is both longer and costly."""
    if not problem.is_scheduled or period_s(problem) <= DAY_S or cost_s(problem) <= _LONG_RUN_S:
        return problem
    time = problem.case.time.model_copy(update={"duration_h": DAY_S / HOUR_S})
    return replace(problem, case=problem.case.model_copy(update={"time": time}))


def cost_s(problem: Problem) -> float:
    """Of one run, or of the case's hours."""
    if problem.is_scheduled:
        return run_cost_s(problem)
    return effort.steady_states_s(len(problem.network.links), problem.step_count)


def is_affordable(problem: Problem) -> bool:
    return cost_s(problem) <= _TOO_LONG_S
