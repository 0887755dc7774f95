"""Head loss (m) and its slope against flow (m3/s), by the formulas of the EPANET 2.2 manual."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT, hazen_williams_resistance
from scenarios.network import FLOW_TOLERANCE_M3_S, HeadLossLaw, Link, LinkKind
from scenarios.units import CFS_M3_S, FOOT_M, KW_PER_HP
from solvers.hydraulics.compiling import inlined, kernel, spliced
from solvers.hydraulics.lanes import (
    LANES,
    Lanes,
    fixed_power,
    lane_rows,
    larger,
    load,
    logarithm,
    power,
    spread,
    store,
    where,
)
from solvers.hydraulics.packing import packed

# Columns of a table of sizes. MINOR is m in h = m q^2.
DIAMETER, PER_AREA, RESISTANCE, MINOR = range(4)
HAZEN_WILLIAMS, DARCY_WEISBACH, CHEZY_MANNING = range(3)
LAW_CODES = {"H-W": HAZEN_WILLIAMS, "D-W": DARCY_WEISBACH, "C-M": CHEZY_MANNING}

_GRAVITY_M_S2 = 32.2 * FOOT_M
_LEAST_FLOW_M3_S = 1e-12  # keeps logarithms finite
_LOG10_SCALE = -2 / math.log(10)

Piece = tuple[float, float, float]
_hazen_williams_power = fixed_power(HAZEN_WILLIAMS_EXPONENT - 1)


class Pipes(NamedTuple):
    """Valves count as pipes with minor losses alone."""

    sizes: Floats  # [pipe, column]
    roughness_m: Floats  # read under Darcy-Weisbach only
    law: int
    viscosity_m2_s: float

    def only(self, chosen: Ints) -> "Pipes":
        return self._replace(sizes=self.sizes[chosen], roughness_m=self.roughness_m[chosen])


def pipe_resistance(law: HeadLossLaw, link: Link, diameter_m: float) -> float:
    """r in h = r q^1.852 (H-W), h = f r q^2 (D-W) or h = r q^2 (C-M); 0 unless a pipe."""
    if not link.is_pipe:
        return 0.0
    if law == "H-W":
        return hazen_williams_resistance(link.length_m, diameter_m, link.roughness)
    if law == "D-W":
        return link.length_m / (2 * _GRAVITY_M_S2 * diameter_m * (math.pi / 4 * diameter_m**2) ** 2)
    feet = diameter_m / FOOT_M
    per_length = (4 * link.roughness / (1.49 * math.pi * feet**2)) ** 2 * (feet / 4) ** -1.333
    return per_length * link.length_m / CFS_M3_S**2


def head_losses(pipes: Pipes, flow_m3_s: Floats) -> Floats:
    """[step, pipe], as the flows are."""
    losses, rows = np.empty(flow_m3_s.shape), lane_rows(len(pipes.sizes))
    for first in range(0, len(losses), LANES):
        flows = flow_m3_s[first : first + LANES]
        rows[:, : len(flows)] = flows.T
        _replace_by_losses(packed(pipes), rows)
        losses[first : first + LANES] = rows[:, : len(flows)].T
    return losses


@kernel
def _replace_by_losses(pipes: Pipes, flows: Floats) -> None:
    for pipe in range(len(flows)):
        store(flows, pipe, listed_pipe_loss(pipes, pipe, load(flows, pipe))[0])


@spliced
def listed_pipe_loss(pipes: Pipes, pipe: int, flow: Lanes) -> tuple[Lanes, Lanes]:
    """(loss, slope), for a pipe that has the size in the table in every lane."""
    size = pipes.sizes[pipe]
    diameter, resistance = spread(size[DIAMETER]), spread(size[RESISTANCE])
    return pipe_loss(pipes, np.int64(pipe), flow, diameter, resistance, spread(size[MINOR]))


@inlined
def pipe_loss(
    pipes: Pipes, pipe: np.int64, flow: Lanes, diameter_m: Lanes, resistance: Lanes, minor: Lanes
) -> tuple[Lanes, Lanes]:
    """(loss, slope). Another type of `pipe` would compile it a second time."""
    size = abs(flow)
    if pipes.sizes[pipe, RESISTANCE] == 0:
        ratio = slope = spread(0.0)
    elif pipes.law == HAZEN_WILLIAMS:
        ratio, slope = hazen_williams(size, resistance)
    elif pipes.law == DARCY_WEISBACH:
        roughness, viscosity = pipes.roughness_m[pipe], pipes.viscosity_m2_s
        ratio, slope = _darcy_weisbach(size, resistance, diameter_m, roughness, viscosity)
    else:
        ratio, slope = resistance * size, 2.0 * resistance * size
    return (ratio + minor * size) * flow, slope + 2.0 * (minor * size)


@inlined
def hazen_williams(size: Lanes, resistance: Lanes) -> tuple[Lanes, Lanes]:
    """(loss / flow, slope), given the size of the flow."""
    ratio = resistance * _hazen_williams_power(size + _LEAST_FLOW_M3_S)
    return ratio, HAZEN_WILLIAMS_EXPONENT * ratio


@inlined
def _darcy_weisbach(
    size: Lanes, resistance: Lanes, diameter_m: Lanes, roughness_m: float, viscosity_m2_s: float
) -> tuple[Lanes, Lanes]:
    """(loss / flow, slope): laminar to Re = 2000, Swamee-Jain from 4000, and a cubic between."""
    size = size + _LEAST_FLOW_M3_S
    reynolds = size / (math.pi / 4 * viscosity_m2_s * diameter_m)
    viscous = 5.74 * power(larger(reynolds, 4000.0), -0.9)
    inner = roughness_m / (3.7 * diameter_m) + viscous
    root = _LOG10_SCALE * logarithm(inner)
    factor = 1.0 / (root * root)
    growth = 1.8 * _LOG10_SCALE * factor * viscous / (inner * root)  # Re df/dRe
    cubic, cubic_growth = _transition(reynolds / 2000.0, factor, growth)
    laminar, turbulent = reynolds <= 2000.0, reynolds >= 4000.0
    factor = where(turbulent, factor, where(laminar, 64.0 / reynolds, cubic))
    growth = where(turbulent, growth, where(laminar, -factor, cubic_growth))
    return factor * resistance * size, (2.0 * factor + growth) * resistance * size


@inlined
def _transition(x: Lanes, end_factor: Lanes, end_growth: Lanes) -> tuple[Lanes, Lanes]:
    """Dunlop's cubic in x = Re / 2000, which meets both laws with their values and slopes."""
    t, rise, end_slope = x - 1.0, end_factor - 0.032, end_growth / 2.0
    square, cube = 3.0 * rise + 0.064 - end_slope, end_slope - 0.032 - 2.0 * rise
    factor = 0.032 + t * (-0.032 + t * (square + t * cube))
    return factor, x * (-0.032 + t * (2.0 * square + 3.0 * t * cube))


class Curves(NamedTuple):
    """Of pumps at full speed, and of GPVs, whose gain in head is negative.

    The gain is `intercept - fall q^exponent`, in the last piece that q reaches.
    """

    first_piece: Ints  # [curve, and one more]
    pieces: Floats  # [piece]: the flow where it starts, intercept, fall
    exponent: Floats  # [curve]
    shutoff_m: Floats  # [curve]: a pump's greatest lift


def fit_curves(links: list[Link]) -> Curves:
    fits = [_fit(link) for link in links]
    return Curves(
        first_piece=np.cumsum([0, *(len(pieces) for pieces, _, _ in fits)], dtype=np.int64),
        pieces=np.array([piece for pieces, _, _ in fits for piece in pieces]).reshape(-1, 3),
        exponent=np.array([exponent for _, exponent, _ in fits], dtype=float),
        shutoff_m=np.array([shutoff for _, _, shutoff in fits], dtype=float),
    )


def _fit(link: Link) -> tuple[list[Piece], float, float]:
    points = link.curve
    if link.kind == LinkKind.GPV:
        return _straight_pieces([(flow, -loss) for flow, loss in points]), 1.0, 0.0
    if not points:
        return [(0.0, 0.0, -8.814 * link.power_kw / KW_PER_HP * FOOT_M * CFS_M3_S)], -1.0, math.inf
    if len(points) == 1:
        points = ((0.0, 1.33334 * points[0][1]), points[0], (2 * points[0][0], 0.0))
    shutoff = points[0][1]
    if len(points) == 3 and points[0][0] == 0:
        (flow, head), (far_flow, far_head) = points[1:]
        exponent = math.log((shutoff - far_head) / (shutoff - head)) / math.log(far_flow / flow)
        return [(0.0, shutoff, (shutoff - head) / flow**exponent)], exponent, shutoff
    return _straight_pieces(points), 1.0, shutoff


def _straight_pieces(points: Sequence[tuple[float, float]]) -> list[Piece]:
    falls = -np.diff([head for _, head in points]) / np.diff([flow for flow, _ in points])
    return [(q, h + fall * q, fall) for (q, h), fall in zip(points, falls.tolist(), strict=False)]


@inlined
def _piece_at(curves: Curves, curve: int, size: Lanes) -> tuple[Lanes, Lanes]:
    """(intercept, fall)."""
    first = curves.first_piece[curve]
    intercept, fall = spread(curves.pieces[first, 1]), spread(curves.pieces[first, 2])
    for piece in range(first + 1, curves.first_piece[curve + 1]):
        reached = size > curves.pieces[piece, 0]
        intercept = where(reached, curves.pieces[piece, 1], intercept)
        fall = where(reached, curves.pieces[piece, 2], fall)
    return intercept, fall


@inlined
def pump_loss(curves: Curves, curve: int, flow: Lanes, speed: Lanes) -> tuple[Lanes, Lanes]:
    """(loss, slope), by the affinity laws. The loss of a working pump is negative."""
    size = abs(flow) / speed + _LEAST_FLOW_M3_S
    intercept, fall = _piece_at(curves, curve, size)
    ratio = speed * fall * power(size, curves.exponent[curve] - 1)
    return ratio * flow - speed * speed * intercept, curves.exponent[curve] * ratio


@inlined
def gpv_loss(curves: Curves, curve: int, flow: Lanes) -> tuple[Lanes, Lanes]:
    """(loss, slope). The curve holds both ways, and a flow that is only rounding is forwards."""
    intercept, fall = _piece_at(curves, curve, abs(flow))
    return fall * flow + where(flow < -FLOW_TOLERANCE_M3_S, intercept, -intercept), fall


@inlined
def pbv_loss(setting_m: Lanes, minor: Lanes, flow: Lanes) -> tuple[Lanes, Lanes]:
    """(loss, slope): the setting, whichever way the water flows, unless the minor loss is more."""
    ratio = minor * abs(flow)
    breaks = ratio * abs(flow) < setting_m
    return where(breaks, setting_m, ratio * flow), where(breaks, 0.0, 2.0 * ratio)
