"""The referee: EPANET's verdict on designs, under every limit of their case."""

import numpy as np

from scenarios import effort
from scenarios.designs import Designs, broken_rules
from scenarios.judging.contingency_limit import outcome_in, with_contingencies
from scenarios.judging.fire_day import fire_cost_s, maximum_day
from scenarios.judging.fire_limit import judge_fires
from scenarios.judging.fires import DrawerKind
from scenarios.judging.operation import judge_operation
from scenarios.judging.period_verdict import run_cost_s
from scenarios.judging.verdict import Verdict
from scenarios.judging.verdicts import Verdicts, combine_steps
from scenarios.problem import Problem
from scenarios.simulation.draws import EpanetDrawer
from scenarios.simulation.scoring import score_step
from scenarios.simulation.steady_state import Simulator


def verdict_on(
    problem: Problem,
    design: Designs,
    *,
    fires_last: bool = False,
    drawer: DrawerKind = EpanetDrawer,
) -> Verdict:
    """Fires cost most. With `fires_last`, they are tried only if it is feasible without them.

    A search may bring a quicker `drawer` for them. What that cannot solve goes to EPANET.
    """
    verdict = judge_operation(problem, design)
    if not verdict.is_sound:
        return verdict
    if outcomes := [outcome_in(problem, design, entry) for entry in problem.case.conditions]:
        verdict = with_contingencies(verdict, outcomes)
    if not problem.has_fires or (fires_last and verdict.faults):
        return verdict
    fires = judge_fires(problem, design, verdict, outcomes, kind=drawer)
    if drawer is not EpanetDrawer and np.isnan(fires.margin_m).any() and not verdict.faults:
        fires = judge_fires(problem, design, verdict, outcomes)
    return fires.added_to(verdict)


def judge(problem: Problem, designs: Designs, *, pressure_driven: bool = False) -> Verdicts:
    """The figures of `verdict_on` for many designs. At held hours it shares work among them.

    With `pressure_driven`, `resilience` holds GRF, and the case must have held hours alone.
    """
    if problem.needs_surrogate:
        if pressure_driven:
            raise ValueError("a period, fires and conditions are judged at full demand")
        # No file can hold a setting that is missing at some hours, or a control to a negative one.
        settings = designs.setting_m
        can_run = np.all((settings >= 0).all(axis=2) | np.isnan(settings).all(axis=2), axis=1)
        rules = enumerate(broken_rules(problem, designs))
        each = (verdict_on(problem, designs[row]) if can_run[row] else rule for row, rule in rules)
        return Verdicts.of(problem, each)
    with Simulator(problem, pressure_driven=pressure_driven) as simulator:
        steps = [score_step(simulator, designs, step) for step in range(problem.step_count)]
    return combine_steps(problem, designs, steps, generalised=pressure_driven)


def verdict_cost_s(problem: Problem) -> float:
    """About how long `judge` takes for one design."""
    held_s = effort.steady_states_s(len(problem.network.links), problem.step_count)
    runs = 1 + len(problem.case.conditions) + bool(maximum_day(problem))
    return runs * (run_cost_s(problem) if problem.is_scheduled else held_s) + fire_cost_s(problem)
