"""The steady states that a proof is about, each with its share of the objectives."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.conditions import throughout
from scenarios.exporting.export_options import HEAD_ERROR_M
from scenarios.problem import Problem
from solvers.bounding.events import Events
from solvers.contract import TRUE_LAWS, HeadLoss
from solvers.minlp.modes import EPANET, Tolerances
from solvers.minlp.support import exact_problem


@dataclass(frozen=True, eq=False)
class WeightedStates:
    problem: Problem  # with a step for each state
    head_loss: HeadLoss
    shares: Floats  # [step]
    setting_of_step: Ints | None = None  # [step]: which of a schedule's settings it has
    tolerances: Tolerances = EPANET
    events: Events | None = None  # further states, which have limits and no share

    def under(self, events: Events | None) -> "WeightedStates":
        """With events, even a held hour shares its settings."""
        if events is None:
            return self
        steps = self.setting_of_step
        own = np.arange(len(self.shares)) if steps is None else steps
        return replace(self, setting_of_step=own, events=events)

    @cached_property
    def distinct(self) -> tuple[Ints, Ints, Ints]:
        """The first step of each kind, each step's kind, and how many are of each kind."""
        network = self.problem.network
        inputs = (network.demand_m3_s, network.source_head_m, network.closed, network.setting)
        setting = 0 * self.shares if self.setting_of_step is None else self.setting_of_step
        # The states of most demand come first, since they rule out most.
        keys = np.column_stack([-network.demand_m3_s.sum(axis=1), setting, self.shares, *inputs])
        found = np.unique_all(np.nan_to_num(keys, nan=-1e300).view([("", float)] * keys.shape[1]))
        return found.indices, found.inverse_indices.ravel(), found.counts


def weighted_states(problem: Problem, head_loss: HeadLoss | None = None) -> WeightedStates:
    """All the states of a problem, which must be known before any design is."""
    conditions, law = throughout(problem), head_loss or TRUE_LAWS[problem.network.head_loss]
    steady = exact_problem(conditions)
    if not problem.is_scheduled:
        return WeightedStates(steady, law, conditions.weight)
    tolerances = EPANET._replace(loss_m=HEAD_ERROR_M)
    return WeightedStates(steady, law, conditions.weight, conditions.step, tolerances)


def what_joins_states(problem: Problem) -> str | None:
    """What keeps a whole period from being a sum of states that are known before any design is."""
    network = problem.original
    decided = {prv.link for prv in problem.prvs} | {valve.link for valve in problem.boundary_valves}
    if len(network.tanks):
        return "tanks carry water from one time to the next"
    if links := sorted(network.responsive_links - decided):
        return f"a rule or a pressure control acts on link {network.links[links[0]].id}"
    return None
