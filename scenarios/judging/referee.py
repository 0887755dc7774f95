"""The referee: EPANET's verdict on designs, under every limit of their case."""

from dataclasses import replace

import numpy as np

from scenarios import effort
from scenarios.designs import Designs, broken_rules
from scenarios.judging.fire_limit import FireVerdict, judge_fires
from scenarios.judging.fires import fire_cost_s
from scenarios.judging.hours_verdict import judge_hours
from scenarios.judging.period_verdict import PeriodVerdict, judge_period, run_cost_s
from scenarios.judging.verdict import Verdict
from scenarios.judging.verdicts import Verdicts, combine_steps
from scenarios.limits import FIRE_PRESSURE
from scenarios.problem import Problem
from scenarios.simulation.scoring import score_step
from scenarios.simulation.steady_state import Simulator


def verdict_on(problem: Problem, design: Designs, *, fires_last: bool = False) -> Verdict:
    """Fires cost most. With `fires_last`, they are tried only if it is feasible without them."""
    verdict = (judge_period if problem.is_scheduled else judge_hours)(problem, design)
    if not problem.has_fires or not verdict.is_sound or (fires_last and verdict.faults):
        return verdict
    record = verdict.record if isinstance(verdict, PeriodVerdict) else None
    return with_fires(verdict, judge_fires(problem, design, record))


def with_fires(verdict: Verdict, fires: FireVerdict) -> Verdict:
    faults = tuple(filter(None, (*verdict.faults, fires.fault)))
    worst = verdict.worst | {FIRE_PRESSURE: fires.worst}
    return replace(verdict, worst=worst, faults=faults, fires=fires)


def judge(problem: Problem, designs: Designs, *, pressure_driven: bool = False) -> Verdicts:
    """The figures of `verdict_on` for many designs. At held hours it shares work among them.

    With `pressure_driven`, `resilience` holds GRF.
    """
    if problem.is_scheduled:
        if pressure_driven:
            raise ValueError("the whole period is judged at full demand")
        # No file can hold a setting that is missing at some hours, or a control to a negative one.
        settings = designs.setting_m
        can_run = np.all((settings >= 0).all(axis=2) | np.isnan(settings).all(axis=2), axis=1)
        rules = enumerate(broken_rules(problem, designs))
        each = (verdict_on(problem, designs[row]) if can_run[row] else rule for row, rule in rules)
        return Verdicts.of(problem, each)
    with Simulator(problem, pressure_driven=pressure_driven) as simulator:
        steps = [score_step(simulator, designs, step) for step in range(problem.step_count)]
    verdicts = combine_steps(problem, designs, steps, generalised=pressure_driven)
    if not problem.has_fires:
        return verdicts
    sound = enumerate(np.isfinite(verdicts.azp_m))
    return verdicts.with_fires(judge_fires(problem, designs[r]) if ok else None for r, ok in sound)


def verdict_cost_s(problem: Problem) -> float:
    """About how long `judge` takes for one design."""
    if problem.is_scheduled:
        return run_cost_s(problem) + fire_cost_s(problem)
    held_s = effort.steady_states_s(len(problem.network.links), problem.step_count)
    return held_s + fire_cost_s(problem)
