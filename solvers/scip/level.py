"""One level in SCIP: started from local solutions, and finished on the exact limits."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pyscipopt

from scenarios.problem import Problem
from solvers.bounding.branching.boxes import with_options
from solvers.bounding.tightening.propagation import cuts_off_a_junction
from solvers.clock import Clock
from solvers.contract import TRUE_LAWS, interrupted
from solvers.minlp.model import Box, State, build_model
from solvers.minlp.modes import EPANET, EXACT, RESILIENCE_ALLOWANCE
from solvers.minlp.nlp import LocalSolver, Solution
from solvers.minlp.pyomo_model import PyomoModel, read_state, write_state
from solvers.minlp.starts import plain_starts
from solvers.minlp.translation import options_taken
from solvers.scip.transfer import Transferred

TOP = math.inf  # in place of a level: seek the highest resilience
_SOLVER_TOLERANCE_M = 1e-3  # taken off SCIP's bound; it works to 1e-6, and rounds no way outwards
_SCIP_SHARE = 0.97  # of the level's time
_FINISHED = 2  # of SCIP's best solutions
_PARAMETERS = {
    "limits/memory": 1500.0,  # MB
    "misc/catchctrlc": False,
}


@dataclass(frozen=True)
class Budget:
    seconds: float
    run_seconds: float  # left in the whole run, for finishing what SCIP found
    nodes: int | None
    tolerance: float


def solve_level(
    problem: Problem, level: float, root: list[Any], starts: Sequence[State], budget: Budget
) -> dict[str, Any]:
    """Gives a `bound` on AZP, the best `state`, SCIP's `nodes`, and whether it is `solved`."""
    clock, law, box = (
        Clock(budget.seconds),
        TRUE_LAWS[problem.network.head_loss],
        Box.from_json(root),
    )
    local = LocalSolver(*build_model(problem, law, EXACT), Clock(budget.run_seconds))
    found: list[Solution] = []

    def finish(start: State) -> None:
        layout = with_options(local.model, local.box, options_taken(local.model, start))
        if not cuts_off_a_junction(local.model, layout):
            solution = (
                local.most_resilient(start, math.inf)
                if level == TOP
                else local.least_azp(start, level)
            )
            found.extend([solution] if solution else [])

    for start in (*starts, *plain_starts(local.model, box)):
        if not (found and clock.elapsed_s > 0.2 * clock.seconds):
            finish(start)
    # With EPANET's tolerances, so that the bound covers all that the referee calls feasible.
    m = PyomoModel(
        problem, law, EPANET, -math.inf if level == TOP else level - RESILIENCE_ALLOWANCE, box
    )
    if level == TOP:  # one step of Dinkelbach's iteration
        reached = max((each.resilience for each in found), default=0.5)
        m.azp.set_value(reached * m.available_power - m.surplus_power)
    transferred = Transferred(m)
    for each in found:
        write_state(m, each.state)
        transferred.offer_values()
    scip = transferred.scip
    is_sound = _optimise(scip, budget, clock)
    for solution in scip.getSols()[:_FINISHED]:
        transferred.load_values(solution)
        finish(read_state(m))
    best = min(found, key=lambda s: -s.resilience if level == TOP else s.azp_m, default=None)
    # "Infeasible" comes with no proof that we can check, so it gives no bound.
    has_bound = is_sound and level != TOP and not scip.isInfinity(abs(scip.getDualbound()))
    return {
        "bound": scip.getDualbound() - _SOLVER_TOLERANCE_M if has_bound else -math.inf,
        "solved": is_sound and scip.getStatus() in ("optimal", "gaplimit", "infeasible"),
        "state": [array.tolist() for array in best.state] if best else None,
        "nodes": scip.getNTotalNodes(),
    }


def _optimise(scip: pyscipopt.Model, budget: Budget, clock: Clock) -> bool:
    """False if SCIP gave up, as it does on an LP that it cannot solve."""
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
    limits = {
        "limits/time": min(_SCIP_SHARE * clock.left_s, scip.infinity()),
        "limits/totalnodes": -1 if budget.nodes is None else budget.nodes,
        "limits/gap": budget.tolerance,
        "limits/absgap": _SOLVER_TOLERANCE_M,
    }
    scip.setParams(_PARAMETERS | limits)
    with ThreadPoolExecutor(1) as thread:  # so that this one can hear of Ctrl-C
        solving = thread.submit(scip.optimizeNogil)
        while not wait([solving], 0.1).done:
            if interrupted.is_set():
                with suppress(Exception):  # SCIP refuses between two of its stages
                    scip.interruptSolve()
    return solving.exception() is None
