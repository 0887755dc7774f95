"""The compiled engine, as Python sees it."""

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.scoring import StepScores
from scenarios.simulation.steady_state import States
from solvers.hydraulics.batch import new_machine, solve_jobs
from solvers.hydraulics.jobs import (
    AVAILABLE,
    AZP,
    COLD,
    CUT_OFF,
    EXCESS,
    KEEP,
    MARGIN,
    OUTCOME,
    ROW,
    SOLVED,
    STEP,
    SURPLUS,
    TERM_COUNT,
    Memory,
)
from solvers.hydraulics.loading import new_memory
from solvers.hydraulics.packing import packed
from solvers.hydraulics.workspace import CLOSED

# Newton stops when its estimate of the error in any head is under this. The true error is smaller.
_ACCURACY_M, _ROUGH_ACCURACY_M = 5e-5, 1e-3


class Engine:
    """Steady states of many designs at once. Raises ValueError for an `unsupported_feature`.

    `simulate` and `score_step` start each design as EPANET does, so no result depends on another.
    Their figures are NaN for a design that is unconverged or cuts a junction off.
    """

    def __init__(self, problem: Problem, *, pressure_driven: bool = False) -> None:
        self.problem, self._pressure_driven = problem, pressure_driven
        machine, self._folding = new_machine(problem, pressure_driven)
        self._model, self._core = machine.model, self._folding.reduction
        self._machine, self._progress = packed(machine), machine.progress
        self.newton_steps = 0
        self.reserve(0)

    @property
    def steady_states(self) -> int:
        """Solved so far. One that is unconverged or cuts a junction off does not count."""
        return int(self._progress.solved[0])

    def reserve(self, slots: int) -> None:
        memory = new_memory(self._model, slots)
        self._kept_flow, self._memory = memory.flow, packed(memory)

    def flows(self, slots: Ints, links: Ints) -> Floats:
        return self._kept_flow[slots[:, None], self._core.carrier[links]]

    def solve(self, designs: Floats, jobs: Ints, terms: Floats, *, rough: bool = False) -> None:
        accuracy = _ROUGH_ACCURACY_M if rough else _ACCURACY_M
        self.newton_steps += solve_jobs(self._machine, self._memory, designs, jobs, terms, accuracy)

    def close(self) -> None:
        """There is nothing to release."""

    def score_step(self, designs: Designs, step: int) -> StepScores:
        """Its `excess` has two columns: the minimum pressure, and all the ceilings as one."""
        terms = self._solve_step(designs, step, self._memory, keep=False)
        return StepScores(
            azp_m=terms[:, AZP],
            surplus_power=terms[:, SURPLUS],
            available_power=terms[:, AVAILABLE],
            excess=np.column_stack([np.maximum(-terms[:, MARGIN], 0.0), terms[:, EXCESS]]),
            converged=terms[:, OUTCOME] == SOLVED,
            connected=terms[:, OUTCOME] != CUT_OFF,
        )

    def simulate(self, designs: Designs, step: int) -> States:
        problem, gates = self.problem, self._model.gates
        memory = new_memory(self._model, len(designs), with_heads=True)
        solved = self._solve_step(designs, step, packed(memory), keep=True)[:, OUTCOME] == SOLVED
        flow, state, head, outflow = (array[1:] for array in memory)
        flow[:, gates.link] *= state != CLOSED
        head, flow = self._folding.heads(head, step), self._folding.flows(flow, step)
        delivered = np.tile(problem.consumption_m3_s[step], (len(designs), 1))
        if self._pressure_driven:
            nodes = self._core.nodes
            delivered[:, nodes] = np.maximum(outflow, 0.0) * problem.counted[nodes]
        flow[~solved] = head[~solved] = delivered[~solved] = np.nan
        prvs = self._core.carrier[[prv.link for prv in problem.prvs]]
        prv_state = state[:, np.searchsorted(gates.link, prvs)]
        return States(head, flow, delivered, prv_state.astype(np.int64), solved)

    def _solve_step(self, designs: Designs, step: int, memory: Memory, *, keep: bool) -> Floats:
        for pipe, sizes in zip(self.problem.new_pipes, designs.diameter_mm.T, strict=True):
            if not np.isin(sizes, (0.0, *pipe.diameters_mm)).all():
                raise ValueError(f"new pipe {pipe.id} has a diameter outside diameters_mm")
        count, steps = len(designs), self.problem.step_count
        jobs = np.full((count, 4), COLD, dtype=np.int64)
        jobs[:, ROW], jobs[:, STEP] = np.arange(count), range(steps)[step]
        if keep:
            jobs[:, KEEP] = np.arange(count) + 1
        rows = np.array(designs.to_rows(), dtype=float, order="C")
        terms = np.empty((count, steps, TERM_COUNT))
        self.newton_steps += solve_jobs(self._machine, memory, rows, jobs, terms, _ACCURACY_M)
        return terms[:, step].copy()
