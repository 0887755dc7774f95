"""The works of a design: every way in which its network behaves otherwise than the file's."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.exporting.timers import timers
from scenarios.limits import PRESSURE_TOLERANCE_M
from scenarios.problem import Problem
from scenarios.quantities import units_of


class WorkKind(StrEnum):
    NEW_PRV = "new PRV"
    RESET_PRV = "reset PRV"  # one of the file's own
    NEW_PIPE = "new pipe"
    OPEN_VALVE = "opened boundary valve"
    CLOSE_VALVE = "closed boundary valve"
    OPEN_PIPE = "opened pipe"  # that of a candidate PRV, whether it is installed or left out
    REMOVE_CONTROLS = "removed controls"  # the file's controls and rule actions on the link


@dataclass(frozen=True)
class Work:
    kind: WorkKind
    id: str  # of the case's candidate that brings it about
    index: int  # of that candidate, among the problem's new pipes, boundary valves or PRVs
    link: str  # the ID of the link that is changed or laid; for a new PRV, that of its pipe
    sentence: str  # what is done, in the user's units


def works(problem: Problem, design: Designs) -> list[Work]:
    """Those of one design. A candidate that is left as the file has it gives none."""
    return [
        *_new_pipes(problem, design),
        *_boundary_valves(problem, design),
        *_new_prvs(problem, design),
        *_existing_prvs(problem, design),
    ]


def _new_pipes(problem: Problem, design: Designs) -> Iterator[Work]:
    for index, pipe in enumerate(problem.new_pipes):
        if size := design.diameter_mm[0, index]:
            name = problem.network.links[pipe.link].id
            sentence = f"Pipe {name} is new: {units_of(problem.network).diameter.brief(size)}."
            yield Work(WorkKind.NEW_PIPE, pipe.id, index, name, sentence)


def _boundary_valves(problem: Problem, design: Designs) -> Iterator[Work]:
    for index, valve in enumerate(problem.boundary_valves):
        link, is_open = problem.original.links[valve.link], bool(design.is_open[0, index])
        if not _always(problem, valve.link, is_open=is_open):
            kind = WorkKind.OPEN_VALVE if is_open else WorkKind.CLOSE_VALVE
            sentence = (
                f"{'Pipe' if link.is_pipe else 'Valve'} {link.id} is "
                f"{'opened' if is_open else 'closed'} (boundary valve {valve.id})."
            )
            yield Work(kind, valve.id, index, link.id, sentence)
        yield from _controls(problem, valve.id, index, valve.link)


def _new_prvs(problem: Problem, design: Designs) -> Iterator[Work]:
    boundary_pipes = {valve.pipe for valve in problem.case.boundary_valves}
    for index, prv in enumerate(problem.case.prvs):
        if prv.pipe is None:
            continue
        if design.installed[0, index]:
            name = problem.network.links[problem.prvs[index].link].id
            sentence = f"PRV {name} is new, on pipe {prv.pipe}."
            yield Work(WorkKind.NEW_PRV, prv.id, index, prv.pipe, sentence)
        host = problem.original.link_index[prv.pipe]
        if prv.pipe not in boundary_pipes and not _always(problem, host, is_open=True):
            left_out = ", which is left out" * (not design.installed[0, index])
            sentence = f"Pipe {prv.pipe} is opened (the site of PRV {prv.id}{left_out})."
            yield Work(WorkKind.OPEN_PIPE, prv.id, index, prv.pipe, sentence)
            yield from _controls(problem, prv.id, index, host)


def _existing_prvs(problem: Problem, design: Designs) -> Iterator[Work]:
    timed = timers(problem)
    for index, prv in enumerate(problem.prvs):
        if prv.is_new:
            continue
        name, settings_m = problem.original.links[prv.link].id, design.setting_m[0, index]
        if timer := timed.get(prv.link):
            if _differ(settings_m, np.unique(timer.setting_m[~timer.is_shut])):
                sentence = f"PRV {name} has new settings whenever its timer does not shut it."
                yield Work(WorkKind.RESET_PRV, prv.id, index, name, sentence)
            continue
        today_m = problem.original.setting[:1, prv.link]
        if _differ(settings_m, today_m) or not _always(problem, prv.link, is_open=True):
            yield Work(WorkKind.RESET_PRV, prv.id, index, name, f"PRV {name} has new settings.")
        yield from _controls(problem, prv.id, index, prv.link)


def _differ(settings_m: Floats, today_m: Floats) -> bool:
    """Whether any of the one is not all of the other. NaN, for fixed open, differs from all."""
    return not np.all(np.abs(settings_m[:, None] - today_m) <= PRESSURE_TOLERANCE_M)


def _always(problem: Problem, link: int, *, is_open: bool) -> bool:
    """Whether the file has the link in this state, with nothing to switch it."""
    original = problem.original
    return link not in original.controlled_links and original.closed[0, link] != is_open


def _controls(problem: Problem, candidate: str, index: int, link: int) -> Iterator[Work]:
    if link in problem.original.controlled_links:
        name = problem.original.links[link].id
        sentence = f"The file's controls and rule actions on link {name} are taken out."
        yield Work(WorkKind.REMOVE_CONTROLS, candidate, index, name, sentence)
