"""What a design means against today's network: leakage and cost."""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.judging.operation import todays_operation
from scenarios.judging.verdicts import Verdicts
from scenarios.limits import CONDITION_PRESSURE, FIRE_PRESSURE
from scenarios.problem import Problem
from scenarios.simulation.extended_period import todays_record
from scenarios.simulation.measures import leakage_index
from scenarios.simulation.scoring import score_states
from scenarios.simulation.steady_state import Simulator
from scenarios.simulation.worst import Worst
from scenarios.times import steps_in_force


def today(problem: Problem) -> Verdicts:
    """The verdict on the network as its file has it, under the case's limits: one row."""
    unchanged, verdict = as_it_is(problem), todays_operation(problem)
    if verdict.is_sound:  # what rests on today's network, it keeps
        nowhere = np.empty(0), np.empty(0), np.arange(0)
        kept = {x: Worst(x, *nowhere) for x in (FIRE_PRESSURE, CONDITION_PRESSURE)}
        verdict = replace(verdict, worst=kept | verdict.worst)
    return Verdicts.of(unchanged, [verdict])


def today_heads(problem: Problem) -> Floats:
    """[step, node of the file]: today's heads; NaN at a step that is not sound."""
    unchanged = as_it_is(problem)
    with Simulator(unchanged) as simulator:
        nothing = Designs.blank(unchanged, 1)
        return np.vstack([_heads(simulator, nothing, step) for step in range(problem.step_count)])


def nearest_to_today(problem: Problem) -> Designs:
    """No works, and each PRV at today's highest setting in each step."""
    design, network = Designs.blank(problem, 1), problem.original
    links, steps = np.arange(len(network.links)), np.arange(problem.step_count)
    is_shut, setting = network.closed, network.setting  # [time, one of those links]
    if problem.is_scheduled:
        record = todays_record(problem)
        links, steps = record.watched, steps_in_force(problem, record.series.time_s)
        is_shut, setting = record.series.closed, record.series.setting
    closed = network.closed[0].copy()
    closed[links] = np.all(is_shut, axis=0)
    design.is_open[0] = [not closed[valve.link] for valve in problem.boundary_valves]
    for index, prv in enumerate(problem.prvs):
        settings = np.full(problem.step_count, np.nan if prv.optional else np.inf)
        if not prv.is_new:
            column = np.searchsorted(links, prv.link)
            held = np.nan_to_num(setting[:, column], nan=np.inf)
            held[is_shut[:, column]] = -np.inf
            settings[:] = held.max()
            for step in np.unique(steps):
                highest = held[steps == step].max()
                if highest > -np.inf or not problem.case.prvs[index].keep_timed_closures:
                    settings[step] = highest
        design.setting_m[0, index] = np.clip(settings, *prv.setting_m)
    return design


def leakage_today(problem: Problem) -> float:
    """Today's leakage index, summed over the steps."""
    return float(leakage_index(problem, today_heads(problem)).sum())


def capital_cost(problem: Problem, designs: Designs) -> Floats | None:
    """The cost of what each design builds; None if the case gives no costs at all.

    A design that builds something for which the case gives no cost has a cost of NaN.
    """
    pipes, prvs = problem.case.new_pipes, problem.case.prvs
    valves = problem.case.boundary_valves
    costs = [*(x.cost_per_m for x in pipes), *(x.cost for x in prvs), *(x.cost for x in valves)]
    if all(cost is None for cost in costs):
        return None
    cost = np.zeros(len(designs))
    for index, pipe in enumerate(pipes):
        for size, diameter in enumerate(pipe.diameters_mm):
            rate = np.nan if pipe.cost_per_m is None else pipe.cost_per_m[size]
            cost[designs.diameter_mm[:, index] == diameter] += rate * pipe.length_m
    for index, prv in enumerate(prvs):
        if prv.valve is None:
            cost[designs.installed[:, index]] += np.nan if prv.cost is None else prv.cost
    return cost + np.where(changed_valves(problem, designs), valve_costs(problem), 0).sum(axis=1)


def valve_costs(problem: Problem) -> Floats:
    """[boundary valve]: NaN where the case gives none, unless it gives none at all."""
    costs = np.array([valve.cost for valve in problem.case.boundary_valves], dtype=float)
    return np.zeros(len(costs)) if np.isnan(costs).all() else costs


def changed_valves(problem: Problem, designs: Designs) -> Bools:
    """[design, boundary valve]. One that the file's controls switch is changed either way."""
    switched = [x.link in problem.original.controlled_links for x in problem.boundary_valves]
    return (designs.is_open != problem.is_open_today) | np.array(switched, dtype=bool)


def _heads(simulator: Simulator, designs: Designs, step: int) -> Floats:
    states = simulator.simulate(designs, step)
    sound = score_states(simulator.problem, designs, step, states).sound
    return np.where(sound[:, None], states.head_m, np.nan)
