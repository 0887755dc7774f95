"""Results in a utility's terms: today's network, leakage, cost, and why a design fails."""

import numpy as np

from scenarios.arrays import Floats
from scenarios.assembly import as_it_is
from scenarios.connectivity import cut_off_junctions, trapped_junctions
from scenarios.designs import Designs, broken_rules
from scenarios.problem import PRESSURE_TOLERANCE_M, VELOCITY_TOLERANCE_M_S, Problem
from scenarios.scoring import (
    CHUNK_VALUES,
    Verdicts,
    judge,
    pressure_deficits_m,
    score_states,
    velocities_m_s,
)
from scenarios.simulation import Simulator, States

_TRIAL_DESIGNS = 40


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


def why_infeasible(problem: Problem, design: Designs) -> str:
    """The limit that one design breaks most, with the place and the hour; '' if it is feasible."""
    if rule := broken_rules(problem, design)[0]:
        return rule
    with Simulator(problem) as simulator:
        states = [simulator.simulate(design, step) for step in range(problem.step_count)]
    for step, hour in enumerate(problem.hours):
        cut_off = np.flatnonzero(cut_off_junctions(problem, design, step)[0])
        if len(cut_off):
            others = f", with {len(cut_off) - 1} more," if len(cut_off) > 1 else ""
            name = problem.network.nodes[cut_off[0]].id
            return f"junction {name}{others} is cut off from every source at hour {hour}"
        if not states[step].converged[0]:
            return f"EPANET does not converge at hour {hour}"
        if len(trapped := np.flatnonzero(trapped_junctions(problem, states[step].head_m, step)[0])):
            name = problem.network.nodes[trapped[0]].id
            return f"water that flows in has no way out from junction {name} at hour {hour}"
    return _lowest_pressure(problem, states) or _fastest_pipe(problem, design, states)


def why_no_design(problem: Problem) -> str:
    """For a search that found nothing: what fails in the best of a few generous designs."""
    trials = _generous_designs(problem)
    verdicts = judge(problem, trials)
    if verdicts.feasible.any():
        return "Feasible designs exist, but the search found none; give it more time."
    breach = verdicts.pressure_deficit_m + 10 * verdicts.velocity_excess_m_s
    closest = trials[int(np.argmin(np.nan_to_num(breach, nan=np.inf)))]
    return (
        "No feasible design was found. In the closest of the designs with the widest pipes and "
        f"highest settings, {why_infeasible(problem, closest)}. "
        "Relax that limit, choose other hours, or add candidates."
    )


def _heads(simulator: Simulator, designs: Designs, step: int) -> Floats:
    states = simulator.simulate(designs, step)
    sound = states.converged & score_states(simulator.problem, designs, step, states).connected
    return np.where(sound[:, None], states.head_m, np.nan)


def _lowest_pressure(problem: Problem, states: list[States]) -> str:
    deficit = np.vstack([pressure_deficits_m(problem, each) for each in states])
    if deficit.max() <= PRESSURE_TOLERANCE_M:
        return ""
    step, node = np.unravel_index(deficit.argmax(), deficit.shape)
    name, minimum = problem.network.nodes[node].id, problem.min_pressure_m[node]
    key = (
        "min_pressure_m" if problem.consumption_m3_s[:, node].any() else "min_pressure_no_demand_m"
    )
    if name in problem.case.limits.junction_min_pressure_m:
        key = "junction_min_pressure_m"
    return (
        f"junction {name} has a pressure of {minimum - deficit.max():.3f} m at hour "
        f"{problem.hours[step]}, under its minimum of {minimum:g} m ({key})"
    )


def _fastest_pipe(problem: Problem, design: Designs, states: list[States]) -> str:
    speed = np.vstack([velocities_m_s(problem, design, each) for each in states])
    excess = speed - problem.max_velocity_m_s
    if excess.max() <= VELOCITY_TOLERANCE_M_S:
        return ""
    step, link = np.unravel_index(excess.argmax(), excess.shape)
    name = problem.network.links[link].id
    own = "pipe_" if name in problem.case.limits.pipe_max_velocity_m_s else ""
    return (
        f"pipe {name} has a velocity of {speed[step, link]:.3f} m/s at hour {problem.hours[step]}, "
        f"over its maximum of {problem.max_velocity_m_s[link]:g} m/s ({own}max_velocity_m_s)"
    )


def _generous_designs(problem: Problem) -> Designs:
    """Designs that build and open all that the case's caps allow, in different orders."""
    random, limits = np.random.default_rng(0), problem.case.limits
    designs = Designs.blank(problem, _TRIAL_DESIGNS)
    for index, prv in enumerate(problem.prvs):
        if not prv.optional:
            designs.setting_m[:, index] = prv.setting_m[1]
    for row in range(len(designs)):
        for index in random.permutation(len(problem.new_pipes))[: limits.max_new_pipes]:
            designs.diameter_mm[row, index] = problem.new_pipes[index].diameters_mm[-1]
        is_open = designs.is_open[row]
        for index in random.permutation(len(is_open)):
            groups = (group for group in problem.open_groups if index in group.valves)
            is_open[index] = all(is_open[list(g.valves)].sum() < g.at_most for g in groups)
    return designs
