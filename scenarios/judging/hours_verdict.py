"""The verdict on one design in a case with `hours`: a steady state for each."""

from functools import partial

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.conditions import at_hours
from scenarios.designs import Designs, broken_rules
from scenarios.judging import breaches
from scenarios.judging.verdict import Course, Verdict
from scenarios.judging.verdicts import combine_steps
from scenarios.limits import MIN_PRESSURE
from scenarios.problem import Problem
from scenarios.simulation.connectivity import (
    CUT_OFF_PRESSURE_M,
    cut_off_junctions,
    trapped_junctions,
)
from scenarios.simulation.physics import describe_breach, physics_breaches
from scenarios.simulation.scoring import score_states
from scenarios.simulation.steady_state import Simulator, States
from scenarios.simulation.worst import excesses, state_values, worst_in
from scenarios.times import HOUR_S, run_hour, step_label


def judge_hours(problem: Problem, design: Designs) -> Verdict:
    states = solve_hours(problem, design)
    steps = [score_states(problem, design, step, state) for step, state in enumerate(states)]
    scores, sound = combine_steps(problem, design, steps), np.hstack([each.sound for each in steps])
    head_m = np.vstack([state.head_m for state in states])
    values = state_values(problem, design, head_m, np.vstack([state.flow_m3_s for state in states]))
    worst = worst_in(problem, values, np.array(problem.hours) * HOUR_S, sound).values()

    def when(time_s: int) -> str:
        return run_hour(problem.original, time_s // HOUR_S)

    time_s, prvs = np.array(problem.hours) * HOUR_S, [prv.link for prv in problem.prvs]
    forced = (values[MIN_PRESSURE] < CUT_OFF_PRESSURE_M) & problem.counted
    course = Course(
        time_s=time_s,
        step=np.arange(problem.step_count),
        sound=sound,
        excess=excesses(problem, values),
        prv_flow_m3_s=np.vstack([state.flow_m3_s[:, prvs] for state in states]),
        conditions=partial(at_hours, problem),
        cut_off=forced.any(axis=0) | _cut_off(problem, design, head_m, np.flatnonzero(~sound)),
        fault="" if sound.all() else _unsound(problem, design, states),
    )
    faults = (
        broken_rules(problem, design)[0],
        course.fault,
        *(breaches.describe_worst(problem, each, when) for each in worst),
    )
    return Verdict(
        azp_m=float(scores.azp_m[0]),
        resilience=float(scores.resilience[0]),
        course=course,
        worst={each.limit: each for each in worst},
        deficit_m=course.deficit_m(problem.step_count),
        faults=tuple(filter(None, faults)),
    )


def solve_hours(problem: Problem, design: Designs) -> list[States]:
    with Simulator(problem) as simulator:
        return [simulator.simulate(design, step) for step in range(problem.step_count)]


def _cut_off(problem: Problem, design: Designs, head_m: Floats, steps: Ints) -> Bools:
    found = np.zeros(len(problem.network.nodes), dtype=bool)
    for step in steps.tolist():
        found |= cut_off_junctions(problem, design, step)[0]
        found |= trapped_junctions(problem, head_m[step], step)
    return found


def _unsound(problem: Problem, design: Designs, states: list[States]) -> str:
    for step, state in enumerate(states):
        when = step_label(problem, step)
        if len(cut_off := np.flatnonzero(cut_off_junctions(problem, design, step)[0])):
            return breaches.cut_off(problem, cut_off[0], len(cut_off), when)
        if not state.converged[0]:
            return breaches.unconverged(when)
        if len(trapped := np.flatnonzero(trapped_junctions(problem, state.head_m, step)[0])):
            name = problem.network.nodes[trapped[0]].id
            return f"water that flows in has no way out from junction {name} at {when}"
        if len(suspects := np.flatnonzero(physics_breaches(problem, design, step, state)[0])):
            return describe_breach(problem.network, suspects[0], when)
    return ""
