"""Jobs solved by EPANET itself, one at a time, on a toolkit handle that stays open."""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.limits import CEILING, MIN_PRESSURE
from scenarios.network import FLOW_TOLERANCE_M3_S, LinkKind
from scenarios.problem import Problem
from scenarios.simulation.connectivity import allowed_directions, cut_off_junctions
from scenarios.simulation.scoring import score_states
from scenarios.simulation.steady_state import Simulator
from solvers.hydraulics.jobs import (
    CUT_OFF,
    KEEP,
    METRES_PER_EXCESS,
    OUTCOME,
    ROW,
    SOLVED,
    STEP,
    UNCONVERGED,
)


class EpanetHydraulics:
    def __init__(self, problem: Problem, *, pressure_driven: bool = False) -> None:
        self._simulator = Simulator(problem, pressure_driven=pressure_driven, warm=True)
        prvs = np.array([prv.link for prv in problem.prvs], dtype=np.int64)
        self._watched = np.union1d(problem.network.tank_links, prvs)
        self.reserve(0)

    def reserve(self, slots: int) -> None:
        """EPANET starts each solve from the flows of the last one, and keeps no others."""
        self._flows = np.zeros((slots + 1, len(self._watched)))

    def flows(self, slots: Ints, links: Ints) -> Floats:
        return self._flows[slots[:, None], np.searchsorted(self._watched, links)]

    def solve(self, designs: Floats, jobs: Ints, terms: Floats, *, rough: bool = False) -> None:
        problem = self._simulator.problem
        min_head = problem.network.elevation_m + problem.floor_m
        scale = [(x.sense == CEILING) * x.metres / METRES_PER_EXCESS for x in problem.bounds]
        for step in np.unique(jobs[:, STEP]).tolist():
            rows, slots = jobs[jobs[:, STEP] == step][:, [ROW, KEEP]].T
            batch = Designs.from_rows(problem, designs[rows])
            states = self._simulator.simulate(batch, step)
            self._flows[slots] = states.flow_m3_s[:, self._watched]
            scores = score_states(problem, batch, step, states)
            outcome = np.select([~scores.connected, ~scores.sound], [CUT_OFF, UNCONVERGED], SOLVED)
            margin = (states.head_m - min_head[step]).min(axis=1)
            powers = scores.surplus_power, scores.available_power
            terms[rows, step] = np.column_stack(
                [scores.azp_m, *powers, margin, (scores.excess * scale).max(axis=1), outcome]
            )
            terms[rows[outcome != SOLVED], step, :OUTCOME] = np.nan

    def close(self) -> None:
        self._simulator.close()


def stalled_pumps(problem: Problem) -> Bools:
    """[step, link]: constant-power pumps that are on, but carry nothing in EPANET's state of today.

    Such a pump can lift to any head, so the compiled engine makes it run.
    """
    stalled, today = np.zeros(problem.network.closed.shape, dtype=bool), as_it_is(problem)
    pumps = [
        i for i, x in enumerate(today.network.links) if x.kind == LinkKind.PUMP and not x.curve
    ]
    if pumps:
        nothing = Designs.blank(today, 1)
        with Simulator(today, rough=True) as simulator:
            for step in range(problem.step_count):
                flow = simulator.simulate(nothing, step).flow_m3_s[0, pumps]
                is_on = allowed_directions(today, nothing, step)[0][pumps]
                stalled[step, pumps] = is_on & (np.abs(flow) < FLOW_TOLERANCE_M3_S)
    return stalled


def with_pumps_shut(problem: Problem, pumps: Bools) -> Problem:
    """Near enough to a stall of these [step, link]. A junction that this cuts off has no limit."""
    shut = replace(problem, network=replace(problem.network, closed=problem.network.closed | pumps))
    nothing, dry = Designs.blank(problem, 1), np.zeros(len(problem.network.nodes), dtype=bool)
    nothing.is_open[:] = True
    for step in np.flatnonzero(pumps.any(axis=1)).tolist():
        dry |= (
            cut_off_junctions(shut, nothing, step)[0]
            & ~cut_off_junctions(problem, nothing, step)[0]
        )
    return replace(
        shut,
        bounds=problem.bounds | {MIN_PRESSURE: np.where(dry, -np.inf, problem.min_pressure_m)},
        own_floor_m={step: np.where(dry, -np.inf, x) for step, x in problem.own_floor_m.items()},
    )
