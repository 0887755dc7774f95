"""Between designs and the states of a model that covers every step."""

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.steady_state import Simulator
from solvers.minlp.law import FLOW_UNIT_M3_S, losses
from solvers.minlp.model import HIGH, LOW, Box, Model, State
from solvers.minlp.modes import Kind
from solvers.search.finishing import leave_dead_bands

_TIE = 1e-3  # within this, the mode that is listed first wins: it leaves the most freedom


def options_of(problem: Problem, model: Model, design: Designs) -> Ints:
    """[decision]: the option that one design takes."""
    sizes = zip(problem.new_pipes, design.diameter_mm[0], strict=True)
    optional = [index for index, prv in enumerate(problem.prvs) if prv.optional]
    choices = [(0.0, *pipe.diameters_mm).index(size) for pipe, size in sizes]
    choices += [*design.is_open[0], *design.installed[0, optional]]
    return model.first_option[:-1] + np.array(choices, dtype=np.int64)


def options_taken(model: Model, state: State) -> Ints:
    options = model.option[state.mode]
    return np.unique(options[options >= 0])


def layout_of(problem: Problem, is_open: Bools) -> Designs:
    """The design with each decision's last open option, and PRVs at their highest settings."""
    design, rest = Designs.blank(problem, 1), is_open.tolist()

    def choice(count: int) -> int:
        return max(place for place in range(count) if rest.pop(0))

    sizes = [(0.0, *pipe.diameters_mm) for pipe in problem.new_pipes]
    design.diameter_mm[0] = [each[choice(len(each))] for each in sizes]
    design.is_open[0] = [choice(2) for _ in problem.boundary_valves]
    for index, prv in enumerate(problem.prvs):
        design.setting_m[0, index] = prv.setting_m[1] if not prv.optional or choice(2) else np.nan
    return design


def design_of(problem: Problem, model: Model, state: State) -> Designs:
    design = layout_of(
        problem, np.isin(np.arange(model.first_option[-1]), model.option[state.mode])
    )
    network = problem.network
    pressure = state.head.reshape(problem.step_count, -1) - network.elevation_m
    is_shut = model.kind[state.mode].reshape(problem.step_count, -1) >= Kind.SHUT
    for index, prv in enumerate(problem.prvs):
        if design.installed[0, index]:
            outlet = np.where(is_shut[:, prv.link], -np.inf, pressure[:, network.end[prv.link]])
            design.setting_m[0, index] = np.clip(outlet, *prv.setting_m)
    leave_dead_bands(problem, design)
    return design


def simulated(simulator: Simulator, design: Designs) -> tuple[Floats, Floats]:
    """One design's flows and heads in EPANET, laid out as in the model."""
    steps = [simulator.simulate(design, step) for step in range(simulator.problem.step_count)]
    flow = np.concatenate([states.flow_m3_s[0] for states in steps]) / FLOW_UNIT_M3_S
    return flow, np.concatenate([states.head_m[0] for states in steps])


def misfits(model: Model, box: Box, options: Ints, flow: Floats, head: Floats) -> Floats:
    """[mode]: how far its link's flow and heads are from it; inf if it is ruled out."""
    flow, outlet = flow[model.link], head[model.end[model.link]]
    drop = head[model.start[model.link]] - outlet
    spare = drop - losses(model.law, flow)
    off_law = np.select(
        [model.kind == Kind.CURVE, model.kind == Kind.THROTTLE], [np.abs(spare), -spare]
    )
    outside = [
        np.maximum(ranges[:, LOW] - value, value - ranges[:, HIGH])
        for ranges, value in ((box.flow, flow), (box.drop, drop), (model.end_head, outlet))
    ]
    allowed = box.alive & ((model.option < 0) | np.isin(model.option, options))
    return np.where(allowed, np.max([off_law, *outside], axis=0).clip(0.0), np.inf)


def nearest_state(model: Model, box: Box, options: Ints, flow: Floats, head: Floats) -> State:
    """These flows and heads, with the mode of each link that fits them best."""
    misfit = misfits(model, box, options, flow, head)
    return State(first_where(model, misfit <= _least(model, misfit)[model.link] + _TIE), flow, head)


def freest_state(model: Model, options: Ints, flow: Floats, head: Floats) -> State:
    """These flows and heads, with every PRV regulating and every one-way link open."""
    return State(
        first_where(model, (model.option < 0) | np.isin(model.option, options)), flow, head
    )


def first_where(model: Model, wanted: np.ndarray) -> Ints:
    """[link]: its first mode that is `wanted`."""
    return _least(model, np.where(wanted, np.arange(len(wanted)), len(wanted)))


def _least(model: Model, by_mode: np.ndarray) -> np.ndarray:
    return np.minimum.reduceat(by_mode, model.first_mode[:-1])
