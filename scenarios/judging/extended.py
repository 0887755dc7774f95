"""The full extended-period run with a design in place, in which tanks move and controls act.

Designs are scored at a few hours, with tank levels held at today's. This checks what that misses.
"""

from dataclasses import dataclass, field

import numpy as np

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.epanet.inp import parse_inp
from scenarios.epanet.reader import read_ids
from scenarios.epanet.timeline import solved_times
from scenarios.epanet.toolkit import EpanetError, LinkValue, NodeValue, TimeValue
from scenarios.exporting.export import export_inp
from scenarios.judging.connectivity import CUT_OFF_PRESSURE_M
from scenarios.judging.scoring import judge
from scenarios.network import NodeKind
from scenarios.problem import Problem

# Smaller breaches, and smaller falls in a tank as a share of its range, are not worth a warning.
_PRESSURE_MARGIN_M, _VELOCITY_MARGIN_M_S, _TANK_MARGIN = 0.01, 0.01, 0.1
_EMPTY_M = 0.001
_AZP_MARGIN_M = 0.05


@dataclass
class _Peaks:
    """The highest value that each node or link has had, and when."""

    value: Floats
    hour: Floats

    @staticmethod
    def start(count: int) -> "_Peaks":
        return _Peaks(np.full(count, -np.inf), np.zeros(count))

    def record(self, values: Floats, hour: float) -> None:
        self.hour[values > self.value + 1e-6] = hour
        self.value = np.maximum(self.value, values)


@dataclass
class _Run:
    """Indexed as in Problem.network. What the run's file lacks has no peak."""

    suction_m: _Peaks  # pressure, or a tank's level, with its sign turned
    velocity_m_s: _Peaks
    last_pressure_m: Floats
    azp_m: list[float] = field(default_factory=list)  # at the case's hours
    unsolved_hours: list[float] = field(default_factory=list)


def check_extended(problem: Problem, design: Designs) -> list[str]:
    """Warnings of tanks that drain and limits that break, where today's run does better."""
    try:
        now = _run(problem, problem.network_bytes)
        new = _run(problem, export_inp(problem, design))
    except EpanetError as error:
        return [f"The extended-period run with this design fails ({error})."]
    warnings = [*_tank_warnings(problem, now, new), *_limit_warnings(problem, now, new)]
    if len(new.unsolved_hours) > len(now.unsolved_hours):
        first = min(set(new.unsolved_hours) - set(now.unsolved_hours))
        warnings.append(f"EPANET does not converge at hour {first:.4g}")
    scored, found = judge(problem, design).azp_m[0], np.mean(new.azp_m or np.nan)
    if abs(found - scored) > _AZP_MARGIN_M and found > CUT_OFF_PRESSURE_M:
        warnings.append(
            f"AZP at the case's hours is {found:.2f} m, not {scored:.2f} m, "
            "as tanks and controls respond to the design"
        )
    return [f"In the full extended-period run, {warning}." for warning in warnings]


def _run(problem: Problem, network_bytes: bytes) -> _Run:
    network, inp = problem.network, parse_inp(network_bytes, problem.case.network.file)
    pressure, velocity = np.full(len(network.nodes), np.inf), np.zeros(len(network.links))
    run = _Run(_Peaks.start(len(pressure)), _Peaks.start(len(velocity)), pressure)
    with inp.open() as project:
        node_ids, link_ids = read_ids(inp, project)
        nodes = [network.node_index[name] for name in node_ids]
        links = [network.link_index[name] for name in link_ids]
        end_s = max(project.time(TimeValue.DURATION), max(problem.hours) * 3600)
        for seconds, converged in solved_times(project, problem.hours, end_s):
            if not converged:
                run.unsolved_hours.append(seconds / 3600)
                continue
            head = project.node_values(NodeValue.HEAD) * network.units.length_m
            pressure[nodes] = head - network.elevation_m[nodes]
            velocity[links] = project.link_values(LinkValue.VELOCITY) * network.units.length_m
            if seconds / 3600 in problem.hours:
                run.azp_m.append(float(pressure[nodes] @ problem.weight[nodes]))
            run.suction_m.record(-pressure, seconds / 3600)
            run.velocity_m_s.record(velocity, seconds / 3600)
    return run


def _tank_warnings(problem: Problem, now: _Run, new: _Run) -> list[str]:
    warnings = []
    for index, tank in enumerate(problem.network.nodes):
        if tank.kind != NodeKind.TANK:
            continue
        bottom, top = tank.level_range_m
        is_empty_now, is_empty = (-r.suction_m.value[index] < bottom + _EMPTY_M for r in (now, new))
        hour_now, hour = now.suction_m.hour[index], new.suction_m.hour[index]
        # Pumps cycle, so a tank that ends lower counts only if it is lower than it ever is today.
        last, lowest_now = new.last_pressure_m[index], -now.suction_m.value[index]
        if is_empty and (not is_empty_now or hour < hour_now - 0.1):
            then = f"at hour {hour_now:.4g}" if is_empty_now else "it does not"
            warnings.append(f"tank {tank.id} drains empty at hour {hour:.4g} (today {then})")
        elif last < min(lowest_now, now.last_pressure_m[index] - _TANK_MARGIN * (top - bottom)):
            warnings.append(
                f"tank {tank.id} drains to a level of {last:.2f} m by the end "
                f"(today {now.last_pressure_m[index]:.2f} m)"
            )
    return warnings


def _limit_warnings(problem: Problem, now: _Run, new: _Run) -> list[str]:
    warnings = []
    allowed = np.maximum(-problem.min_pressure_m, now.suction_m.value)
    count, node = _breaches(new.suction_m.value, allowed, _PRESSURE_MARGIN_M)
    if count:
        lowest = -new.suction_m.value[node]
        state = "is cut off" if lowest < CUT_OFF_PRESSURE_M else f"has {lowest:.2f} m"
        warnings.append(
            f"the pressure falls under its minimum at {count} junction{'s' * (count > 1)}: "
            f"{problem.network.nodes[node].id} {state} at hour {new.suction_m.hour[node]:.4g}, "
            f"and needs {problem.min_pressure_m[node]:g} m"
        )
    allowed = np.maximum(problem.max_velocity_m_s, now.velocity_m_s.value)
    count, link = _breaches(new.velocity_m_s.value, allowed, _VELOCITY_MARGIN_M_S)
    if count:
        warnings.append(
            f"the velocity is over its maximum in {count} pipe{'s' * (count > 1)}: "
            f"{problem.network.links[link].id} has {new.velocity_m_s.value[link]:.2f} m/s at hour "
            f"{new.velocity_m_s.hour[link]:.4g}, "
            f"and may have {problem.max_velocity_m_s[link]:g} m/s"
        )
    return warnings


def _breaches(peak: Floats, allowed: Floats, margin: float) -> tuple[int, int]:
    """How many peaks are over what is allowed, and which is furthest over."""
    excess = peak - allowed
    return int((excess > margin).sum()), int(excess.argmax())
