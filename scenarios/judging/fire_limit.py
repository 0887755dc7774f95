"""The limit that each fire must keep, which rests on today's, and a design's verdict under it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.assembly import as_it_is
from scenarios.conditions import Condition
from scenarios.designs import Designs
from scenarios.judging import breaches
from scenarios.judging.available_flow import available_flows
from scenarios.judging.contingency_limit import Outcome
from scenarios.judging.fire_day import FireDay, fire_cost_s, fire_day
from scenarios.judging.fire_store import Arrays, kept
from scenarios.judging.fires import UNDELIVERED_M, DrawerKind, Fires, FireSolver
from scenarios.judging.operation import todays_operation
from scenarios.judging.verdict import Verdict
from scenarios.limits import FIRE_PRESSURE, PRESSURE_TOLERANCE_M, SEARCH_SLACK, WORSENING_M
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.simulation.draws import EpanetDrawer
from scenarios.simulation.physics import describe_breach, regulators
from scenarios.simulation.today import once_for_today
from scenarios.simulation.worst import Worst
from scenarios.times import clock_time, step_label

_KEPT_FROM_S = 0.1  # quicker fires are not worth a file
_FAILED_A_STEP = 3  # fires that are named, each with its lowest pressure at another junction


@dataclass(frozen=True, eq=False)
class FireLimit:
    """Arrays are [step, hydrant]. A hydrant stands or falls by its worst time in the step."""

    today: Fires  # at the full flow, and exact where it fails
    known: Bools  # EPANET solves it today; if not, it must keep the full limit
    fails_today: Bools
    flow_m3_s: Floats  # that a design must give: the full flow, or a share of today's available
    least_m: Floats  # for its lowest pressure; -inf if there is no limit

    def is_reduced(self, problem: Problem) -> Bools:
        return self.flow_m3_s < problem.fire_flows_m3_s


@dataclass(frozen=True, eq=False)
class FireVerdict:
    problem: Problem
    day: FireDay
    fires: Fires
    limit: FireLimit

    @cached_property
    def margin_m(self) -> Floats:
        """[step, hydrant]: at least this over its limit. NaN if not sound; inf with no limit."""
        sound = self.fires.converged & ~self._newly_broken.any(axis=2) & (not self.day.fault)
        margin = np.where(sound, self.fires.lowest_m, np.nan) - self.limit.least_m
        return np.where(np.isinf(self.limit.least_m), np.inf, margin)

    @property
    def worst(self) -> Worst:
        """Each hydrant's fire of least margin. Its value is NaN if that fire is not sound."""
        step = self._rank.argmin(axis=0)
        place = step, np.arange(len(step))
        value = np.where(np.isnan(self.margin_m), np.nan, self.fires.lowest_m)[place]
        times_s = np.array([*(each.time_s for each in self.day.outbreaks.occurring), 0])
        return Worst(
            FIRE_PRESSURE, value, self.limit.least_m[place], times_s[self.fires.state[place]]
        )

    @property
    def fault(self) -> str:
        """A clause on the fire that fails most; '' if all hold."""
        count = int(np.count_nonzero(self._rank < -PRESSURE_TOLERANCE_M))
        if not count or self.day.fault:
            return self.day.fault
        clause = self._describe(*divmod(int(self._rank.argmin()), self._rank.shape[1]))
        more = "1 more fire fails" if count == 2 else f"{count - 1:,} more fires fail"
        return clause + f", and {more}" * (count > 1)

    def added_to(self, verdict: Verdict) -> Verdict:
        failed, rank = [], self._rank
        for step in range(len(rank) * (not self.day.fault)):
            order = np.argsort(rank[step], kind="stable")[: np.sum(rank[step] < -SEARCH_SLACK)]
            firsts = np.sort(np.unique(self.fires.junction[step, order], return_index=True)[1])
            failed += [self.condition(step, int(at)) for at in order[firsts[:_FAILED_A_STEP]]]
        verdict = replace(verdict, peaks=self.day.peaks)
        return verdict.also(self.worst, self.fault, -rank.min(axis=1), failed)

    def condition(self, step: int, hydrant: int) -> Condition:
        """A hydrant's worst fire in a step, under its limit."""
        place, occurring = (step, hydrant), self.day.outbreaks.occurring
        return occurring.items[self.fires.state[place]].with_fire(
            int(self.problem.hydrants[hydrant]),
            self.limit.flow_m3_s[place],
            self.limit.least_m[place],
            occurring.problem.served,
        )

    def when(self, step: int, hydrant: int) -> str:
        """As in "07:00" or "hour 8"."""
        if not self.problem.is_scheduled:
            return step_label(self.problem, step)
        state = self.day.outbreaks.occurring.items[self.fires.state[step, hydrant]]
        return clock_time(self.problem.network, state.time_s)

    @cached_property
    def _rank(self) -> Floats:
        return np.where(np.isnan(self.margin_m), -np.inf, self.margin_m)

    @cached_property
    def _newly_broken(self) -> Bools:
        """[step, hydrant, suspect]: in an impossible state, which it is not in today."""
        broken = self.fires.broken
        return broken & ~_excused(self.problem, self.limit) if broken.size else broken

    def _describe(self, step: int, hydrant: int) -> str:
        problem, fires, limit, place = self.problem, self.fires, self.limit, (step, hydrant)
        name, size = problem.network.nodes[problem.hydrants[hydrant]].id, ""
        if is_reduced := limit.is_reduced(problem)[place]:
            flow = units_of(problem.network).flow(1000 * limit.flow_m3_s[place])
            size = f" of {flow} (keep_share of what it can give today)"
        when = f"{self.when(*place)} with a fire{size} at hydrant {name}"
        if not fires.converged[place]:
            return breaches.unconverged(when)
        if np.isnan(self.margin_m[place]):
            return describe_breach(problem.network, int(self._newly_broken[place].argmax()), when)
        node, pressure_m = int(fires.junction[place]), float(fires.lowest_m[place])
        if pressure_m < UNDELIVERED_M:
            return f"too little water can reach junction {problem.network.nodes[node].id} at {when}"
        if limit.fails_today[place] and not is_reduced:
            today_m = float(limit.today.lowest_m[place])
            return breaches.worse_fire(problem, node, pressure_m, today_m, WORSENING_M, when)
        return breaches.low_in_fire(problem, node, pressure_m, when)


def judge_fires(
    problem: Problem,
    design: Designs,
    verdict: Verdict | None = None,
    outcomes: Sequence[Outcome] | None = None,
    *,
    kind: DrawerKind = EpanetDrawer,
    only: Bools | None = None,
) -> FireVerdict:
    """For a design whose ordinary states are sound. Its `verdict` and `outcomes` save runs.

    With `only`[step, hydrant], no other fire is tried.
    """
    day, limit = fire_day(problem, design, verdict, outcomes), fire_limit(problem)
    enough_m = limit.least_m if only is None else np.where(only, limit.least_m, -np.inf)

    def solve() -> Arrays:
        with FireSolver(problem, design, day.outbreaks, kind) as solver:
            return vars(solver.worst(limit.flow_m3_s, enough_m, _excused(problem, limit)))

    is_shared = kind is EpanetDrawer and only is None
    found = _kept(problem, design.to_rows().tobytes(), solve) if is_shared else solve()
    return FireVerdict(problem, day, Fires(**found), limit)


@once_for_today
def fire_limit(problem: Problem) -> FireLimit:
    found = _kept(as_it_is(problem), b"today", lambda: _solve_todays(as_it_is(problem)))
    limits = {name: found.pop(name) for name in ("known", "fails_today", "flow_m3_s", "least_m")}
    return FireLimit(Fires(**found), **limits)


def _solve_todays(problem: Problem) -> Arrays:
    nothing, fire, full_m = Designs.blank(problem, 1), problem.case.fire, problem.fire_pressure_m
    flow = np.tile(problem.fire_flows_m3_s, (problem.step_count, 1))
    with FireSolver(problem, nothing, fire_day(problem, nothing).outbreaks, EpanetDrawer) as solver:
        today = solver.worst(flow, np.full(flow.shape, full_m), None)
        # Where today's network has no sound state even without a fire, its figures excuse nothing.
        known = today.converged & np.isfinite(today.lowest_m)
        fails = known & (today.lowest_m < full_m - PRESSURE_TOLERANCE_M)
        worse_m = np.where(today.lowest_m < UNDELIVERED_M, -np.inf, today.lowest_m - WORSENING_M)
        least_m = np.where(fails, worse_m, full_m)
        if fire and fire.keep_share is not None:
            available = available_flows(solver, today.state, fails)[0]
            gives = fails & (available > 0)
            flow[gives] = fire.keep_share * np.minimum(available, flow)[gives]
            least_m[gives] = full_m if fire.keep_share else -np.inf
    return vars(today) | {
        "known": known,
        "fails_today": fails,
        "flow_m3_s": flow,
        "least_m": least_m,
    }


def _kept(problem: Problem, what: bytes, solve: Callable[[], Arrays]) -> Arrays:
    if fire_cost_s(problem) < _KEPT_FROM_S:
        return solve()
    return kept([problem.case.model_dump_json().encode(), problem.network_bytes, what], solve)


def _excused(problem: Problem, limit: FireLimit) -> Bools:
    """[hydrant, suspect]: in an impossible state in that hydrant's fires today."""
    own, today = len(regulators(problem.original)), limit.today.broken & limit.known[:, :, None]
    if not today.size:
        today = np.zeros((*limit.known.shape, own + 2 * len(problem.original.tanks)), dtype=bool)
    return np.insert(today.any(axis=0), [own] * (len(regulators(problem.network)) - own), False, 1)


def fire_notes(problem: Problem) -> list[str]:
    """Sentences that name the fires which fail today. There are none without `[fire]`."""
    if not (fire := problem.case.fire):
        return []
    limit, pressure = fire_limit(problem), units_of(problem.network).pressure
    is_reduced, has_none = limit.is_reduced(problem), np.isinf(limit.least_m)
    is_run = np.isin(np.arange(problem.step_count), todays_operation(problem).course.step)
    worst_first = np.argsort(np.where(limit.known, limit.today.lowest_m, np.inf).min(axis=0))
    worse = f"Each may get {pressure(WORSENING_M)} worse at most."
    if fire.keep_share is not None:
        worse = f"A junction is too low then even with no fire, so keep_share cannot apply. {worse}"
    notes = []
    for fires, sentence in (
        (
            is_reduced,
            f"Fires fail today at {{}}. Each must keep {fire.keep_share or 0:.0%} of the flow that "
            "it can give today.",
        ),
        (limit.fails_today & ~has_none & ~is_reduced, f"Fires fail today at {{}}. {worse}"),
        (
            has_none & ~is_reduced,
            "The fire flow cannot be delivered today at {}, so no design is held to it.",
        ),
        (
            ~limit.known & is_run[:, None],
            "EPANET cannot solve today's network with a fire at {}, so each design must keep the "
            "full limit there.",
        ),
    ):
        nodes = problem.hydrants[worst_first[fires[:, worst_first].any(axis=0)]]
        if len(nodes):
            notes.append(sentence.format(breaches.hydrant_names(problem, nodes)))
    return notes
