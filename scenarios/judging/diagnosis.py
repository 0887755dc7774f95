"""Why a design is infeasible, or a search found none, in words that name the place and time."""

import numpy as np

from scenarios.designs import Designs, broken_rules
from scenarios.judging.connectivity import cut_off_junctions, trapped_junctions
from scenarios.judging.scoring import (
    judge,
    pressure_deficits_m,
    velocities_m_s,
)
from scenarios.judging.simulation import Simulator, States
from scenarios.problem import PRESSURE_TOLERANCE_M, VELOCITY_TOLERANCE_M_S, Problem

_TRIAL_DESIGNS = 40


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
