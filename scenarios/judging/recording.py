"""Runs a design's exported network in EPANET, and scores every time that it solves."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs
from scenarios.epanet.reader import held_states
from scenarios.epanet.timeline import each_time
from scenarios.epanet.toolkit import EpanetError, LinkValue, NodeValue, Project, TimeValue
from scenarios.exporting.export import least_failing
from scenarios.judging.connectivity import (
    CUT_OFF_PRESSURE_M,
    TRAPPED_PRESSURE_M,
    directions,
    unreached,
)
from scenarios.judging.measures import leakage_index, speeds_m_s, supplied_power
from scenarios.judging.physics import broken_physics, regulators
from scenarios.judging.record import Fault, Peaks, Record, Series
from scenarios.network import LinkKind
from scenarios.problem import Problem

_CHUNK_VALUES = 100_000  # few enough to stay in the processor's cache while they are scored


def record_run(problem: Problem, design: Designs, duration_s: int | None = None) -> Record:
    """The run of the file that `export_inp` gives for one design, or that run made longer."""
    return least_failing(problem, design, partial(_record, problem, design, duration_s))[1]


def _record(
    problem: Problem, design: Designs, duration_s: int | None, project: Project
) -> tuple[int, Record]:
    if duration_s is not None:
        project.set_time(TimeValue.DURATION, duration_s)
    recorder = _Recorder(problem, design)
    for chunk in solved_chunks(problem, project, recorder.watched):
        recorder.add(*chunk)
    return recorder.unconverged, recorder.finish()


def solved_chunks(problem: Problem, project: Project, watched: Ints) -> Iterator[list[Floats]]:
    """[time, ...] in the file's units: (time, converged, warning), heads, flows, states, settings.

    What the design leaves out of the file reads as 0.
    """
    network, original = problem.network, problem.original
    added_nodes = [node.id for node in network.nodes[len(original.nodes) :]]
    added_links = [link.id for link in network.links[len(original.links) :]]
    nodes = _toolkit_indices(project, "getnodeindex", project.node_count, added_nodes)
    links = _toolkit_indices(project, "getlinkindex", project.link_count, added_links)
    readers = (
        project.gather("getnodevalue", nodes, +NodeValue.HEAD),
        project.gather("getlinkvalue", links, +LinkValue.FLOW),
        project.gather("getlinkvalue", links[watched], +LinkValue.STATE),
        project.gather("getlinkvalue", links[watched], +LinkValue.SETTING),
    )
    states = (
        ((*solved, project.warning), *(read().copy() for read in readers))
        for solved in each_time(project)
    )
    while chunk := list(islice(states, 1 + _CHUNK_VALUES // len(links))):
        yield [np.array(column) for column in zip(*chunk, strict=True)]


def _toolkit_indices(project: Project, getter: str, count: int, added: list[str]) -> Ints:
    """Of the file's own nodes or links, which keep their order, and then of ours; 0 if absent."""
    ours = np.zeros(len(added), dtype=np.int64)
    for place, name in enumerate(added):
        with suppress(EpanetError):
            ours[place] = project.integer(getter, name.encode())
    return np.append(np.delete(np.arange(count + 1), [0, *ours]), ours)


class _Recorder:
    def __init__(self, problem: Problem, design: Designs) -> None:
        self.problem, self.design, network = problem, design, problem.network
        pumps, valves = np.flatnonzero(network.link_kind == LinkKind.PUMP), regulators(network)
        self.watched = np.unique([*network.controlled_links, *pumps, *valves]).astype(np.int64)
        self.unconverged = 0
        self._valves = np.searchsorted(self.watched, valves)
        self._served = np.flatnonzero(problem.served)
        self._outlets = network.end[[prv.link for prv in problem.prvs]]
        self._parts: list[Series] = []
        self._unreached: dict[bytes, Bools] = {}
        nodes, links = len(network.nodes), len(network.links)
        self._suction, self._speed = Peaks.start(nodes), Peaks.start(links)
        self._highest, self._cut_off = np.full(nodes, -np.inf), np.zeros(nodes, dtype=bool)
        self._least_flow, self._most_flow = np.full(links, np.inf), np.full(links, -np.inf)

    def add(self, solved: Floats, head: Floats, flow: Floats, state: Floats, raw: Floats) -> None:
        problem, network, units = self.problem, self.problem.network, self.problem.network.units
        time_s, converged, warning = solved.astype(np.int64).T
        head, flow = head * units.length_m, flow * units.flow_m3_s
        closed, setting = held_states(network.link_kind[self.watched], state, raw, units)
        demand = np.zeros_like(head)
        demand[:, : len(problem.original.nodes)] = network.demands.at(time_s)
        drawn, inflow = np.maximum(demand, 0.0) * problem.counted, np.maximum(-demand, 0.0)
        pressure, speed = head - network.elevation_m, speeds_m_s(problem, self.design, flow)

        cut_off = self._disconnected(head[:, network.tanks], demand, closed, setting)
        forced = (pressure < CUT_OFF_PRESSURE_M) | (pressure > TRAPPED_PRESSURE_M)
        cut_off |= forced & (problem.counted | (inflow > 0)) & (converged[:, None] > 0)
        broken = broken_physics(network, head, flow, setting[:, self._valves])
        fault = np.select(
            [cut_off.any(axis=1), converged == 0, broken.any(axis=1)],
            [Fault.CUT_OFF, Fault.UNCONVERGED, Fault.UNPHYSICAL],
        )
        suspect = broken.argmax(axis=1) if broken.size else 0
        self.unconverged += int((converged == 0).sum())
        self._cut_off |= cut_off.any(axis=0)
        sound = fault == Fault.NONE
        rows = slice(None) if sound.all() else sound
        self._note_extremes(time_s[rows], pressure[rows], flow[rows], speed[rows])

        min_head = np.where(problem.counted, network.elevation_m + problem.min_pressure_m, 0.0)
        required = (drawn * min_head).sum(axis=1)
        part = Series(
            time_s=time_s,
            fault=fault,
            culprit=np.where(fault == Fault.CUT_OFF, cut_off.argmax(axis=1), suspect),
            warning=warning,
            azp_m=(pressure * problem.weight).sum(axis=1),
            surplus_power=(drawn * head).sum(axis=1) - required,
            available_power=supplied_power(problem, head, flow, demand) - required,
            leakage=leakage_index(problem, head),
            demand_m3_s=drawn.sum(axis=1),
            lowest_pressure_m=pressure[:, self._served].min(axis=1),
            margin_m=(pressure - problem.min_pressure_m).min(axis=1),
            speeding_m_s=(speed - problem.max_velocity_m_s).max(axis=1),
            source_head_m=head[:, network.sources],
            tank_outflow_m3_s=network.tank_outflow(flow[:, network.tank_links]),
            state=state.astype(np.int64),
            closed=closed,
            setting=setting,
            outlet_m=pressure[:, self._outlets],
        )
        self._parts.append(part)

    def finish(self) -> Record:
        columns = zip(*(vars(part).values() for part in self._parts), strict=True)
        series = Series(*map(np.concatenate, columns))
        flows = np.array([self._least_flow, self._most_flow])
        return Record(
            series, self.watched, self._suction, self._speed, self._highest, flows, self._cut_off
        )

    def _note_extremes(self, time_s: Ints, pressure: Floats, flow: Floats, speed: Floats) -> None:
        self._suction.update(-pressure, time_s)
        self._speed.update(speed, time_s)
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
