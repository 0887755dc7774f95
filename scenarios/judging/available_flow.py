"""A hydrant's available flow: the most that it can give at any time, within the fire's minimum."""

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT
from scenarios.judging.fires import FireSolver
from scenarios.limits import PRESSURE_TOLERANCE_M

MOST_TIMES_ASKED = 20.0  # a hydrant that gives this many times its fire flow is tried no further
_CLOSE_M, _CLOSE_SHARE = 0.002, 2e-4
_CLIFF_M = -1e3  # so low a margin comes from a valve that holds the flow back, not from head loss
_MOST_STEPS, _MOST_STATES = 40, 8


def available_flows(solver: FireSolver, state: Ints, wanted: Bools) -> tuple[Floats, Ints]:
    """[step, hydrant], and the states that set them. `state` has a first guess at those.

    The flow at one state is found, and then tried at all the others. It is NaN where not `wanted`.
    """
    problem, state, wanted = solver.problem, state.copy(), wanted.copy()
    flow = np.full(state.shape, np.nan)
    least_m = problem.fire_pressure_m - PRESSURE_TOLERANCE_M / 2  # so that today's network passes
    for _ in range(_MOST_STATES):
        flow[wanted] = np.fmin(flow, flows_at(solver, state, wanted))[wanted]
        enough_m = np.where(wanted & (flow > 0), least_m, -np.inf)
        worst = solver.worst(flow, enough_m, None)
        wanted = worst.converged & (worst.lowest_m < enough_m) & (worst.state != state)
        state[wanted] = worst.state[wanted]
        if not wanted.any():
            break
    return flow, state


def flows_at(solver: FireSolver, state: Ints, wanted: Bools, near: Floats | None = None) -> Floats:
    """[step, hydrant]: in the given states alone. `near` has good guesses, if there are any."""
    flow, asked = np.full(state.shape, np.nan), solver.problem.fire_flows_m3_s
    for each in np.unique(state[wanted]).tolist():
        place = np.nonzero(wanted & (state == each))
        first, growth = (asked[place[1]], 2.0) if near is None else (near[place], 1.002)
        flow[place] = _root(solver, each, place[1], np.maximum(first, 1e-6), growth)
    return flow


def _root(solver: FireSolver, state: int, hydrants: Ints, flow: Floats, growth: float) -> Floats:
    """Steps that grow find a bracket, and regula falsi (Illinois) in head loss closes it."""
    most = MOST_TIMES_ASKED * solver.problem.fire_flows_m3_s[hydrants]
    # [passes or fails, hydrant]: the nearest flow on each side, and its margin
    ends, margin_m = np.array([0 * flow, np.inf + flow]), np.full((2, len(flow)), np.nan)
    rows, flow, last = np.arange(len(flow)), np.minimum(flow, most), np.full(len(flow), -1)
    is_cliff = np.zeros(len(flow), dtype=bool)
    for _ in range(_MOST_STEPS):
        fires = solver.light(state, hydrants[rows], flow[rows])
        over_m = np.where(fires.converged, fires.lowest_m - solver.problem.fire_pressure_m, -1e6)
        side = (over_m < 0).astype(int)
        margin_m[1 - side, rows] *= np.where(side == last[rows], 0.5, 1.0)
        ends[side, rows], margin_m[side, rows], last[rows] = flow[rows], over_m, side
        is_cliff[rows] = np.where(side, over_m < _CLIFF_M, is_cliff[rows])
        (low, high), (at_low, at_high) = ends[:, rows], margin_m[:, rows]
        with np.errstate(invalid="ignore"):
            share = np.where(is_cliff[rows], 0.5, np.clip(at_low / (at_low - at_high), 0.02, 0.98))
            losses = ends[:, rows] ** HAZEN_WILLIAMS_EXPONENT
            between = (losses[0] + share * (losses[1] - losses[0])) ** (1 / HAZEN_WILLIAMS_EXPONENT)
        down = high / growth if growth < 2 else np.zeros(len(rows))
        up = np.minimum(low * growth, most[rows])
        flow[rows] = np.select([np.isinf(high), np.isnan(at_low)], [up, down], between)
        is_close = (high - low <= np.maximum((growth < 2) * 0.0021, _CLOSE_SHARE) * low) | (
            low >= most[rows]
        )
        # A margin near 0 counts only beside a failure, as a far junction's may hardly move.
        is_close |= (side == 0) & (over_m < _CLOSE_M) & (high < 1.05 * low)
        rows, growth = rows[~is_close & (high > 1e-6)], min(growth**6, 2.0)
        if not len(rows):
            break
    return ends[0]
