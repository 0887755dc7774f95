"""The limit that each fire must keep, which rests on today's, and a design's verdict under it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.assembly import as_it_is
from scenarios.conditions import Condition
from scenarios.designs import Designs
from scenarios.judging import breaches
from scenarios.judging.fires import UNDELIVERED_M, Fires, fire_times, solve_fires
from scenarios.limits import FIRE_PRESSURE, PRESSURE_TOLERANCE_M
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.simulation.connectivity import cut_off_junctions
from scenarios.simulation.extended_period import todays_record
from scenarios.simulation.physics import describe_breach, regulators
from scenarios.simulation.record import Record
from scenarios.simulation.today import once_for_today
from scenarios.simulation.worst import Worst
from scenarios.times import clock_time, step_label

WORSENING_M = 0.1  # allowed in a fire that fails today


@dataclass(frozen=True, eq=False)
class FireLimit:
    """Arrays are [state, hydrant]."""

    today: Fires
    known: Bools  # EPANET solves it today; if not, it must keep the full limit
    fails_today: Bools
    least_m: Floats  # for its lowest pressure; -inf if the flow cannot be delivered today


@dataclass(frozen=True, eq=False)
class FireVerdict:
    problem: Problem
    fires: Fires
    limit: FireLimit

    @cached_property
    def margin_m(self) -> Floats:
        """[state, hydrant]: over its limit. NaN if the state is not sound; inf with no limit."""
        fires, limit = self.fires, self.limit
        sound = fires.converged & ~self._newly_broken.any(axis=2)
        margin = np.where(sound, fires.lowest_m, np.nan) - limit.least_m
        return np.where(np.isinf(limit.least_m), np.inf, margin)

    @property
    def worst(self) -> Worst:
        """Each hydrant's fire of least margin. Its value is NaN if that fire is not sound."""
        margin = self.margin_m
        state = np.where(np.isnan(margin), -np.inf, margin).argmin(axis=0)
        place = state, np.arange(len(state))
        value = np.where(np.isnan(margin), np.nan, self.fires.lowest_m)[place]
        time_s = np.array([each.time_s for each in self.fires.conditions])[state]
        return Worst(FIRE_PRESSURE, value, self.limit.least_m[place], time_s)

    @property
    def fault(self) -> str:
        """A clause on the fire that fails most; '' if all hold."""
        margin = np.where(np.isnan(self.margin_m), -np.inf, self.margin_m)
        count = int(np.count_nonzero(margin < -PRESSURE_TOLERANCE_M))
        if not count:
            return ""
        clause = self._describe(*divmod(int(margin.argmin()), margin.shape[1]))
        more = "1 more fire fails" if count == 2 else f"{count - 1:,} more fires fail"
        return clause + f", and {more}" * (count > 1)

    def condition(self, state: int, hydrant: int) -> Condition:
        """One fire, under its limit."""
        node, least_m = int(self.problem.hydrants[hydrant]), self.limit.least_m[state, hydrant]
        before = self.fires.conditions.items[state]
        return before.with_fire(
            node, self.problem.fire_flow_m3_s, float(least_m), self.problem.served
        )

    @cached_property
    def _newly_broken(self) -> Bools:
        """[state, hydrant, suspect]: in an impossible state, which it is not in today."""
        broken, today = self.fires.broken, self.limit.today.broken & self.limit.known[:, :, None]
        new_prvs = [len(regulators(self.problem.original))] * (broken.shape[2] - today.shape[2])
        return broken & ~np.insert(today, new_prvs, False, axis=2)

    def _describe(self, state: int, hydrant: int) -> str:
        problem, fires, place = self.problem, self.fires, (state, hydrant)
        name = problem.network.nodes[problem.hydrants[hydrant]].id
        when = f"{fire_time_label(problem, state)} with a fire at hydrant {name}"
        if not fires.converged[place]:
            return breaches.unconverged(when)
        if np.isnan(self.margin_m[place]):
            return describe_breach(problem.network, int(self._newly_broken[place].argmax()), when)
        node, pressure_m = int(fires.junction[place]), float(fires.lowest_m[place])
        if pressure_m < UNDELIVERED_M:
            return f"too little water can reach junction {problem.network.nodes[node].id} at {when}"
        if self.limit.fails_today[place]:
            today_m = float(self.limit.today.lowest_m[place])
            return breaches.worse_fire(problem, node, pressure_m, today_m, WORSENING_M, when)
        return breaches.low_in_fire(problem, node, pressure_m, when)


def judge_fires(problem: Problem, design: Designs, record: Record | None = None) -> FireVerdict:
    """For one design whose states without a fire are sound. `record` is as for `solve_fires`."""
    return FireVerdict(problem, solve_fires(problem, design, record), fire_limit(problem))


def todays_fires(problem: Problem) -> FireVerdict:
    limit = fire_limit(problem)
    return FireVerdict(as_it_is(problem), limit.today, limit)


@once_for_today
def fire_limit(problem: Problem) -> FireLimit:
    unchanged = as_it_is(problem)
    nothing = Designs.blank(unchanged, 1)
    record = todays_record(problem) if problem.is_scheduled else None
    today = solve_fires(unchanged, nothing, record)
    # Where a junction is cut off even without a fire, today's figures excuse nothing.
    held = today.conditions.steady
    whole = [not cut_off_junctions(held, nothing, state).any() for state in range(held.step_count)]
    known = today.converged & np.array(whole)[:, None]
    fails = known & (today.lowest_m < problem.fire_pressure_m - PRESSURE_TOLERANCE_M)
    worse_m = np.where(today.lowest_m < UNDELIVERED_M, -np.inf, today.lowest_m - WORSENING_M)
    return FireLimit(today, known, fails, np.where(fails, worse_m, problem.fire_pressure_m))


def fire_time_label(problem: Problem, state: int) -> str:
    step, time_s = list(fire_times(problem).items())[state]
    return (
        clock_time(problem.network, time_s) if problem.is_scheduled else step_label(problem, step)
    )


def fire_notes(problem: Problem) -> list[str]:
    """Sentences that name the fires which fail today. There are none without `[fire]`."""
    if not problem.has_fires:
        return []
    limit, pressure = fire_limit(problem), units_of(problem.network).pressure
    undelivered = np.isinf(limit.least_m)
    worst_first = np.argsort(np.where(limit.known, limit.today.lowest_m, np.inf).min(axis=0))
    notes = []
    for fires, sentence in (
        (
            limit.fails_today & ~undelivered,
            f"Fires fail today at {{}}. Each may get {pressure(WORSENING_M)} worse at most.",
        ),
        (undelivered, "The fire flow cannot be delivered today at {}, so no design is held to it."),
        (
            ~limit.known,
            "EPANET cannot solve today's network with a fire at {}, so each design must keep the "
            "full limit there.",
        ),
    ):
        nodes = problem.hydrants[worst_first[fires[:, worst_first].any(axis=0)]]
        if len(nodes):
            notes.append(sentence.format(breaches.hydrant_names(problem, nodes)))
    return notes
