"""Why a design is infeasible, or a search found none, in words that name the place and time."""

import numpy as np

from scenarios.assembly import as_it_is
from scenarios.designs import Designs, broken_rules
from scenarios.judging.consequences import nearest_to_today
from scenarios.judging.hours_verdict import solve_hours
from scenarios.judging.operation import todays_operation
from scenarios.judging.period_verdict import PeriodVerdict
from scenarios.judging.referee import judge, verdict_on
from scenarios.judging.supply import Shortage, shortage_in_run, shortage_in_steps
from scenarios.judging.verdict import Verdict
from scenarios.limits import MAX_PRESSURE, MIN_PRESSURE
from scenarios.problem import Problem

_TRIAL_DESIGNS, _TRIAL_RUNS = 40, 6


def why_infeasible(problem: Problem, design: Designs) -> str:
    """The limit that one design breaks most, with the place and the time; '' if it is feasible."""
    if rule := broken_rules(problem, design)[0]:
        return rule
    verdict = verdict_on(problem, design, fires_last=True)
    return _explained(problem, design, verdict) if verdict.faults else ""


def why_today_has_no_scores(problem: Problem) -> str:
    """'' if it has them."""
    unchanged, nothing, verdict = _today(problem)
    return "" if verdict.is_sound else _explained(unchanged, nothing, verdict)


def todays_shortage(problem: Problem) -> Shortage | None:
    return _shortage(*_today(problem))


def why_no_design(problem: Problem) -> str:
    """For a search that found nothing: what fails in the best of a few generous designs."""
    trials, settings = _generous_designs(problem), "highest settings"
    if MAX_PRESSURE in problem.bounds:
        trials, settings = _turned_down(problem, trials), "a range of settings"
    if problem.needs_surrogate:
        _, distinct = np.unique(np.nan_to_num(trials.to_rows()), axis=0, return_index=True)
        distinct = distinct[:: max(len(distinct) // _TRIAL_RUNS, 1)]
        trials = Designs.join([nearest_to_today(problem), trials[distinct[:_TRIAL_RUNS]]])
    verdicts = judge(problem, trials)
    if verdicts.feasible.any():
        return "Feasible designs exist, but the search found none; give it more time."
    sizes = [limit.metres * size for limit, size in verdicts.excess.items()]
    breach = np.nan_to_num(np.sum(sizes, axis=0), nan=np.inf)
    advice = "Relax that limit" + ", choose other hours," * (not problem.is_scheduled)
    return (
        "No feasible design was found. In the closest of the designs with the widest pipes and "
        f"{settings}, {why_infeasible(problem, trials[int(breach.argmin())])}."
    ) + f" {advice} or add candidates." * bool(np.isfinite(breach).any())


def _today(problem: Problem) -> tuple[Problem, Designs, Verdict]:
    """Before any fire."""
    unchanged = as_it_is(problem)
    return unchanged, Designs.blank(unchanged, 1), todays_operation(problem)


def _explained(problem: Problem, design: Designs, verdict: Verdict) -> str:
    """The gravest fault, with its cause if a district lacks water."""
    is_short = not verdict.is_sound or verdict.worst[MIN_PRESSURE].broken.any()
    shortage = _shortage(problem, design, verdict) if is_short else None
    return shortage.explain(verdict.faults[0]) if shortage else verdict.faults[0]


def _shortage(problem: Problem, design: Designs, verdict: Verdict) -> Shortage | None:
    if isinstance(verdict, PeriodVerdict):
        return shortage_in_run(problem, design, verdict.record)
    return shortage_in_steps(problem, design, solve_hours(problem, design))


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


def _turned_down(problem: Problem, designs: Designs) -> Designs:
    """With the PRVs that the cap allows, from the top of their ranges to the bottom."""
    designs, share = designs[:], np.linspace(1, 0, len(designs))[:, None]
    optional = [index for index, prv in enumerate(problem.prvs) if prv.optional]
    cap = problem.optional_prv_cap
    left_out = [] if cap is None else optional[max(cap, 0) :]
    for index, prv in enumerate(problem.prvs):
        low, high = prv.setting_m
        designs.setting_m[:, index] = np.nan if index in left_out else low + share * (high - low)
    return designs
