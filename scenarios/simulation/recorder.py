"""Scores the solved times of an extended-period simulation, a chunk at a time, into a Record."""

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs
from scenarios.epanet.reader import closed_and_setting
from scenarios.exporting.export_options import Convergence
from scenarios.limits import MIN_PRESSURE, StateLimit
from scenarios.network import LinkKind
from scenarios.problem import Problem
from scenarios.simulation.connectivity import (
    CUT_OFF_PRESSURE_M,
    TRAPPED_PRESSURE_M,
    directions,
    unreached,
)
from scenarios.simulation.leaks import emitter_flow_m3_s
from scenarios.simulation.measures import leakage_index, supplied_power
from scenarios.simulation.physics import broken_physics, regulators
from scenarios.simulation.record import Fault, Record, Series
from scenarios.simulation.worst import Worst, excesses, state_values, worst_in


class Recorder:
    def __init__(self, problem: Problem, design: Designs, unsettled_link: int) -> None:
        self.problem, self.design, network = problem, design, problem.network
        pumps, valves = np.flatnonzero(network.link_kind == LinkKind.PUMP), regulators(network)
        self.watched = np.unique([*network.controlled_links, *pumps, *valves]).astype(np.int64)
        self._unsettled_link = unsettled_link
        self._valves = np.searchsorted(self.watched, valves)
        self._served = np.flatnonzero(problem.served)
        self._prvs = [prv.link for prv in problem.prvs]
        self._from_tanks = network.incidence[network.tank_links][:, network.tanks].toarray()
        self._parts: list[Series] = []
        self._unreached: dict[bytes, Bools] = {}
        nodes, links = len(network.nodes), len(network.links)
        self._worst: dict[StateLimit, Worst] = {}
        self._highest, self._cut_off = np.full(nodes, -np.inf), np.zeros(nodes, dtype=bool)
        self._least_flow, self._most_flow = np.full(links, np.inf), np.full(links, -np.inf)

    def add(self, solved: Floats, head: Floats, flow: Floats, state: Floats, raw: Floats) -> None:
        problem, network, units = self.problem, self.problem.network, self.problem.network.units
        time_s, converged, warning = solved.astype(np.int64).T
        head, flow = head * units.length_m, flow * units.flow_m3_s
        closed, setting = closed_and_setting(network.link_kind[self.watched], state, raw, units)
        demand = np.zeros_like(head)
        demand[:, : len(problem.original.nodes)] = network.demands.at(time_s)
        drawn, inflow = np.maximum(demand, 0.0) * problem.counted, np.maximum(-demand, 0.0)
        values = state_values(problem, self.design, head, flow)
        pressure = values[MIN_PRESSURE]

        cut_off = self._disconnected(head[:, network.tanks], demand, closed, setting)
        forced = (pressure < CUT_OFF_PRESSURE_M) | (pressure > TRAPPED_PRESSURE_M)
        cut_off |= forced & (problem.counted | (inflow > 0)) & (converged[:, None] > 0)
        broken = broken_physics(network, head, flow, setting[:, self._valves])
        fault = np.select(
            [cut_off.any(axis=1), converged == 0, broken.any(axis=1)],
            [Fault.CUT_OFF, Fault.UNCONVERGED, Fault.UNPHYSICAL],
        )
        suspect = broken.argmax(axis=1) if broken.size else 0
        self._cut_off |= cut_off.any(axis=0)
        sound = fault == Fault.NONE
        rows = slice(None) if sound.all() else sound
        self._note_extremes(worst_in(problem, values, time_s, rows), pressure[rows], flow[rows])

        min_head = np.where(problem.counted, network.elevation_m + problem.min_pressure_m, 0.0)
        required = (drawn * min_head).sum(axis=1)
        part = Series(
            time_s=time_s,
            fault=fault,
            culprit=np.select(
                [fault == Fault.CUT_OFF, fault == Fault.UNCONVERGED],
                [cut_off.argmax(axis=1), self._unsettled_link],
                suspect,
            ),
            warning=warning,
            azp_m=(pressure * problem.weight).sum(axis=1),
            surplus_power=(drawn * head).sum(axis=1) - required,
            available_power=supplied_power(problem, head, flow, demand) - required,
            leakage=leakage_index(problem, head),
            demand_m3_s=drawn.sum(axis=1),
            emitted_m3_s=emitter_flow_m3_s(problem, head),
            lowest_pressure_m=pressure[:, self._served].min(axis=1, initial=np.inf),
            excess=excesses(problem, values),
            source_head_m=head[:, network.sources],
            tank_outflow_m3_s=network.tank_outflow(flow[:, network.tank_links]),
            tank_given_m3_s=(flow[:, network.tank_links, None] * self._from_tanks).clip(0).sum(1),
            state=state.astype(np.int64),
            closed=closed,
            setting=setting,
            inlet_m=pressure[:, network.start[self._prvs]],
            outlet_m=pressure[:, network.end[self._prvs]],
            prv_flow_m3_s=flow[:, self._prvs],
        )
        self._parts.append(part)

    def finish(self, choice: Convergence) -> Record:
        columns = zip(*(vars(part).values() for part in self._parts), strict=True)
        series = Series(*map(np.concatenate, columns))
        flows = np.array([self._least_flow, self._most_flow])
        return Record(
            series, choice, self.watched, self._worst, self._highest, flows, self._cut_off
        )

    def _note_extremes(
        self, worst: dict[StateLimit, Worst], pressure: Floats, flow: Floats
    ) -> None:
        self._worst = {limit: old.then(worst[limit]) for limit, old in self._worst.items()} or worst
        self._highest = np.maximum(self._highest, pressure.max(axis=0, initial=-np.inf))
        self._least_flow = np.minimum(self._least_flow, flow.min(axis=0, initial=np.inf))
        self._most_flow = np.maximum(self._most_flow, flow.max(axis=0, initial=-np.inf))

    def _disconnected(
        self, tank_head_m: Floats, demand: Floats, closed: Bools, setting: Floats
    ) -> Bools:
        """[time, node]. The graph is searched once for each way in which the links stand."""
        network = self.problem.network
        ends = network.tank_ends(tank_head_m)
        stands = np.packbits(np.hstack([closed, np.isnan(setting), *ends, demand < 0]), axis=1)
        keys = [row.tobytes() for row in stands]
        for time, key in enumerate(keys):
            if key not in self._unreached:
                all_closed, all_settings = network.closed[0].copy(), network.setting[0].copy()
                all_closed[self.watched], all_settings[self.watched] = closed[time], setting[time]
                tank = network.directions_at(tank_head_m[[time]])[0]
                ways = directions(self.problem, self.design, all_closed, all_settings, tank)
                self._unreached[key] = unreached(self.problem, *ways, demand[time])
        return np.array([self._unreached[key] for key in keys])
