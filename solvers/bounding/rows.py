"""Proven bounds as the rows that a solver reports."""

import numpy as np

from scenarios.arrays import Floats
from scenarios.limits import PRESSURE_TOLERANCE_M
from scenarios.problem import Problem
from solvers.contract import Bound, HeadLoss

# Taken off every bound that is reported: EPANET's own figure for a design's AZP is no closer.
SAFETY_M = 1e-4
_WORTH_A_ROW_M = 1e-3


def least_possible_m(problem: Problem) -> float:
    """The AZP if every junction were at its minimum pressure."""
    counted = problem.counted
    return float(problem.weight[counted] @ problem.min_pressure_m[counted]) - PRESSURE_TOLERANCE_M


def as_rows(head_loss: HeadLoss, levels: Floats, azp_m: Floats) -> tuple[Bound, ...]:
    pairs = zip(levels.tolist(), (azp_m - SAFETY_M).tolist(), strict=True)
    return tuple(Bound(head_loss, level, bound) for level, bound in pairs if np.isfinite(bound))


def sloping_rows(
    head_loss: HeadLoss, levels: Floats, azp_m: Floats, floor_m: float
) -> tuple[Bound, ...]:
    """From lines over ascending intervals, [interval, end]. What holds at a level holds above."""
    rows: list[Bound] = []
    flat_m = -np.inf  # that the rows so far prove of all higher levels
    adjoins = levels[1:, 0] == levels[:-1, 1]
    next_start_m = np.append(np.where(adjoins, azp_m[1:, 0], -np.inf), -np.inf) - SAFETY_M
    for (low, high), (start_m, end_m), next_m in zip(
        levels.tolist(), (azp_m - SAFETY_M).tolist(), next_start_m.tolist(), strict=True
    ):
        if not rows and start_m < floor_m - SAFETY_M:
            rows.append(Bound(head_loss, low, flat_m := floor_m - SAFETY_M))
        if high > low and end_m > max(start_m, flat_m):
            rows.append(Bound(head_loss, low, start_m, (end_m - start_m) / (high - low), high))
        elif start_m > flat_m:
            rows.append(Bound(head_loss, low, start_m))
        flat_m = max(flat_m, start_m)
        if end_m > max(flat_m, next_m + _WORTH_A_ROW_M):
            rows.append(Bound(head_loss, high, flat_m := end_m))
    return tuple(rows)
