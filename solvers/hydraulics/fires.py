"""Fires on the compiled engine: one design's hydrants, sixteen at a time."""

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.draws import Draws
from solvers.hydraulics.batch import new_machine, solve_jobs
from solvers.hydraulics.elimination import least_fill
from solvers.hydraulics.jobs import COLD, KEEP, RECALL, ROW, STEP, TERM_COUNT
from solvers.hydraulics.lanes import LANES, lane_rows
from solvers.hydraulics.lighting import BASE, FIRST_FIRE, SCRATCH_ROWS, Burning, light, put_out
from solvers.hydraulics.loading import new_memory
from solvers.hydraulics.packing import packed
from solvers.hydraulics.taps import find_taps

_ACCURACY_M = 5e-4  # Newton's estimate, which is from above
_MOST_KEPT_FLOWS = 2**20  # 8 MB


class EngineDrawer:
    """A `Drawer`. Raises ValueError for an `unsupported_feature`.

    A fire starts from its own last solution at that step, if that is still kept, and else from a
    state with no fire. So a design that is like the one before is the quickest.
    """

    def __init__(self, problem: Problem) -> None:
        machine, folding = new_machine(problem, pressure_driven=False, ordering=least_fill)
        taps, trees = find_taps(problem, folding)
        prvs = folding.reduction.carrier[[prv.link for prv in problem.prvs]]
        self._problem, self._tap = problem, trees.tap
        self._rows = np.repeat(Designs.blank(problem, 1).to_rows(), LANES, axis=0)
        self._terms = np.zeros((LANES, problem.step_count, TERM_COUNT))
        self._jobs = np.full((LANES, 4), COLD, dtype=np.int64)
        self._jobs[:, ROW] = range(LANES)
        self._first = first = np.zeros(LANES + 1, dtype=np.int64)
        self._tap_count = len(taps.node)
        room = max(_MOST_KEPT_FLOWS // max(len(machine.work.flow), 1), LANES)
        self._owner = np.full(FIRST_FIRE + min(room, problem.step_count * len(taps.node)), -1)
        self._has_base = False
        self._machine = packed(machine)
        self._memory = packed(new_memory(machine.model, len(self._owner) - 1))
        lanes = self._jobs, self._owner, self._terms, first, lane_rows(SCRATCH_ROWS)
        self._burning = packed(Burning(machine, taps, trees, prvs, *lanes))
        self.newton_steps = 0

    def draw(self, design: Designs, step: int, hydrants: Ints, flow_m3_s: Floats) -> Draws:
        """Raises ValueError unless each hydrant has a flow, of 0 or more."""
        step, count = range(self._problem.step_count)[step], len(hydrants)
        hydrants, flow_m3_s = np.array(hydrants, np.int64), np.array(flow_m3_s, float)
        if flow_m3_s.shape != (count,) or not (flow_m3_s >= 0).all():
            raise ValueError("each hydrant needs a flow, of 0 or more")
        taps = self._tap[hydrants]
        fires = step, hydrants, flow_m3_s, np.lexsort((flow_m3_s, taps))
        self._set_design(design, step)
        if not self._has_base or (count > LANES and self._new_count(step, taps) > LANES):
            self._solve_base()
        prv_flow_m3_s = np.empty((count, len(self._problem.prvs)))
        found = np.empty(count), np.empty(count, np.int64), np.empty(count, bool), prv_flow_m3_s
        done = 0
        while done < count:
            lanes = light(self._burning, *fires, done)
            self._solve(lanes)
            put_out(self._burning, *fires, lanes, *found)
            done = int(self._first[lanes])
        return Draws(*found, broken=np.empty((count, 0), bool), pressure_m=np.empty((count, 0)))

    def close(self) -> None:
        """There is nothing to release."""

    def _set_design(self, design: Designs, step: int) -> None:
        """Of the settings, only this step's are read."""
        pipes, valves = design.diameter_mm.shape[1], design.is_open.shape[1]
        self._rows[:, :pipes] = design.diameter_mm[0]
        self._rows[:, pipes : pipes + valves] = design.is_open[0]
        settings = slice(pipes + valves + step, None, self._problem.step_count)
        self._rows[:, settings] = design.setting_m[0, :, step]
        self._jobs[:, STEP] = step

    def _new_count(self, step: int, taps: Ints) -> int:
        """Of the fires that have no solution of their own to start from."""
        keys = step * self._tap_count + taps
        kept = self._owner[FIRST_FIRE:]
        return int(np.count_nonzero(kept[keys % len(kept)] != keys))

    def _solve_base(self) -> None:
        self._jobs[0, RECALL] = self._jobs[0, KEEP] = BASE
        self._solve(1)
        self._has_base = True

    def _solve(self, lanes: int) -> None:
        """Job k is solved in lane k, since there are no more jobs than lanes."""
        jobs = self._jobs[:lanes]
        self.newton_steps += solve_jobs(
            self._machine, self._memory, self._rows, jobs, self._terms, _ACCURACY_M
        )
