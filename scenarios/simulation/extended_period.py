"""Runs a design's exported network in EPANET, and scores every time that it solves."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, starmap

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Bools, Floats, Ints
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.epanet.inp import InpFile
from scenarios.epanet.parsing import parse_inp
from scenarios.epanet.reader import held_states
from scenarios.epanet.timeline import each_time
from scenarios.epanet.toolkit import EpanetError, LinkValue, NodeValue, Option, Project, TimeValue
from scenarios.exporting.design_text import DesignText
from scenarios.exporting.export_options import Convergence, convergence_choices, write_run_options
from scenarios.network import LinkKind
from scenarios.problem import Problem
from scenarios.simulation.connectivity import (
    CUT_OFF_PRESSURE_M,
    TRAPPED_PRESSURE_M,
    directions,
    unreached,
)
from scenarios.simulation.leaks import emitter_flow_m3_s
from scenarios.simulation.measures import leakage_index, speeds_m_s, supplied_power
from scenarios.simulation.physics import (
    broken_physics,
    pressure_valves,
    regulators,
    unbalanced_valves,
)
from scenarios.simulation.record import Fault, Peaks, Record, Series
from scenarios.simulation.today import once_for_today
from scenarios.times import period_s

_CHUNK_VALUES = 100_000  # few enough to stay in the processor's cache while they are scored


def record_run(problem: Problem, design: Designs, duration_s: int | None = None) -> Record:
    """The run of the file that `export_inp` gives for one design, or that run made longer.

    It takes today's options, or later ones if it must. They are inexact only if today's are, since
    a bound must hold for every feasible design.
    """
    choices = convergence_choices(problem, _inp(problem))
    if (todays := todays_record(problem).convergence) in choices:
        choices = choices[choices.index(todays) :]
    if todays.is_exact and problem.is_scheduled:
        choices = [choice for choice in choices if choice.is_exact]
    return _first_converging(problem, design, choices, duration_s)


@once_for_today
def todays_record(problem: Problem, duration_s: int | None = None) -> Record:
    unchanged = as_it_is(problem)
    nothing = Designs.blank(unchanged, 1)
    if duration_s is not None:
        return record_run(unchanged, nothing, duration_s)
    return _first_converging(unchanged, nothing, convergence_choices(unchanged, _inp(problem)))


def runnable_text(problem: Problem, design: Designs, choice: Convergence) -> DesignText:
    """The referee and the file that the user gets both come from here, so they are the same."""
    text = DesignText(problem, design, _inp(problem))
    text.notes += write_run_options(text.editor, problem, choice)
    return text


def _inp(problem: Problem) -> InpFile:
    return parse_inp(problem.network_bytes, problem.case.network.file)


class _Unsettled(Exception):
    """A solved time has not converged. `link` is the one whose flow is least settled."""

    def __init__(self, time_s: int, link: int) -> None:
        self.time_s, self.link = time_s, link


def _first_converging(
    problem: Problem, design: Designs, choices: list[Convergence], duration_s: int | None = None
) -> Record:
    """If no choice converges throughout the case's period, the one that gets furthest."""

    def run(choice: Convergence, must_converge_s: int, culprit: int = 0) -> Record:
        recorder = _Recorder(problem, design, culprit)
        with runnable_text(problem, design, choice).editor.open() as project:
            if duration_s is not None:
                project.set_time(TimeValue.DURATION, duration_s)
            for chunk in _solved_chunks(problem, project, recorder.watched, must_converge_s):
                recorder.add(*chunk)
        return recorder.finish(choice)

    failures = []
    for choice in choices:
        try:
            return run(choice, period_s(problem))
        except _Unsettled as failure:
            failures.append((failure.time_s, choice, failure.link))
    _, choice, link = max(failures, key=lambda failure: failure[0])
    return run(choice, -1, link)


def _solved_chunks(
    problem: Problem, project: Project, watched: Ints, must_converge_s: int
) -> Iterator[list[Floats]]:
    """[time, ...] in the file's units: (time, converged, warning), heads, flows, states, settings.

    What the design leaves out of the file reads as 0. A state has converged if EPANET says so and
    its flows balance at the valves. One that has not, up to `must_converge_s`, ends the run.
    """
    network, original = problem.network, problem.original
    added_nodes = [node.id for node in network.nodes[len(original.nodes) :]]
    added_links = [link.id for link in network.links[len(original.links) :]]
    nodes = _toolkit_indices(project, "getnodeindex", project.node_count, added_nodes)
    links = _toolkit_indices(project, "getlinkindex", project.link_count, added_links)
    valves = pressure_valves(network)
    valves = valves[links[valves] > 0]
    # Where a PRV is left out, its pipe ends where it does in the user's file.
    ends, own = np.array([network.start, network.end]), np.array([original.start, original.end])
    np.copyto(ends[:, : own.shape[1]], own, where=nodes[ends[:, : own.shape[1]]] == 0)
    readers = (
        project.gather("getnodevalue", nodes, +NodeValue.HEAD),
        project.gather("getlinkvalue", links, +LinkValue.FLOW),
        project.gather("getlinkvalue", links[watched], +LinkValue.STATE),
        project.gather("getlinkvalue", links[watched], +LinkValue.SETTING),
        project.gather("getnodevalue", nodes[ends[:, valves].ravel()], +NodeValue.DEMAND),
    )

    def read_state(time_s: int, converged: bool) -> list[ArrayLike]:
        values = [read().copy() for read in readers]
        if not converged and time_s <= must_converge_s:
            project.set_option(Option.TRIALS, 1)
            project.set_option(Option.EXTRA_TRIALS, 0)
            project.solve()
            raise _Unsettled(time_s, int(np.abs(readers[1]() - values[1]).argmax()))
        return [(time_s, converged, project.warning), *values]

    states = starmap(read_state, each_time(project))
    while chunk := list(islice(states, 1 + _CHUNK_VALUES // len(links))):
        solved, head, flow, state, setting, drawn = map(np.array, zip(*chunk, strict=True))
        is_off = unbalanced_valves(
            ends,
            valves,
            head * network.units.length_m,
            flow * network.units.flow_m3_s,
            drawn * network.units.flow_m3_s,
        )
        for time, valve in np.argwhere(is_off & (solved[:, :1] <= must_converge_s))[:1]:
            raise _Unsettled(int(solved[time, 0]), int(valves[valve]))
        solved[is_off.any(axis=1), 1] = False
        yield [solved, head, flow, state, setting]


def _toolkit_indices(project: Project, getter: str, count: int, added: list[str]) -> Ints:
    """Of the file's own nodes or links, which keep their order, and then of ours; 0 if absent."""
    ours = np.zeros(len(added), dtype=np.int64)
    for place, name in enumerate(added):
        with suppress(EpanetError):
            ours[place] = project.integer(getter, name.encode())
    return np.append(np.delete(np.arange(count + 1), [0, *ours]), ours)


class _Recorder:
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
        self._cut_off |= cut_off.any(axis=0)
        sound = fault == Fault.NONE
        rows = slice(None) if sound.all() else sound
        self._note_extremes(time_s[rows], pressure[rows], flow[rows], speed[rows])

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
            lowest_pressure_m=pressure[:, self._served].min(axis=1),
            margin_m=(pressure - problem.min_pressure_m).min(axis=1),
            speeding_m_s=(speed - problem.max_velocity_m_s).max(axis=1),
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
            series,
            choice,
            self.watched,
            self._suction,
            self._speed,
            self._highest,
            flows,
            self._cut_off,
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
