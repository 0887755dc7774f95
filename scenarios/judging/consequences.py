"""What a design means against today's network: leakage and cost."""

import numpy as np

from scenarios.arrays import Floats
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.judging.scoring import (
    CHUNK_VALUES,
    Verdicts,
    judge,
    score_states,
)
from scenarios.judging.simulation import Simulator
from scenarios.problem import Problem


def today(problem: Problem) -> Verdicts:
    """The verdict on the network as its file has it, under the case's limits: one row."""
    unchanged = as_it_is(problem)
    return judge(unchanged, Designs.blank(unchanged, 1))


def today_heads(problem: Problem) -> Floats:
    """[step, node of the file]: today's heads; NaN at a step that is unsolved or cut off."""
    unchanged = as_it_is(problem)
    with Simulator(unchanged) as simulator:
        nothing = Designs.blank(unchanged, 1)
        return np.vstack([_heads(simulator, nothing, step) for step in range(problem.step_count)])


def leakage_index(problem: Problem, head_m: Floats) -> Floats:
    """For each row of heads, the sum of w p^N, with AZP's weights and the case's exponent N.

    Leaks are taken to be spread evenly along the pipes, and to stop at zero pressure.
    """
    count = len(problem.original.nodes)
    pressure = np.maximum(head_m[:, :count] - problem.original.elevation_m, 0.0)
    return (pressure**problem.case.leakage.exponent * problem.weight[:count]).sum(axis=1)


def leakage_today(problem: Problem) -> float:
    """Today's leakage index, summed over the steps."""
    return float(leakage_index(problem, today_heads(problem)).sum())


def leakage_change(problem: Problem, designs: Designs) -> Floats:
    """Each design's estimated change in leakage from today: -0.2 is a fifth less."""
    index = np.zeros(len(designs))
    size = max(1, CHUNK_VALUES // len(problem.network.links))
    with Simulator(problem) as simulator:
        for step in range(problem.step_count):
            for rows in (slice(first, first + size) for first in range(0, len(designs), size)):
                index[rows] += leakage_index(problem, _heads(simulator, designs[rows], step))
    return index / (leakage_today(problem) or np.nan) - 1


def capital_cost(problem: Problem, designs: Designs) -> Floats | None:
    """The cost of what each design builds; None if the case gives no costs at all.

    A design that builds something for which the case gives no cost has a cost of NaN.
    """
    pipes, prvs = problem.case.new_pipes, problem.case.prvs
    if all(p.cost_per_m is None for p in pipes) and all(prv.cost is None for prv in prvs):
        return None
    cost = np.zeros(len(designs))
    for index, pipe in enumerate(pipes):
        for size, diameter in enumerate(pipe.diameters_mm):
            rate = np.nan if pipe.cost_per_m is None else pipe.cost_per_m[size]
            cost[designs.diameter_mm[:, index] == diameter] += rate * pipe.length_m
    for index, prv in enumerate(prvs):
        if prv.valve is None:
            cost[designs.installed[:, index]] += np.nan if prv.cost is None else prv.cost
    return cost


def _heads(simulator: Simulator, designs: Designs, step: int) -> Floats:
    states = simulator.simulate(designs, step)
    sound = states.converged & score_states(simulator.problem, designs, step, states).connected
    return np.where(sound[:, None], states.head_m, np.nan)
