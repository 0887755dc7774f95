"""Figures that the record of a run does not keep, read from that run once more."""

from collections.abc import Callable

import numpy as np

from scenarios.arrays import Floats
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.epanet.toolkit import Project
from scenarios.exporting.export import least_failing
from scenarios.judging.recording import solved_chunks
from scenarios.problem import Problem

# From heads in m, flows in m3/s and the PRVs' LinkState, all [time, ...], to [time, ...].
Reading = Callable[[Floats, Floats, Floats], Floats]


def read_run(problem: Problem, design: Designs, reading: Reading) -> Floats:
    """[solved time, ...], at the times of the design's record."""
    units = problem.network.units
    prvs = np.array([prv.link for prv in problem.prvs], dtype=np.int64)

    def read(project: Project) -> tuple[int, Floats]:
        failures, parts = 0, []
        for solved, head, flow, state, _ in solved_chunks(problem, project, prvs):
            failures += int((solved[:, 1] == 0).sum())
            parts.append(reading(head * units.length_m, flow * units.flow_m3_s, state))
        return failures, np.concatenate(parts)

    return least_failing(problem, design, read)[1]


def read_todays_run(problem: Problem, reading: Reading) -> Floats:
    unchanged = as_it_is(problem)
    return read_run(unchanged, Designs.blank(unchanged, 1), reading)
