"""The distinct steady states as a worker holds them: each as a reduced model with its LP."""

import pickle
import uuid
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from scenarios.arrays import Floats
from solvers.bounding.branching.prv_settings import Valves, find_valves
from solvers.bounding.relaxation.energy import EnergyCut, energy_cut
from solvers.bounding.relaxation.reduction import reduce_model
from solvers.bounding.states import WeightedStates
from solvers.bounding.tightening.step_lp import StepLp
from solvers.minlp.law import FLOW_UNIT_M3_S
from solvers.minlp.model import Box, Model, build_model

_TABLEAU_ENTRIES = 5_000_000  # in all the LPs that a worker keeps


@dataclass(frozen=True)
class PackedStates:
    """Cheap to send with every job. A worker unpacks them once."""

    key: str
    content: bytes = field(compare=False)


@dataclass(frozen=True, eq=False)
class Step:
    model: Model
    root: Box
    valves: Valves
    energy: EnergyCut
    setting: int  # which of a tree node's ranges of settings it has
    importance: float  # turns an area of flow times drop into metres of AZP, roughly


class Steps(tuple[Step, ...]):
    def __init__(self, _: object) -> None:
        self.link_count = max(len(step.model.start) for step in self)
        self._lp = lru_cache(1 + _TABLEAU_ENTRIES // self.link_count**2)(self._new_lp)

    def lp(self, index: int, settings: Floats | None) -> StepLp:
        """With its PRVs held to these ranges of a schedule's settings, if there are any."""
        step, lp = self[index], self._lp(index)
        if settings is not None:
            lp.model = step.valves.held_to(step.model, settings[step.setting])
        return lp

    def _new_lp(self, index: int) -> StepLp:
        return StepLp(self[index].model, self[index].root.copy())


def pack(states: WeightedStates) -> PackedStates:
    return PackedStates(uuid.uuid4().hex, pickle.dumps(states))


@lru_cache(maxsize=3)  # several solvers may share a worker
def unpack(packed: PackedStates) -> Steps:
    states: WeightedStates = pickle.loads(packed.content)
    return Steps([_step(states, step) for step in states.distinct[0].tolist()])


def _step(states: WeightedStates, step: int) -> Step:
    problem, share = states.problem, states.shares[step]
    model, box = build_model(problem, states.head_loss, states.tolerances, [step])
    weight = share * problem.step_count
    weighted = model._replace(
        head_terms=weight * model.head_terms,
        flow_terms=weight * model.flow_terms,
        constant_terms=weight * model.constant_terms,
    )
    reduced = reduce_model(weighted, box)
    energy = energy_cut(problem, step, model, box, states.tolerances, weight)
    valves = find_valves(problem, model, reduced.modes)
    setting = 0 if states.setting_of_step is None else int(states.setting_of_step[step])
    demand = np.abs(problem.network.demand_m3_s).sum(axis=1)
    flow = model.total_demand + 0.01 * demand.max() / FLOW_UNIT_M3_S
    return Step(reduced.model, reduced.box, valves, energy, setting, share / flow)
