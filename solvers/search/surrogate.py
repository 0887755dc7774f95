"""The surrogate: a few loading conditions that are searched in place of a period or of all fires.

Nothing that is reported rests on it. It only says which designs are worth verifying.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios.arrays import Floats
from scenarios.conditions import Condition, Conditions, typical
from scenarios.judging.contingency_limit import limited
from scenarios.judging.fire_day import maximum_day
from scenarios.judging.operation import todays_operation
from scenarios.problem import Problem


@dataclass(frozen=True, eq=False)
class Surrogate(Conditions):
    """`tank_allowance_m3_s` and `safety_m` narrow a search to what the whole period can bear."""

    tank_allowance_m3_s: Floats  # [tank]: how much more than today it may give, in any step
    safety_m: float = 0.0  # added to every minimum pressure

    @property
    def fires(self) -> tuple[Condition, ...]:
        return tuple(each for each in self if each.hydrant is not None)

    @property
    def has_own_limits(self) -> bool:
        """Whether it spares the tanks at held hours, where no verdict would."""
        return not self.problem.is_scheduled and bool(np.isfinite(self.tank_allowance_m3_s).any())

    @cached_property
    def mean_of_step(self) -> Floats:
        """[step, condition]: weights that give each step's mean over its time."""
        weights = (self.step == np.arange(self.problem.step_count)[:, None]) * self.weight
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)

    @cached_property
    def tank_outflow_m3_s(self) -> Floats:
        """[condition, tank]"""
        return np.array([each.tank_outflow_m3_s for each in self])


def surrogate_for(problem: Problem) -> Surrogate:
    """It has each contingency's hardest states today, but no fire. Tanks may give any amount."""
    conditions = typical(problem)
    for entry in problem.case.conditions:
        conditions = conditions.adding(_hard_states(limited(problem, entry)))
    if problem.has_override.any() and problem.has_fires:
        day = maximum_day(problem)
        usual = [*conditions, *(_hard_states(limited(problem, day)) if day else ())]
        peak = max(usual, key=lambda each: each.demand_m3_s.clip(0).sum())
        firsts = np.unique(conditions.step, return_index=True)[1]
        conditions = conditions.adding(for_triggers(peak, usual[at].time_s) for at in firsts)
    any_outflow = np.full(len(problem.original.tanks), np.inf)
    return Surrogate(conditions.problem, conditions.items, any_outflow)


def _hard_states(problem: Problem) -> Iterable[Condition]:
    """Each step's of highest demand, and of least margin."""
    course = todays_operation(problem).course
    demand = problem.original.demands.total(course.time_s)[:, None]
    return replace(course, excess=np.hstack([course.excess, demand])).hardest(-np.inf)


def for_triggers(peak: Condition, time_s: int) -> Condition:
    """A state of high flows, with no limit, under the settings of another time.

    A search solves each step alone, so each needs its own copy to know when an override acts.
    """
    free_m = np.full(len(peak.demand_m3_s), -np.inf)
    name = f"the flows of {peak.key}"
    return replace(peak, time_s=time_s, weight=0.0, floor_m=free_m, contingency=name)
