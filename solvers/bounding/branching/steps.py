"""The distinct steady states as a worker holds them: each as a reduced model with its LP."""

import pickle
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.exporting.export_options import HEAD_ERROR_M
from scenarios.exporting.overrides import WIDE_OPEN_M
from scenarios.limits import PRESSURE_TOLERANCE_M
from solvers.bounding.branching.prv_settings import Valves, find_valves
from solvers.bounding.events import Events
from solvers.bounding.relaxation.energy import EnergyCut, energy_cut
from solvers.bounding.relaxation.reduction import reduce_model
from solvers.bounding.states import WeightedStates
from solvers.bounding.tightening.step_lp import StepLp
from solvers.contract import HeadLoss
from solvers.hydraulics import Engine
from solvers.hydraulics.jobs import COLD, CUT_OFF, MARGIN, OUTCOME, ROW, STEP, TERM_COUNT
from solvers.minlp.law import FLOW_UNIT_M3_S
from solvers.minlp.model import Box, Model, build_model
from solvers.minlp.modes import EPANET
from solvers.minlp.translation import layout_of

_TABLEAU_ENTRIES = 5_000_000  # in all the LPs that a worker keeps
_CUT_OFF_SHORTFALL_M = 100.0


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


class _Programs:
    """The LPs of the steps that were used last."""

    def __init__(self, step: Callable[[int], Step], link_count: int) -> None:
        self._step = step
        self._lp = lru_cache(1 + _TABLEAU_ENTRIES // link_count**2)(self._new_lp)

    def __call__(self, index: int, settings: Floats | None) -> StepLp:
        """With its PRVs held to these ranges of a schedule's settings, if there are any."""
        step, lp = self._step(index), self._lp(index)
        if settings is not None:
            lp.model = step.valves.held_to(step.model, settings[step.setting])
        return lp

    def _new_lp(self, index: int) -> StepLp:
        return StepLp(self._step(index).model, self._step(index).root.copy())


class EventSteps:
    """Few events ever bind, so each is built when it is first needed."""

    def __init__(self, events: Events, head_loss: HeadLoss, link_count: int) -> None:
        self._events, self._head_loss, self._engine = events, head_loss, Engine(events.problem)
        self.step = cache(self._new_step)
        self.lp = _Programs(self.step, link_count)

    def shortfalls_m(self, layout: Bools, setting_m: Floats) -> Floats:
        """[event]: of pressure, in the design with these options and settings. It only steers."""
        events, count = self._events, self._events.problem.step_count
        design = layout_of(events.problem, layout)
        setting_m = np.where(events.may_open, WIDE_OPEN_M, setting_m[events.setting_of_step])
        design.setting_m[0] = np.where(design.installed[0, :, None], setting_m.T, np.nan)
        jobs, terms = np.full((count, 4), COLD, dtype=np.int64), np.empty((1, count, TERM_COUNT))
        jobs[:, ROW], jobs[:, STEP] = 0, np.arange(count)
        self._engine.solve(design.to_rows(), jobs, terms, rough=True)
        shortfall_m = np.nan_to_num(-terms[0, :, MARGIN] - PRESSURE_TOLERANCE_M)
        return np.where(terms[0, :, OUTCOME] == CUT_OFF, _CUT_OFF_SHORTFALL_M, shortfall_m)

    def _new_step(self, index: int) -> Step:
        events, count = self._events, self._events.problem.step_count
        shares, tolerances = np.ones(count), EPANET._replace(loss_m=HEAD_ERROR_M)
        states = WeightedStates(
            events.problem_of(index), self._head_loss, shares, events.setting_of_step, tolerances
        )
        step = _step(states, index)
        works = step.valves.works & ~events.may_open[index]
        return replace(step, valves=replace(step.valves, works=works))


class Steps(tuple[Step, ...]):
    events: EventSteps | None = None

    def __init__(self, _: object) -> None:
        self.link_count = max(len(step.model.start) for step in self)
        self.lp = _Programs(self.__getitem__, self.link_count)


def pack(states: WeightedStates) -> PackedStates:
    return PackedStates(uuid.uuid4().hex, pickle.dumps(states))


@lru_cache(maxsize=3)  # several solvers may share a worker
def unpack(packed: PackedStates) -> Steps:
    states: WeightedStates = pickle.loads(packed.content)
    steps = Steps([_step(states, step) for step in states.distinct[0].tolist()])
    if states.events:
        steps.events = EventSteps(states.events, states.head_loss, steps.link_count)
    return steps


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
