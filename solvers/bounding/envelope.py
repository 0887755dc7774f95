"""Polygons that contain each mode's set of (flow, drop) points.

A head-loss curve is cut at knots, one of them at zero flow. Each piece is convex or concave, so
it lies in the triangle of its ends and the point where their tangents meet. An outline lists
knot, apex, knot, ..., knot. Other modes are rectangles, whose corners fill the same slots.
"""

import numpy as np

from scenarios.arrays import Floats
from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT as N
from solvers.hydraulics.compiling import inlined, kernel, routine
from solvers.minlp.model import HIGH, LOW, Box, Model
from solvers.minlp.modes import Kind

PIECES = 4
OUTLINE_POINTS = 2 * PIECES + 1
# The inner knots lie between two apexes, so these points alone have the same convex hull.
CORNERS = np.array([0, *range(1, OUTLINE_POINTS - 1, 2), OUTLINE_POINTS - 1])
FLOW, DROP = range(2)


@inlined
def loss_and_slope(r: float, m: float, b: float, flow: float) -> tuple[float, float]:
    size = abs(flow)
    friction = r * size ** (N - 1) if r > 0 else 0.0
    return flow * (friction + m * size + b), N * friction + 2 * m * size + b


def new_outlines(model: Model, box: Box) -> Floats:
    """[mode, FLOW or DROP, point]"""
    outlines = np.full((len(model.kind), 2, OUTLINE_POINTS), np.nan)
    update_outlines(model, box, outlines)
    return outlines


@kernel
def update_outlines(model: Model, box: Box, outlines: Floats) -> None:
    for mode in range(len(model.kind)):
        low, high = box.flow[mode, LOW], box.flow[mode, HIGH]
        if not box.alive[mode]:
            continue
        if model.kind[mode] != Kind.CURVE.value:
            for point in range(OUTLINE_POINTS):
                outlines[mode, FLOW, point] = low if point < PIECES else high
                outlines[mode, DROP, point] = box.drop[mode, (point + 1) // 2 % 2]
        elif outlines[mode, FLOW, 0] != low or outlines[mode, FLOW, -1] != high:
            _trace_curve(model.law[mode], low, high, outlines[mode])


@routine
def _trace_curve(law: Floats, low: float, high: float, outline: Floats) -> None:
    zero_knot = 0
    if low < 0 < high:
        zero_knot = min(max(int(PIECES * low / (low - high) + 0.5), 1), PIECES - 1)
    last_flow = last_loss = last_slope = 0.0
    for knot in range(PIECES + 1):
        if zero_knot == 0:
            flow = high if knot == PIECES else low + (high - low) * knot / PIECES
        elif knot < zero_knot:
            flow = low * (1 - knot / zero_knot)
        else:
            flow = high * ((knot - zero_knot) / (PIECES - zero_knot))
        loss, slope = loss_and_slope(law[0], law[1], law[2], flow)
        outline[FLOW, 2 * knot], outline[DROP, 2 * knot] = flow, loss
        if knot > 0:
            width, bend = flow - last_flow, slope - last_slope
            along = (slope * width - (loss - last_loss)) / bend if bend != 0 else width / 2
            along = min(max(along, 0.0), width)  # only rounding can put it outside
            outline[FLOW, 2 * knot - 1] = last_flow + along
            outline[DROP, 2 * knot - 1] = last_loss + last_slope * along
        last_flow, last_loss, last_slope = flow, loss, slope
