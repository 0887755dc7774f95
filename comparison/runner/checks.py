"""Checks that what a solver returned keeps to the contract, before anything relies on it."""

import math
from numbers import Integral
from typing import get_args

import numpy as np

from scenarios.designs import Designs
from scenarios.problem import Problem
from solvers.contract import Bound, Front, HeadLoss, Result, Snapshot


class BrokenContract(ValueError):
    """A solver returned something that docs/guide/plugins.md does not allow."""


def check_result(problem: Problem, result: object) -> Result:
    if not isinstance(result, Result):
        raise BrokenContract(f"solve returned {type(result).__name__}, not a Result")
    check_front(problem, result.front)
    _require(isinstance(result.stop_reason, str) and result.stop_reason, "stop_reason must be text")
    _require(_is_count(result.evaluations), "evaluations must be a whole number, 0 or more")
    _require(_holds_only(result.notes, str), "notes must be a tuple of text")
    _require(_holds_only(result.bounds, Bound), "bounds must be a tuple of Bound")
    _require(_holds_only(result.history, Snapshot), "history must be a tuple of Snapshot")
    for bound in result.bounds:
        _check_bound(bound)
    times = [snapshot.seconds for snapshot in result.history]
    _require(np.all(np.diff([0, *times]) >= 0), "snapshots must be in order of time")
    for snapshot in result.history:
        _require(_is_count(snapshot.evaluations), "a snapshot's evaluations must be a whole number")
        check_front(problem, snapshot.front)
    return result


def check_front(problem: Problem, front: Front) -> None:
    _require(isinstance(front, Front), "front must be a Front")
    check_designs(problem, front.designs)
    for name in ("azp_m", "resilience"):
        _check_array(name, getattr(front, name), (len(front.designs),))


def check_designs(problem: Problem, designs: Designs) -> None:
    """Shapes only. A design that breaks the case's rules is for the referee to call infeasible."""
    _require(isinstance(designs, Designs), "designs must be a Designs")
    count = len(designs)
    _check_array("diameter_mm", designs.diameter_mm, (count, len(problem.new_pipes)))
    _check_array("is_open", designs.is_open, (count, len(problem.boundary_valves)))
    _check_array("setting_m", designs.setting_m, (count, len(problem.prvs), problem.step_count))
    _require(designs.is_open.dtype == bool, "is_open must be an array of bool")
    sizes = designs.diameter_mm
    _require(np.all(np.isfinite(sizes) & (sizes >= 0)), "diameters must be finite, 0 or more")
    _require(not np.isinf(designs.setting_m).any(), "settings must be finite, or NaN")


def _check_bound(bound: Bound) -> None:
    _require(bound.head_loss in get_args(HeadLoss), f"{bound.head_loss!r} is no head-loss law")
    _require(math.isfinite(bound.resilience_at_least), "a bound's resilience must be finite")
    _require(not math.isnan(bound.azp_at_least_m), "a bound's AZP must be a number")
    slope_m, up_to = bound.slope_m, bound.resilience_up_to
    if slope_m is None or up_to is None:
        _require(
            slope_m is up_to, "a bound must have both slope_m and resilience_up_to, or neither"
        )
        return
    _require(math.isfinite(slope_m), "a bound's slope_m must be finite")
    _require(
        bound.resilience_at_least <= up_to < math.inf,
        "a bound's resilience_up_to must be finite, and not under its resilience_at_least",
    )


def _check_array(name: str, values: object, shape: tuple[int, ...]) -> None:
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiub":
        raise BrokenContract(f"{name} must be a NumPy array of numbers")
    _require(values.shape == shape, f"{name} has shape {values.shape}, and must have {shape}")


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and int(value) >= 0


def _holds_only(values: object, kind: type) -> bool:
    return isinstance(values, tuple | list) and all(isinstance(value, kind) for value in values)


def _require(condition: object, rule: str) -> None:
    if not condition:
        raise BrokenContract(rule)
