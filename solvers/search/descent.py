"""Turns PRVs down on a surrogate, which finds a low end in far fewer evaluations than a search.

All go down together, so that the feeds of one zone stay in balance. Those that a limit then holds
stay where they are, and the rest go on.
"""

import time
from contextlib import closing
from dataclasses import replace
from typing import Literal

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs
from scenarios.problem import Problem
from solvers.contract import Context, Result
from solvers.hydraulics.jobs import EXCESS, MARGIN
from solvers.hydraulics.totals import ROUNDING, Goal
from solvers.search.choices import keep_caps, setting_ranges
from solvers.search.run import SearchRun
from solvers.search.surrogate import Surrogate

_RESOLUTION_M, _NUDGE_M = 0.002, 0.02


def wide_open(problem: Problem, today: Designs) -> Designs:
    """Starts with all the PRVs that the caps allow: without new pipes, and with them."""
    designs = today[[0, 0]]
    designs.diameter_mm[1] = [pipe.diameters_mm[-1] for pipe in problem.new_pipes]
    highest = setting_ranges(problem)[1][:, None]
    np.copyto(designs.setting_m, highest, where=np.isnan(designs.setting_m))
    switches = len(problem.new_pipes) + len(problem.boundary_valves) + len(problem.prvs)
    keep_caps(problem, designs, np.tile(-np.arange(switches, dtype=float), (2, 1)))
    return designs


def descend(
    engine: Literal["compiled", "epanet"], surrogate: Surrogate, context: Context, start: Designs
) -> Result:
    with closing(SearchRun(surrogate, context, time.monotonic(), Goal(), engine)) as run:
        run.start_clock()
        lowest, highest = (ends[:, None] for ends in setting_ranges(run.problem))

        def lowered(drop_m: Floats) -> Designs:
            return replace(start, setting_m=np.maximum(start.setting_m - drop_m, lowest))

        free = _keeps_limits(run, start)[:, None] & (start.setting_m > lowest)
        for _ in run.problem.prvs:
            if not free.any() or run.stop_reason():
                break
            safe = np.zeros_like(start.setting_m[:, :1])
            step_m = float(np.max(highest - lowest))
            while step_m > _RESOLUTION_M:
                safe += step_m * _keeps_limits(run, lowered(free * (safe + step_m)))[:, None]
                step_m /= 2
            start = lowered(free * safe)
            _keeps_limits(run, start)  # offers it to the archive
            free &= start.setting_m > lowest
            for prv in np.flatnonzero(free.any(axis=(0, 2))):
                nudge_m = _NUDGE_M * (np.arange(len(lowest)) == prv)[:, None]
                free[:, prv] &= _keeps_limits(run, lowered(nudge_m))
        return run.result("converged", 0)


def _keeps_limits(run: SearchRun, designs: Designs) -> Bools:
    """[design, step]. Past the budget, none does."""
    keeps = np.zeros((len(designs), run.problem.step_count), dtype=bool)
    if not run.stop_reason() and run.affordable(len(designs)) == len(designs):
        terms, _ = run.evaluate(designs.to_rows())
        keeps = (terms[:, :, MARGIN] >= -ROUNDING) & (terms[:, :, EXCESS] <= ROUNDING)
    return keeps
