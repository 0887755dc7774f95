"""Polyhedral envelopes: polygons that contain each mode's set of (flow, drop) points.

A head-loss curve is cut at knots. It is the sum of a convex and a concave function, and on a piece
each lies between its chord and its tangents at the two ends. So the piece lies between two apexes,
one under its chord and one over. Where it bends one way only, the two are the same point. An
outline lists knot, lower apex, upper apex, knot, ..., knot. Other modes are rectangles, whose
corners fill the same slots.
"""

import numpy as np

from scenarios.arrays import Floats
from solvers.hydraulics.compiling import inlined, kernel, routine
from solvers.minlp.law import convex_part, loss_and_slope
from solvers.minlp.model import HIGH, LOW, Box, Model
from solvers.minlp.modes import Kind

PIECES = 4
OUTLINE_POINTS = 3 * PIECES + 1
# The inner knots lie among the apexes, so these points alone have the same convex hull.
CORNERS = np.array([0, *(k for k in range(OUTLINE_POINTS) if k % 3), OUTLINE_POINTS - 1])
FLOW, DROP = range(2)
PAD = 1e-7  # added to every computed limit; rounding errors are a million times smaller
_STRAIGHT = 1e-11  # a part that bends less than this, relative to the drop, is rounding
_WORTH_TRACING = 0.005  # of a curve's range of flow

# A curve at one flow: that flow, then the value and slope of its convex and of its concave part.
Knot = tuple[float, float, float, float, float]


def new_outlines(model: Model, box: Box) -> Floats:
    """[mode, FLOW or DROP, point]"""
    outlines = np.full((len(model.kind), 2, OUTLINE_POINTS), np.nan)
    update_outlines(model, box, outlines)
    return outlines


@kernel
def update_outlines(model: Model, box: Box, outlines: Floats) -> None:
    for mode in range(len(model.kind)):
        if not box.alive[mode]:
            continue
        if model.kind[mode] == Kind.CURVE.value:
            update_curve(model, box, outlines, mode)
            continue
        for point in range(OUTLINE_POINTS):
            outlines[mode, FLOW, point] = box.flow[mode, LOW if point < 3 else HIGH]
            outlines[mode, DROP, point] = box.drop[mode, LOW if 1 < point < 5 else HIGH]


@inlined
def update_curve(model: Model, box: Box, outlines: Floats, mode: int) -> None:
    low, high = box.flow[mode, LOW], box.flow[mode, HIGH]
    if outlines[mode, FLOW, 0] != low or outlines[mode, FLOW, OUTLINE_POINTS - 1] != high:
        _trace_curve(model, mode, low, high, outlines)


@inlined
def knot_at(model: Model, first: int, last: int, flow: float) -> Knot:
    """Of the pipes in range(first, last), at their link's flow."""
    convex = convex_slope = total = total_slope = 0.0
    for pipe in range(first, last):
        own = flow - model.series.drawn[pipe]
        loss, slope = loss_and_slope(model.law, pipe, own)
        part, part_slope = convex_part(model.law, pipe, own, loss, slope)
        convex, convex_slope = convex + part, convex_slope + part_slope
        total, total_slope = total + loss, total_slope + slope
    return flow, convex, convex_slope, total - convex, total_slope - convex_slope


@inlined
def apex(left: Knot, right: Knot, part: int) -> tuple[float, float]:
    """Where one part's tangents meet: the share of the way along, and the height over the chord."""
    width, rise = right[0] - left[0], right[part] - left[part]
    before, after = left[part + 1] * width - rise, rise - right[part + 1] * width
    if before * after <= 0:  # it is straight, to within rounding
        return 0.5, 0.0
    return after / (before + after), before * after / (before + after)


@routine
def _trace_curve(model: Model, mode: int, low: float, high: float, outlines: Floats) -> None:
    first, last = model.series.first[mode], model.series.first[mode + 1]
    turn, turning_knot = model.series.drawn[(first + last) // 2], 0
    if low < turn < high:  # there a single pipe's curve changes from concave to convex
        turning_knot = min(max(int(PIECES * (turn - low) / (high - low) + 0.5), 1), PIECES - 1)
    left = knot_at(model, first, last, low)
    outlines[mode, FLOW, 0], outlines[mode, DROP, 0] = low, left[1] + left[3]
    for knot in range(1, PIECES + 1):
        if turning_knot == 0:
            flow = low + (high - low) * knot / PIECES
        elif knot < turning_knot:
            flow = low + (turn - low) * knot / turning_knot
        else:
            flow = turn + (high - turn) * (knot - turning_knot) / (PIECES - turning_knot)
        right = knot_at(model, first, last, high if knot == PIECES else flow)
        start, end = left[1] + left[3], right[1] + right[3]
        lower, upper = apex(left, right, 1), apex(left, right, 3)
        if abs(upper[1]) <= _STRAIGHT * abs(end):
            upper = lower
        elif abs(lower[1]) <= _STRAIGHT * abs(end):
            lower = upper
        for slot in range(2):
            along, height = upper if slot else lower
            outlines[mode, FLOW, 3 * knot - 2 + slot] = left[0] + along * (right[0] - left[0])
            outlines[mode, DROP, 3 * knot - 2 + slot] = start + along * (end - start) + height
        outlines[mode, FLOW, 3 * knot], outlines[mode, DROP, 3 * knot] = right[0], end
        left = right


@inlined
def narrow(ranges: Floats, row: int, low: float, high: float) -> bool:
    """Intersect one range with [low, high], padded. False if nothing is left."""
    if low - PAD > ranges[row, LOW]:
        ranges[row, LOW] = low - PAD
    if high + PAD < ranges[row, HIGH]:
        ranges[row, HIGH] = high + PAD
    return ranges[row, LOW] <= ranges[row, HIGH]


@inlined
def narrow_flow(box: Box, mode: int, low: float, high: float) -> bool:
    """As `narrow`, but leaves out a gain so small that it is not worth a new outline."""
    least = _WORTH_TRACING * (box.flow[mode, HIGH] - box.flow[mode, LOW])
    if low < box.flow[mode, LOW] + least and high > box.flow[mode, HIGH] - least:
        return box.flow[mode, LOW] <= box.flow[mode, HIGH]
    return narrow(box.flow, mode, low, high)


@routine
def cut_curve(box: Box, outlines: Floats, mode: int, a: float, b: float, limit: float) -> bool:
    """Keep the span of what has a flow + b drop <= limit in the curve's outline."""
    first = a * outlines[mode, FLOW, 0] + b * outlines[mode, DROP, 0]
    last = a * outlines[mode, FLOW, -1] + b * outlines[mode, DROP, -1]
    if first <= limit and last <= limit:
        return True
    flow_low = drop_low = np.inf
    flow_high = drop_high = -np.inf
    for piece in range(PIECES):
        for edge in range(5):  # both apexes to both knots, and the chord
            here = 3 * piece + (1 + edge // 2) % 3
            there = 3 * piece + (3 if edge == 4 else 3 * (edge % 2))
            flow, drop = outlines[mode, FLOW, here], outlines[mode, DROP, here]
            next_flow, next_drop = outlines[mode, FLOW, there], outlines[mode, DROP, there]
            over, next_over = a * flow + b * drop - limit, a * next_flow + b * next_drop - limit
            if over > 0 and next_over > 0:
                continue
            share = over / (over - next_over)
            cut_flow, cut_drop = (
                flow + share * (next_flow - flow),
                drop + share * (next_drop - drop),
            )
            if over > 0:
                flow, drop = cut_flow, cut_drop
            elif next_over > 0:
                next_flow, next_drop = cut_flow, cut_drop
            flow_low, flow_high = min(flow_low, flow, next_flow), max(flow_high, flow, next_flow)
            drop_low, drop_high = min(drop_low, drop, next_drop), max(drop_high, drop, next_drop)
    return narrow_flow(box, mode, flow_low, flow_high) and narrow(
        box.drop, mode, drop_low, drop_high
    )
