"""The ways in which one link can behave, as EPANET's status rules allow them."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT, minor_loss_resistance
from scenarios.limits import PRESSURE_TOLERANCE_M, VELOCITY_TOLERANCE_M_S
from scenarios.network import FLOW_TOLERANCE_M3_S, HEAD_TOLERANCE_M, Link, LinkKind
from scenarios.problem import Problem
from solvers.contract import HeadLoss
from solvers.hydraulics.laws import pipe_resistance
from solvers.minlp.law import FLOW_UNIT_M3_S, Law, darcy_weisbach, flow_at_most

Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)


class Kind(IntEnum):
    CURVE = 0  # the drop in head is the law's loss
    THROTTLE = 1  # the drop is the law's loss or more
    SHUT = 2  # closed by the heads around it
    SEVERED = 3  # closed whatever the heads, so it connects nothing


class Tolerances(NamedTuple):
    """How far a state that EPANET calls feasible may be from the exact equations and limits."""

    pressure_m: float = 0.0
    velocity_m_s: float = 0.0
    status_head_m: float = 0.0
    status_flow: float = 0.0
    leak_per_m: float = 0.0  # through a closed link
    loss_m: float = 0.0  # left by the last Newton step


EXACT = Tolerances()
# Inside the limits by more than two solvers of the same equations differ.
WITH_MARGIN = Tolerances(pressure_m=-2e-4, velocity_m_s=-1e-4)
EPANET = Tolerances(
    PRESSURE_TOLERANCE_M,
    VELOCITY_TOLERANCE_M_S,
    HEAD_TOLERANCE_M,
    FLOW_TOLERANCE_M3_S / FLOW_UNIT_M3_S,
    leak_per_m=1e-9 / FLOW_UNIT_M3_S,
    loss_m=2e-5,
)
# EPANET's flows balance only to within its rounding, so its resilience for a design may be this
# much over that of the equations. Every bound is proved so far under the level that it names.
RESILIENCE_ALLOWANCE = 1e-5


@dataclass(frozen=True)
class Mode:
    kind: Kind
    law: Law = Law()  # noqa: RUF009 (a named tuple is immutable)
    flow: Range = ANY
    drop_m: Range = ANY
    end_head_m: Range = ANY
    choice: int = -1  # which of its decision's options this mode needs, if the link has a decision


def quadratic_fit(resistance: float, top_flow: float) -> tuple[float, float]:
    """(a, b) of the least-squares fit of q (a q + b) to r q^1.852 on [0, top_flow]."""
    n = HAZEN_WILLIAMS_EXPONENT
    a = 80 / (n + 3) - 60 / (n + 2)
    b = 48 / (n + 2) - 60 / (n + 3)
    return a * resistance * top_flow ** (n - 2), b * resistance * top_flow ** (n - 1)


class ModeMaker:
    """Lists the modes of each link of a problem. The first option of a decision builds nothing."""

    def __init__(self, problem: Problem, head_loss: HeadLoss, tolerances: Tolerances) -> None:
        self._problem, self._head_loss, self._tolerances = problem, head_loss, tolerances
        self._pipes = {pipe.link: pipe for pipe in problem.new_pipes}
        self._valves = {valve.link for valve in problem.boundary_valves}
        self._prvs = {prv.link: prv for prv in problem.prvs}

    def modes(self, index: int, step: int) -> list[Mode]:
        network = self._problem.network
        link, setting = network.links[index], network.setting[step, index]
        severed = [Mode(Kind.SEVERED)]
        if network.closed[step, index]:
            is_decided = index in self._valves or (
                index in self._prvs and self._prvs[index].optional
            )
            return _options(severed, severed) if is_decided else severed
        if index in self._pipes:
            sizes = [replace(link, diameter_m=mm / 1000) for mm in self._pipes[index].diameters_mm]
            return _options(severed, *(self._passing(size, index, step) for size in sizes))
        if index in self._valves:
            return _options(severed, self._passing(link, index, step))
        if index in self._prvs:
            prv = self._prvs[index]
            installed = self._regulating(link, prv.setting_m)
            return (
                _options(self._passing(link, index, step), installed) if prv.optional else installed
            )
        if link.kind == LinkKind.PRV and not math.isnan(setting):
            return self._regulating(link, (setting, setting))
        if link.kind == LinkKind.TCV and not math.isnan(setting):
            link = replace(link, minor_loss=setting)
        return self._passing(link, index, step)

    def _passing(self, link: Link, index: int, step: int) -> list[Mode]:
        """A pipe or an open valve, which a check valve or a tank may limit to one direction."""
        tolerances, head = self._tolerances, self._tolerances.status_head_m
        flow_per_speed = math.pi / 4 * link.diameter_m**2 / FLOW_UNIT_M3_S
        has_limit = step not in self._problem.own_floor_m
        max_velocity = self._problem.max_velocity_m_s[index] if has_limit else math.inf
        law = self._law(link, max_velocity * flow_per_speed)
        top = (max_velocity + tolerances.velocity_m_s) * flow_per_speed
        # EPANET leaves a one-way link open while the wrong way's flow, or its loss, is tiny.
        wrong_way = min(top, max(tolerances.status_flow, flow_at_most(law, head))) if head else 0.0
        direction = self._problem.network.tank_direction[step, index]
        low, high, shut = -top, top, []
        if direction > 0 or link.kind == LinkKind.CHECK_VALVE:
            low = -wrong_way
            shut.append(Mode(Kind.SHUT, drop_m=(-math.inf, head)))
        if direction < 0:
            high = wrong_way
            shut.append(Mode(Kind.SHUT, drop_m=(-head, math.inf)))
        return [Mode(Kind.CURVE, law, (low, high)), *shut]

    def _regulating(self, link: Link, setting_m: Range) -> list[Mode]:
        """A PRV, with its setting left out: a state belongs if some setting in range gives it."""
        head = self._tolerances.status_head_m
        elevation = self._problem.network.elevation_m[link.end]
        low, high = elevation + setting_m[0] - head, elevation + setting_m[1] + head
        law, forwards = self._law(link, math.inf), (-self._tolerances.status_flow, math.inf)
        return [
            Mode(Kind.THROTTLE, law, forwards, (-head, math.inf), (low, high)),
            Mode(Kind.CURVE, law, forwards, end_head_m=(-math.inf, low)),
            Mode(Kind.SHUT, drop_m=(0.0, math.inf), end_head_m=(high, math.inf)),
            Mode(Kind.SHUT, drop_m=(-math.inf, head)),
        ]

    def _law(self, link: Link, top_flow: float) -> Law:
        minor = minor_loss_resistance(link.minor_loss, link.diameter_m) * FLOW_UNIT_M3_S**2
        if not link.is_pipe:
            return Law(m=minor)
        network = self._problem.network
        friction = pipe_resistance(network.head_loss, link, link.diameter_m)
        if network.head_loss == "C-M":
            return Law(m=minor + friction * FLOW_UNIT_M3_S**2)
        if network.head_loss == "D-W":
            laminar = 2000 * network.viscosity_m2_s * math.pi / 4 * link.diameter_m
            roughness = link.roughness / 1000 / (3.7 * link.diameter_m)
            darcy = friction * FLOW_UNIT_M3_S**2
            return darcy_weisbach(darcy, laminar / FLOW_UNIT_M3_S, roughness, minor)
        friction *= FLOW_UNIT_M3_S**HAZEN_WILLIAMS_EXPONENT
        if self._head_loss != "quadratic":
            return Law(r=friction, m=minor)
        # Pipes that keep two valves apart have no velocity limit, and next to no loss.
        a, b = quadratic_fit(friction, top_flow if math.isfinite(top_flow) else 1.0)
        return Law(m=a + minor, b=b)


def _options(*options: list[Mode]) -> list[Mode]:
    return [replace(mode, choice=n) for n, modes in enumerate(options) for mode in modes]
