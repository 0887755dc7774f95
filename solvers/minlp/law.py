"""Head loss against flow, by EPANET's laws or a quadratic fit. A law is a row of `Law`."""

import inspect
import math
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats
from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT as N
from solvers.hydraulics.compiling import inlined, kernel, routine

FLOW_UNIT_M3_S = 0.01  # flows in tens of L/s are of the same order as heads in metres

_LAMINAR_FACTOR = 64 / 2000  # Darcy's friction factor at Re = 2000
_LOG10_SCALE = -2 / math.log(10)
_BEND_SAMPLES = 65


class Law(NamedTuple):
    """loss = sign(q) (r |q|^1.852 + m q^2 + b |q| + darcy f q^2), for q in flow units.

    The friction factor f is EPANET's: laminar up to `laminar_flow`, where Re = 2000, Swamee and
    Jain's from twice that, and a cubic between. Every law rises with q, and is convex for q > 0
    but for the end of the cubic: from `bend_flow` to there, its curvature may fall to -`bend`.
    """

    r: float = 0.0
    m: float = 0.0
    b: float = 0.0
    darcy: float = 0.0
    laminar_flow: float = 0.0
    roughness: float = 0.0  # the wall's, over 3.7 diameters
    bend_flow: float = 0.0
    bend: float = 0.0


R, M, B, DARCY, LAMINAR_FLOW, ROUGHNESS, BEND_FLOW, BEND = range(len(Law._fields))


def darcy_weisbach(darcy: float, laminar_flow: float, roughness: float, minor: float) -> Law:
    transition, turbulent = map(inspect.unwrap, (_transition, _turbulent))  # as plain Python
    square, cube = transition(*turbulent(2.0, roughness))
    x = np.linspace(1, 2, _BEND_SAMPLES)
    t = x - 1
    factor = _LAMINAR_FACTOR * (1 - t) + t * t * (square + t * cube)
    slope, curvature = t * (2 * square + 3 * t * cube) - _LAMINAR_FACTOR, 2 * square + 6 * t * cube
    bends = darcy * (2 * factor + 4 * x * slope + x * x * curvature)  # of the loss, against q
    # The margin is more than the curvature changes from one sample to the next.
    margin = float(np.abs(np.diff(bends)).max())
    concave = np.flatnonzero(bends < margin)
    first = x[max(concave[0] - 1, 0)] if len(concave) else 2.0
    bend = max(margin - float(bends.min()), 0.0)
    return Law(0.0, minor, 0.0, darcy, laminar_flow, roughness, float(first) * laminar_flow, bend)


def flow_at_most(law: Law, loss_m: float) -> float:
    """A flow that is no less than the one at which the law loses `loss_m`."""
    laminar = law.darcy * _LAMINAR_FACTOR * law.laminar_flow
    terms = (law.r, N), (law.m, 2.0), (law.b + laminar, 1.0)
    return min(((loss_m / c) ** (1 / n) for c, n in terms if c > 0), default=math.inf)


@inlined
def _turbulent(x: float, roughness: float) -> tuple[float, float]:
    """Swamee and Jain's f at Re = 2000 x, and x df/dx."""
    viscous = 5.74 * (2000 * x) ** -0.9
    root = _LOG10_SCALE * math.log(roughness + viscous)
    return 1 / root**2, 1.8 * _LOG10_SCALE * viscous / ((roughness + viscous) * root**3)


@inlined
def _transition(end_factor: float, end_growth: float) -> tuple[float, float]:
    """Of t^2 and t^3 in Dunlop's cubic, which meets both laws with their slopes; t = x - 1."""
    rise, end_slope = end_factor - _LAMINAR_FACTOR, end_growth / 2
    return 3 * rise + 2 * _LAMINAR_FACTOR - end_slope, end_slope - _LAMINAR_FACTOR - 2 * rise


@routine
def loss_and_slope(law: Floats, row: int, flow: float) -> tuple[float, float]:
    size = abs(flow)
    friction = law[row, R] * size ** (N - 1) if law[row, R] > 0 else 0.0
    ratio = friction + law[row, M] * size + law[row, B]
    slope = N * friction + 2 * law[row, M] * size + law[row, B]
    if law[row, DARCY] > 0:
        x, scale = size / law[row, LAMINAR_FLOW], law[row, DARCY] * law[row, LAMINAR_FLOW]
        if x <= 1:
            return flow * (ratio + scale * _LAMINAR_FACTOR), slope + scale * _LAMINAR_FACTOR
        factor, growth = _turbulent(max(x, 2.0), law[row, ROUGHNESS])
        if x < 2:
            t, (square, cube) = x - 1, _transition(factor, growth)
            factor = _LAMINAR_FACTOR * (1 - t) + t * t * (square + t * cube)
            growth = x * (t * (2 * square + 3 * t * cube) - _LAMINAR_FACTOR)
        ratio, slope = ratio + scale * x * factor, slope + scale * x * (2 * factor + growth)
    return flow * ratio, slope


@inlined
def convex_part(
    law: Floats, row: int, flow: float, loss: float, slope: float
) -> tuple[float, float]:
    """Given `loss_and_slope` at this flow, those of a convex function. What is left is concave."""
    size, bend = abs(flow), law[row, BEND]
    within = max(min(size, 2 * law[row, LAMINAR_FLOW]) - law[row, BEND_FLOW], 0.0)
    mend = bend * within * (size - law[row, BEND_FLOW] - within / 2)
    # A linear law counts as convex on both sides, or the two parts would have kinks at zero.
    linear = law[row, B] + law[row, DARCY] * law[row, LAMINAR_FLOW] * _LAMINAR_FACTOR
    if flow > 0:
        return loss + mend, slope + bend * within
    return linear * flow + mend, linear - bend * within


@kernel
def _evaluate(law: Floats, flow: Floats, values: Floats) -> None:
    for row in range(len(flow)):
        values[0, row], values[1, row] = loss_and_slope(law, row, flow[row])


def _losses_and_slopes(law: Floats, flow: Floats) -> Floats:
    values = np.empty((2, len(flow)))
    _evaluate(np.ascontiguousarray(law, float), np.array(flow, dtype=float), values)
    return values


def losses(law: Floats, flow: Floats) -> Floats:
    return _losses_and_slopes(law, flow)[0]


def slopes(law: Floats, flow: Floats) -> Floats:
    return _losses_and_slopes(law, flow)[1]


def curvatures(law: Floats, flow: Floats) -> Floats:
    """Capped near zero flow, where Hazen-Williams has no second derivative."""
    size = np.maximum(np.abs(flow), 1e-6)
    rise = slopes(law, size * 1.0001) - slopes(law, size * 0.9999)
    return np.sign(flow) * rise / (0.0002 * size)
