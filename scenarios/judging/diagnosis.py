"""Why a design is infeasible, or a search found none, in words that name the place and time."""

import numpy as np

from scenarios.assembly import as_it_is
from scenarios.designs import Designs, broken_rules
from scenarios.judging import breaches
from scenarios.judging.consequences import nearest_to_today
from scenarios.judging.fire_limit import judge_fires
from scenarios.judging.period_verdict import judge_period
from scenarios.judging.scoring import judge, pressure_deficits_m
from scenarios.judging.supply import Shortage, shortage_in_run, shortage_in_steps
from scenarios.problem import PRESSURE_TOLERANCE_M, VELOCITY_TOLERANCE_M_S, Problem
from scenarios.simulation.connectivity import cut_off_junctions, trapped_junctions
from scenarios.simulation.extended_period import todays_record
from scenarios.simulation.measures import speeds_m_s
from scenarios.simulation.physics import describe_breach, physics_breaches
from scenarios.simulation.steady_state import Simulator, States
from scenarios.times import step_label

_TRIAL_DESIGNS, _TRIAL_RUNS = 40, 6


def why_infeasible(problem: Problem, design: Designs) -> str:
    """The limit that one design breaks most, with the place and the time; '' if it is feasible."""
    if rule := broken_rules(problem, design)[0]:
        return rule
    if problem.is_scheduled:
        verdict = judge(problem, design)
        if not verdict.reason[0] or verdict.pressure_deficit_m[0] == 0 < verdict.azp_m[0]:
            return verdict.reason[0]
        shortage = shortage_in_run(problem, design, judge_period(problem, design).record)
        return shortage.explain(verdict.reason[0]) if shortage else verdict.reason[0]
    states = _states(problem, design)
    low = _unsound(problem, design, states) or _lowest_pressure(problem, states)
    if low and (shortage := shortage_in_steps(problem, design, states)):
        return shortage.explain(low)
    return (
        low
        or _fastest_pipe(problem, design, states)
        or (judge_fires(problem, design).fault if problem.has_fires else "")
    )


def why_today_has_no_scores(problem: Problem) -> str:
    """'' if it has them."""
    unchanged = as_it_is(problem)
    if problem.is_scheduled:
        fault = breaches.describe_fault(unchanged, todays_record(problem))
    else:
        nothing = Designs.blank(unchanged, 1)
        fault = _unsound(unchanged, nothing, _states(unchanged, nothing))
    shortage = todays_shortage(problem) if fault else None
    return shortage.explain(fault) if shortage else fault


def todays_shortage(problem: Problem) -> Shortage | None:
    unchanged = as_it_is(problem)
    nothing = Designs.blank(unchanged, 1)
    if problem.is_scheduled:
        return shortage_in_run(unchanged, nothing, todays_record(problem))
    return shortage_in_steps(unchanged, nothing, _states(unchanged, nothing))


def why_no_design(problem: Problem) -> str:
    """For a search that found nothing: what fails in the best of a few generous designs."""
    trials = _generous_designs(problem)
    if problem.needs_surrogate:
        _, distinct = np.unique(np.nan_to_num(trials.to_rows()), axis=0, return_index=True)
        trials = Designs.join([nearest_to_today(problem), trials[distinct[:_TRIAL_RUNS]]])
    verdicts = judge(problem, trials)
    if verdicts.feasible.any():
        return "Feasible designs exist, but the search found none; give it more time."
    breach = verdicts.pressure_deficit_m + 10 * verdicts.velocity_excess_m_s
    breach = np.nan_to_num(breach + verdicts.tank_deficit_m + verdicts.fire_deficit_m, nan=np.inf)
    advice = "Relax that limit" + ", choose other hours," * (not problem.is_scheduled)
    return (
        "No feasible design was found. In the closest of the designs with the widest pipes and "
        f"highest settings, {why_infeasible(problem, trials[int(breach.argmin())])}."
    ) + f" {advice} or add candidates." * bool(np.isfinite(breach).any())


def _states(problem: Problem, design: Designs) -> list[States]:
    with Simulator(problem) as simulator:
        return [simulator.simulate(design, step) for step in range(problem.step_count)]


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


def _lowest_pressure(problem: Problem, states: list[States]) -> str:
    deficit = np.vstack([pressure_deficits_m(problem, each) for each in states])
    if deficit.max() <= PRESSURE_TOLERANCE_M:
        return ""
    step, node = divmod(int(deficit.argmax()), deficit.shape[1])
    pressure_m = problem.min_pressure_m[node] - deficit.max()
    return breaches.low_pressure(problem, node, pressure_m, step_label(problem, step))


def _fastest_pipe(problem: Problem, design: Designs, states: list[States]) -> str:
    speed = np.vstack([speeds_m_s(problem, design, each.flow_m3_s) for each in states])
    excess = speed - problem.max_velocity_m_s
    if excess.max() <= VELOCITY_TOLERANCE_M_S:
        return ""
    step, link = divmod(int(excess.argmax()), excess.shape[1])
    return breaches.too_fast(problem, link, speed[step, link], step_label(problem, step))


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
