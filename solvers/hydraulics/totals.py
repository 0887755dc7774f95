"""Adds up a design's steps into its objectives, as scenarios.judging.verdicts does."""

import math
from typing import NamedTuple

from scenarios.arrays import Floats
from solvers.hydraulics.compiling import inlined, kernel
from solvers.hydraulics.jobs import (
    AVAILABLE,
    AZP,
    EXCESS,
    MARGIN,
    METRES_PER_EXCESS,
    OUTCOME,
    SOLVED,
    SURPLUS,
)

# A search counts a limit as kept up to rounding, not up to the referee's tolerance.
ROUNDING = 1e-6
# A violation is in metres of pressure. A state with no solution is worse than any other.
UNSOLVED_VIOLATION = 1e9

# A design's totals: its objectives, its violation (0 if it is feasible), then sums over its steps.
VIOLATION, _AZP_SUM, _SURPLUS_SUM, _AVAILABLE_SUM, _DEFICIT_SUM = range(2, 7)
TOTAL_COUNT = 7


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
    return deficit + METRES_PER_EXCESS * max(terms[step, EXCESS] - ROUNDING, 0.0)


@inlined
def add_step(goal: Goal, terms: Floats, step: int, sign: float, totals: Floats) -> None:
    totals[VIOLATION] += sign * step_violation(goal, terms, step)
    totals[_AZP_SUM] += sign * terms[step, AZP]
    totals[_SURPLUS_SUM] += sign * terms[step, SURPLUS]
    totals[_AVAILABLE_SUM] += sign * terms[step, AVAILABLE]
    totals[_DEFICIT_SUM] += sign * max(-terms[step, MARGIN], 0.0)


@inlined
def set_objectives(goal: Goal, steps: int, totals: Floats) -> None:
    surplus, deficit = totals[_SURPLUS_SUM], totals[_DEFICIT_SUM] / steps
    fails = goal.failure_power != 0 and surplus < 0
    resilience = surplus / (goal.failure_power if fails else totals[_AVAILABLE_SUM])
    totals[0] = totals[_AZP_SUM] / steps + goal.azp_penalty * deficit
    totals[1] = resilience - goal.resilience_penalty * deficit
    if not math.isfinite(resilience):
        totals[VIOLATION] = max(totals[VIOLATION], UNSOLVED_VIOLATION)


@inlined
def add_up(goal: Goal, terms: Floats, totals: Floats) -> None:
    """Fill in one design's totals from its terms[step, term]."""
    for index in range(TOTAL_COUNT):
        totals[index] = 0.0
    for step in range(len(terms)):
        add_step(goal, terms, step, 1.0, totals)
    set_objectives(goal, len(terms), totals)


@kernel
def fill_totals(goal: Goal, terms: Floats, totals: Floats) -> None:
    for row in range(len(terms)):
        add_up(goal, terms[row], totals[row])
