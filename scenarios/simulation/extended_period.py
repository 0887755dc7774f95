"""Runs a design's exported network in EPANET, under the first options with which it converges."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, starmap

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Floats, Ints
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.epanet.inp import InpFile
from scenarios.epanet.parsing import parse_inp
from scenarios.epanet.timeline import each_time
from scenarios.epanet.toolkit import EpanetError, LinkValue, NodeValue, Option, Project, TimeValue
from scenarios.exporting.design_text import DesignText
from scenarios.exporting.export_options import Convergence, convergence_choices, write_run_options
from scenarios.problem import Problem
from scenarios.simulation.physics import pressure_valves, unbalanced_valves
from scenarios.simulation.record import Record
from scenarios.simulation.recorder import Recorder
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
        recorder = Recorder(problem, design, culprit)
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
