"""The CPU time of one steady state: in a whole `mosa` search, and in bare EPANET."""

import ctypes
import time
from collections.abc import Callable
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from scenarios.assembly import as_it_is
from scenarios.designs import Designs
from scenarios.epanet.toolkit import Option
from scenarios.problem import Problem
from scenarios.simulation.steady_state import Simulator
from solvers.contract import Context
from solvers.hydraulics import Engine
from solvers.mosa import Mosa, MosaOptions

_DEFAULT_ACCURACY = 0.001  # EPANET's
_CALLS = 20  # between two looks at the clock


class Costs(NamedTuple):
    """CPU seconds a steady state."""

    mosa: float
    restarted: float  # EN_initH, keeping the flows, then EN_runH
    continued: float  # EN_runH alone


def costs(problem: Problem, context: Context, epanet_s: float) -> Costs:
    """One search, with `epanet_s` of EPANET shared between just before it and just after."""
    Mosa().prepare(problem, MosaOptions(), context)
    before = _epanet_costs(problem, epanet_s / 2)
    states, seconds = searched_states(problem, context)
    after = _epanet_costs(problem, epanet_s / 2)
    return Costs(seconds / states, *np.mean([before, after], axis=0))


def searched_states(problem: Problem, context: Context) -> tuple[int, float]:
    """The steady states that a search solves, and all the CPU time that it takes."""
    counts: list[int] = []
    with patch.object(Engine, "close", lambda engine: counts.append(engine.steady_states)):
        started = time.process_time()
        Mosa().solve(problem, MosaOptions(), context)
        return sum(counts), time.process_time() - started


def _epanet_costs(problem: Problem, seconds: float) -> tuple[float, float]:
    """Restarted and continued, as the mean over the steps.

    The network is the file's own, with no candidates. It is solved again and again from its own
    solution, and nothing is set or read back. A continued solve is one Newton step. So is a
    restarted one, unless a pipe has no flow: EPANET then gives it one, and needs a second step.
    """
    today, share_s = as_it_is(problem), seconds / (2 * problem.step_count)
    clock, found = ctypes.byref(ctypes.c_long()), []
    for step in range(problem.step_count):
        with Simulator(today) as simulator:
            if not simulator.simulate(Designs.blank(today, 1), step).converged[0]:
                raise SystemExit(f"{problem.case.name}: EPANET cannot solve today's network.")
            project = simulator._project
            project.set_option(Option.ACCURACY, _DEFAULT_ACCURACY)
            calls = project._library.EN_initH, project._library.EN_runH, project._handle, clock
            found.append([_timed(share_s, *calls, restarts) for restarts in (True, False)])
    restarted, continued = np.mean(found, axis=0)
    return restarted, continued


def _timed(
    seconds: float, restart: Callable, run: Callable, handle: object, clock: object, restarts: bool
) -> float:
    count, started = 0, time.process_time()
    while not count or time.process_time() - started < seconds:
        for _ in range(_CALLS):
            if restarts:
                restart(handle, 0)
            run(handle, clock)
        count += _CALLS
    return (time.process_time() - started) / count
