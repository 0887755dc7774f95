"""The fires and contingencies that a proof takes in: states that every feasible design must keep.

They have no weight, and only rule designs out, so a bound under any subset of them is valid. Each
is built from today's run, and left out unless the referee asks it of every design.
"""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.case import Contingency
from scenarios.conditions import Condition, Conditions, throughout
from scenarios.designs import Designs
from scenarios.exporting.overrides import WIDE_OPEN_M
from scenarios.judging.contingency_limit import limited
from scenarios.judging.fire_day import maximum_day
from scenarios.judging.fire_limit import fire_limit, judge_fires
from scenarios.judging.operation import todays_operation
from scenarios.judging.outbreaks import alike
from scenarios.problem import Problem
from scenarios.simulation.connectivity import CUT_OFF_PRESSURE_M
from scenarios.simulation.extended_period import todays_record
from scenarios.wording import counted, listed
from solvers.hydraulics import unsupported_feature
from solvers.minlp.support import exact_problem, unmodelled_features
from solvers.search.drawers import quick_drawer

_MOST_FIRES = 100  # pairs of a step and a hydrant. Each is simulated before every branching


@dataclass(frozen=True, eq=False)
class Events:
    problem: Problem  # with a step for each
    setting_of_step: Ints  # [event]: the case's step whose PRV settings it has
    may_open: Bools  # [event, PRV]: by its override, so that its setting says nothing

    def problem_of(self, event: int) -> Problem:
        """In which a PRV that may open has any setting up to wide open."""
        prvs = tuple(
            replace(prv, setting_m=(prv.setting_m[0], max(prv.setting_m[1], WIDE_OPEN_M)))
            if may_open
            else prv
            for prv, may_open in zip(self.problem.prvs, self.may_open[event], strict=True)
        )
        return replace(self.problem, prvs=prvs)


def provable_events(problem: Problem, designs: Designs) -> tuple[Events | None, list[str]]:
    """And phrases for what they leave out. Of many fires, it takes those hardest on `designs`."""
    items, left_out = [], []
    for entry in problem.case.conditions:
        states = _hard_states(problem, entry)
        if states and _can_model(Conditions(problem, tuple(states)).steady):
            items += states
        else:
            left_out.append(f"condition {entry.name!r}")
    if problem.has_fires:
        fires, others = _fires(problem, designs)
        items += fires
        left_out += others
    if not items:
        return None, left_out
    conditions = Conditions(problem, tuple(items))
    is_fire = np.array([each.hydrant is not None for each in items])
    may_open = is_fire[:, None] & problem.has_override
    if may_open.any():
        left_out.append("the triggers of fire overrides, as if each PRV could open in any fire")
    return Events(exact_problem(conditions), conditions.step, may_open), left_out


def coverage_note(problem: Problem, events: Events | None, left_out: list[str]) -> str:
    """Reports know it by its first words."""
    kinds = listed(["fires"] * problem.has_fires + ["conditions"] * bool(problem.case.conditions))
    if events is None:
        return (
            f"Its bounds ignore the case's {kinds}. They stay valid, but may be the wider for it."
        )
    states = counted(events.problem.step_count, "steady state")
    note = f"Its bounds take in the case's {kinds}, as {states}"
    note += " at the hardest times of today's run." if problem.is_scheduled else "."
    if left_out:
        note += f" They stay valid, but may be the wider for leaving out {'; and '.join(left_out)}."
    return note


def _hard_states(problem: Problem, entry: Contingency | None) -> list[Condition]:
    """Of those whose links stand alike, the highest demand and the lowest sources.

    There are none if today's run has a state that is not sound, as a design may then have one too.
    """
    if entry:
        problem = limited(problem, entry)
        is_inexact = problem.is_scheduled and not todays_record(problem).convergence.is_exact
        if is_inexact or not todays_operation(problem).course.sound.all():
            return []
    states = throughout(problem)
    demand = np.array([each.demand_m3_s.sum() for each in states])
    head = np.array([each.source_head_m.sum() for each in states])
    chosen = {
        members[np.lexsort(keys)[0]]
        for _, members in alike(states)
        for keys in ((head[members], -demand[members]), (-demand[members], head[members]))
    }
    return [states.items[index] for index in sorted(chosen)]


def _fires(problem: Problem, designs: Designs) -> tuple[list[Condition], list[str]]:
    limit, day = fire_limit(problem), maximum_day(problem)
    states = Conditions(problem, tuple(_hard_states(problem, day)))
    served = (limited(problem, day) if day else problem).served
    # A valve's impossible state is excused where today has it, and no equation here allows that.
    is_excused = (limit.today.broken & limit.known[:, :, None]).any(axis=(0, 2))
    asked = np.isfinite(limit.least_m)
    usable = asked & (limit.least_m > CUT_OFF_PRESSURE_M) & ~is_excused
    places = np.argwhere(usable)
    if len(places) > _MOST_FIRES:
        places = places[np.argsort(_margins_m(problem, designs)[usable])[:_MOST_FIRES]]
    fires = [
        state.with_fire(
            int(problem.hydrants[hydrant]),
            limit.flow_m3_s[step, hydrant],
            limit.least_m[step, hydrant],
            served,
        )
        for step, hydrant in places
        for state, own in zip(states, states.step, strict=True)
        if own == step
    ]
    if not fires or not _can_model(Conditions(problem, tuple(fires)).steady):
        return [], ["the fires"] * bool(asked.any())
    reasons = (
        (np.sum(usable) - len(places), "with most pressure to spare"),
        (np.sum(asked & ~usable), "that EPANET cannot solve soundly today"),
    )
    return fires, [f"{counted(int(count), 'fire')} {why}" for count, why in reasons if count]


def _margins_m(problem: Problem, designs: Designs) -> Floats:
    """[step, hydrant]: the least, over the designs."""
    kind = quick_drawer(problem)
    each = [judge_fires(problem, designs[row], kind=kind).margin_m for row in range(len(designs))]
    return np.fmin.reduce(each)


def _can_model(steady: Problem) -> bool:
    return not (unsupported_feature(steady) or unmodelled_features(steady, needs_ipopt=False))
