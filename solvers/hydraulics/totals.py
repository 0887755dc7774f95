"""Adds up a design's steps into its objectives, as scenarios.scoring does."""

import math
from typing import NamedTuple

from scenarios.arrays import Floats
from solvers.hydraulics.compiling import inlined, kernel
from solvers.hydraulics.jobs import AVAILABLE, AZP, MARGIN, OUTCOME, SOLVED, SPEEDING, SURPLUS

# A search counts a limit as kept up to rounding, not up to the referee's tolerance.
ROUNDING = 1e-6
# A violation is in metres of pressure. These rank the other kinds of failure beside it.
_METRES_PER_M_S = 10.0
UNSOLVED_VIOLATION = 1e9


class Goal(NamedTuple):
    """How designs are scored. The penalties are per metre of deficit, averaged over the steps."""

    failure_power: float = 0.0  # for GRF, the required power of all steps; 0 for Todini's index
    allows_deficits: bool = False
    azp_penalty: float = 0.0
    resilience_penalty: float = 0.0


@inlined
def step_violation(goal: Goal, terms: Floats, step: int) -> float:
    if terms[step, OUTCOME] != SOLVED:
        return UNSOLVED_VIOLATION
    deficit = 0.0 if goal.allows_deficits else max(-terms[step, MARGIN] - ROUNDING, 0.0)
    return deficit + _METRES_PER_M_S * max(terms[step, SPEEDING] - ROUNDING, 0.0)


@inlined
def total(goal: Goal, terms: Floats) -> tuple[float, float, float]:
    """(AZP, resilience, violation) from terms[step, term]. A feasible design's violation is 0."""
    steps = len(terms)
    azp = surplus = available = deficit = violation = 0.0
    for step in range(steps):
        azp += terms[step, AZP]
        surplus += terms[step, SURPLUS]
        available += terms[step, AVAILABLE]
        deficit += max(-terms[step, MARGIN], 0.0)
        violation += step_violation(goal, terms, step)
    resilience = surplus / (goal.failure_power if goal.failure_power and surplus < 0 else available)
    if not math.isfinite(resilience):
        return math.nan, math.nan, max(violation, UNSOLVED_VIOLATION)
    azp += goal.azp_penalty * deficit
    return azp / steps, resilience - goal.resilience_penalty * deficit / steps, violation


@kernel
def fill_totals(goal: Goal, terms: Floats, totals: Floats) -> None:
    for row in range(len(terms)):
        totals[row, 0], totals[row, 1], totals[row, 2] = total(goal, terms[row])
