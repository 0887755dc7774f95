"""Steady states of designs, solved by EPANET on a handle that stays open."""

import ctypes
import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs
from scenarios.epanet.toolkit import LinkState, LinkValue, NodeValue, Option, Project
from scenarios.network import LinkKind, NodeKind
from scenarios.problem import Problem
from scenarios.simulation.snapshot import LITRE_M3, node_order, snapshot_inp

# Rounding in pipes that carry no flow can keep the relative flow change above 1e-7 for ever. Later
# attempts ask instead that every head loss is right to 0.01 mm. The second goes on from where
# the first stalled, and the third starts again with damped steps.
_FIRST = {Option.ACCURACY: 1e-7, Option.TRIALS: 60, Option.HEAD_ERROR: 0, Option.DAMPING_LIMIT: 0}
_ONWARD = {**_FIRST, Option.ACCURACY: 1e-5, Option.TRIALS: 15, Option.HEAD_ERROR: 1e-5}
_DAMPED = {**_ONWARD, Option.TRIALS: 300, Option.DAMPING_LIMIT: 0.1}
_ROUGH = {**_FIRST, Option.ACCURACY: 1e-4}
# An attempt has stalled when its flow change is this small, and a few more trials do not halve it.
_STALLED_FLOW_CHANGE, _FEW_TRIALS = 1e-4, 3
_CHECKED_TRIALS = 10  # EPANET's default MAXCHECK: the trials in which it checks links' statuses
# Valves with almost no loss magnify rounding to 0.1% of the flows, though the heads are right.
# Such a state has converged if its heads also stay put, to 0.1 mm, through further solves.
_BY_HEAD = {**_ONWARD, Option.ACCURACY: 1e-2}
_ROUGH_BY_HEAD = {**_FIRST, Option.ACCURACY: 1e-2, Option.HEAD_ERROR: 1e-4}
_FURTHER_SOLVES, _HEAD_DRIFT_M = 5, 1e-4
# A design has hundreds of fires. They begin with the test on head loss, which does not stall.
_DRAWING = {**_ONWARD, Option.ACCURACY: 1e-4, Option.TRIALS: 60}
_PINHOLE_MM = 0.3  # passes about as little as a closed link


class ValveState(IntEnum):
    CLOSED = 0
    OPEN = 1  # also a PRV that is not installed
    ACTIVE = 2


def valve_states(link_state: Floats | Ints) -> Ints:
    """A `ValveState` for each of the toolkit's `LinkState`s."""
    return np.select(
        [link_state <= LinkState.CLOSED, link_state == LinkState.ACTIVE],
        [ValveState.CLOSED, ValveState.ACTIVE],
        ValveState.OPEN,
    )


@dataclass(frozen=True, eq=False)
class States:
    """One step's steady state, for each design."""

    head_m: Floats  # [design, node]
    flow_m3_s: Floats  # [design, link]
    delivered_m3_s: Floats  # [design, node]: Problem.consumption_m3_s, less any shortfall
    prv_state: Ints  # [design, PRV]: ValveState
    converged: Bools  # [design]


class Simulator:
    """Use in a `with` block. Unless `warm` or `rough`, no result depends on earlier ones.

    `rough` results are good to about a millimetre: for estimates, never for verdicts.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        pressure_driven: bool = False,
        warm: bool = False,
        rough: bool = False,
    ):
        self.problem = problem
        self._pressure_driven, self._warm = pressure_driven, warm
        network = problem.network
        self._position = np.argsort(node_order(network))  # of our nodes, in EPANET's order
        held = network.closed.any(axis=0) | (network.link_kind > LinkKind.PIPE)
        held[[prv.link for prv in problem.prvs]] = False
        self._held_links = np.flatnonzero(held).tolist()
        self._first_attempt = _ROUGH if rough else _FIRST
        self._open({})

    def _open(self, setting_m: dict[int, float]) -> None:
        network, limits = self.problem.network, self.problem.case.limits
        full_outflow = limits.min_pressure_m if self._pressure_driven else None
        self._project = Project(snapshot_inp(network, full_outflow, setting_m))
        self._must_reopen = False
        # What the project holds, so that only changes are sent to it.
        self._options: dict[Option, float] = {}
        self._step: int | None = None
        self._demand_m3_s = np.zeros(len(network.nodes))
        self._diameters_mm: dict[int, float] = {}
        self._states: dict[int, tuple[bool, float | None]] = {
            link: (True, setting) for link, setting in setting_m.items()
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._project.close()

    def simulate(self, designs: Designs, step: int) -> States:
        projects = (self._prepared(designs, row, step) for row in range(len(designs)))
        return self._solve_each(projects, len(designs), step)

    def simulate_draws(self, design: Designs, step: int, nodes: Ints, flow_m3_s: Floats) -> States:
        """A state of one design for each of the junctions, which draws this much more in it."""

        def projects() -> Iterator[Project]:
            project = self._prepared(design, 0, step)
            for node, more in zip(nodes.tolist(), flow_m3_s.tolist(), strict=True):
                self._set_demand(node, self._demand_m3_s[node] + more)
                yield project
                self._set_demand(node, self._demand_m3_s[node])

        usual, self._first_attempt = self._first_attempt, _DRAWING
        states = self._solve_each(projects(), len(nodes), step)
        self._first_attempt = usual
        return states

    def _solve_each(self, projects: Iterator[Project], count: int, step: int) -> States:
        problem, project = self.problem, self._project
        head = np.empty((count, project.node_count))
        flow = np.empty((count, project.link_count))
        shortfall = np.zeros_like(head)
        state = np.empty((count, len(problem.prvs)))
        converged = np.empty(count, dtype=bool)
        for row, project in enumerate(projects):
            converged[row] = self._solve()
            head[row] = project.node_values(NodeValue.HEAD)
            flow[row] = project.link_values(LinkValue.FLOW)
            state[row] = [
                project.number("getlinkvalue", prv.link + 1, LinkValue.STATE)
                for prv in problem.prvs
            ]
            if self._pressure_driven:
                shortfall[row] = project.node_values(NodeValue.DEMAND_DEFICIT)
        undelivered = shortfall[:, self._position] * LITRE_M3 * problem.counted
        return States(
            head_m=head[:, self._position],
            flow_m3_s=flow * LITRE_M3,
            delivered_m3_s=problem.consumption_m3_s[step] - undelivered,
            prv_state=valve_states(state),
            converged=converged,
        )

    def _prepared(self, designs: Designs, row: int, step: int) -> Project:
        if step != self._step:
            self._set_step(step)
        self._set_design(designs, row, step)
        if not self._must_reopen:
            return self._project
        self.close()
        self._open(
            {link: to for link, (is_open, to) in self._states.items() if is_open and to and to < 0}
        )
        return self._prepared(designs, row, step)

    def _solve(self) -> bool:
        project = self._project
        project.restart(keep_flows=self._warm)
        if self._attempt(self._first_attempt, _CHECKED_TRIALS):
            return True
        if project.flow_change() < _STALLED_FLOW_CHANGE and self._attempt(_ONWARD, _FEW_TRIALS):
            return True
        if self._heads_have_settled():
            if self._first_attempt is _ROUGH:
                self._first_attempt = _ROUGH_BY_HEAD
            return True
        self._set_options(_DAMPED)
        project.restart()
        return project.solve()[1] or self._heads_have_settled()

    def _attempt(self, options: dict[Option, float], trials: float) -> bool:
        """Makes so many of its trials, and then a few at a time until it converges or stalls."""
        project, left, change = self._project, options[Option.TRIALS], math.inf
        if self._pressure_driven:  # an outflow leaves its bound so slowly that it seems a stall
            trials = left
        while left > 0:
            self._set_options(options | {Option.TRIALS: min(trials, left)})
            if project.solve()[1]:
                return True
            before, change = change, project.flow_change()
            if before / 2 < change < _STALLED_FLOW_CHANGE:
                break
            # Each call counts its trials from 1 again.
            options, left, trials = options | {Option.MAX_CHECK: 0}, left - trials, _FEW_TRIALS
        return False

    def _heads_have_settled(self) -> bool:
        project = self._project
        if not project.flow_change() < _BY_HEAD[Option.ACCURACY]:
            return False
        self._set_options(_BY_HEAD)
        head = project.node_values(NodeValue.HEAD)
        return all(
            project.solve()[1]
            and np.abs(project.node_values(NodeValue.HEAD) - head).max() < _HEAD_DRIFT_M
            for _ in range(_FURTHER_SOLVES)
        )

    def _set_options(self, options: dict[Option, float]) -> None:
        options = {Option.MAX_CHECK: _CHECKED_TRIALS} | options
        for option, value in options.items() - self._options.items():
            self._project.set_option(option, value)
        self._options = options

    def _set_step(self, step: int) -> None:
        network, project = self.problem.network, self._project
        demand = network.demand_m3_s[step]
        for changed in np.flatnonzero(demand != self._demand_m3_s).tolist():
            self._set_demand(changed, demand[changed])
        self._demand_m3_s = demand
        for index in network.sources:
            node, head = network.nodes[index], network.source_head_m[step, index]
            if node.kind == NodeKind.RESERVOIR:
                project.set_node(self._position[index], NodeValue.TANK_LEVEL, head)
            else:
                # The toolkit refuses a level that rounding puts outside the tank's range.
                lowest, highest = node.level_range_m
                level = head - node.elevation_m
                if lowest + 1e-9 < highest:
                    level = min(max(level, lowest + 1e-10), highest - 1e-10)
                    project.set_node(self._position[index], NodeValue.TANK_LEVEL, level)
        for link in self._held_links:
            unit = LITRE_M3 if network.link_kind[link] == LinkKind.FCV else 1.0
            self._set_state(
                link, not network.closed[step, link], network.setting[step, link] / unit
            )
        self._step = step

    def _set_demand(self, node: int, demand_m3_s: float) -> None:
        litres = ctypes.c_double(demand_m3_s / LITRE_M3)
        self._project.call("setbasedemand", int(self._position[node]) + 1, 1, litres)

    def _set_design(self, designs: Designs, row: int, step: int) -> None:
        problem = self.problem
        diameters = designs.diameter_mm[row].tolist()
        for pipe, diameter in zip(problem.new_pipes, diameters, strict=True):
            self._set_state(pipe.link, diameter > 0)
            if diameter > 0 and diameter != self._diameters_mm.get(pipe.link):
                self._diameters_mm[pipe.link] = diameter
                self._project.set_link(pipe.link, LinkValue.DIAMETER, diameter)
        for valve, is_open in zip(problem.boundary_valves, designs.is_open[row], strict=True):
            self._set_state(valve.link, is_open and not problem.network.closed[step, valve.link])
        for prv, setting in zip(problem.prvs, designs.setting_m[row, :, step], strict=True):
            self._set_state(prv.link, not problem.network.closed[step, prv.link], setting)

    def _set_state(self, link: int, is_open: bool, setting: float = math.nan) -> None:
        state = (is_open, None if math.isnan(setting) else setting)
        if self._states.get(link) == state:
            return
        self._states[link] = state
        if (own := self.problem.network.links[link]).kind == LinkKind.CHECK_VALVE:
            size_mm = 1000 * own.diameter_m if is_open else _PINHOLE_MM  # EPANET cannot close one
            self._project.set_link(link, LinkValue.DIAMETER, size_mm)
            return
        self._project.set_link(link, LinkValue.INITIAL_STATUS, float(is_open))
        if is_open and setting < 0:
            self._must_reopen = True  # only EPANET's parser takes a negative setting
        elif is_open and setting >= 0:
            self._project.set_link(link, LinkValue.INITIAL_SETTING, setting)
