"""The worst single pipes to lose, today and with a design.

The busiest of the file's pipes are shut in turn at peak demand. A few are then run in full.
"""

from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np
import pandas as pd

from comparison.analysis.stress.trials import cost_s, mean_demand_m3_s, peak, trial
from scenarios import effort
from scenarios.arrays import Bools, Floats, Ints
from scenarios.assembly import as_it_is
from scenarios.case import Contingency
from scenarios.conditions import Conditions
from scenarios.contingencies import ordinary
from scenarios.designs import Designs
from scenarios.limits import PRESSURE_TOLERANCE_M
from scenarios.long_work import checkpoint
from scenarios.network import LinkKind
from scenarios.problem import Problem
from scenarios.simulation.steady_state import Simulator

_SCREEN_S, _CONFIRM_S, _RUNS_EACH = 1.0, 2.5, 4
_LEAST_SCREENED, _LEAST_LISTED, _MOST_LISTED = 30, 3, 6
_ALIKE = 0.9  # pipes in series harm much the same junctions, and one stands for them all
_HARM = ("junctions_cut_off", "junctions_short", "demand_share", "junction", "when", "pressure_m")
_COLUMNS = [
    "pipe",
    *(x + y for x in ("", "today_") for y in (*_HARM, "unsound_states", "at_peak_only")),
]


def pipe_losses(problem: Problem, design: Designs) -> pd.DataFrame:
    """The worst with the design, the worst today, and those that the design makes worse by most.

    They are in order of the share of demand that is cut off or short with the design.
    """
    problem, rows = ordinary(problem), []
    for link in _suspects(problem, design):
        name = problem.original.links[link].id
        outage = Contingency(name="outage", closed=(name,))
        after, today = (trial(problem, each, outage).harm() for each in (design, None))
        rows.append({"pipe": name} | after | {f"today_{key}": x for key, x in today.items()})
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.sort_values("demand_share", ascending=False, kind="stable")


def screened_count(problem: Problem) -> tuple[int, int]:
    """How many pipes are screened, and how many the file has."""
    count = int(np.sum(problem.original.link_kind <= LinkKind.PIPE))
    affordable = int(_SCREEN_S / effort.steady_states_s(len(problem.network.links), 1))
    return min(count, max(affordable, _LEAST_SCREENED)), count


def _suspects(problem: Problem, design: Designs) -> list[int]:
    unchanged = as_it_is(problem)
    sides = [
        (peak(*x), x[1]) for x in ((problem, design), (unchanged, Designs.blank(unchanged, 1)))
    ]
    pipes = np.flatnonzero(problem.original.link_kind <= LinkKind.PIPE)
    flow = np.max([_flow_m3_s(*side)[pipes] for side in sides], axis=0)
    pipes = pipes[np.argsort(-flow, kind="stable")[: screened_count(problem)[0]]]
    if not len(pipes):
        return []
    after, today = (_harmed(*side, pipes) for side in sides)
    demand = mean_demand_m3_s(problem)
    rankings = [_worst_first(harmed, demand) for harmed in (after, after & ~today, today)]
    in_turn = dict.fromkeys(row for row in chain(*zip_longest(*rankings)) if row is not None)
    count = np.clip(int(_CONFIRM_S / (_RUNS_EACH * cost_s(problem))), _LEAST_LISTED, _MOST_LISTED)
    return [int(pipes[row]) for row in list(in_turn)[:count]]


def _flow_m3_s(state: Conditions, design: Designs) -> Floats:
    with Simulator(state.steady, rough=True) as simulator:
        return np.abs(simulator.simulate(state.spread(design), 0).flow_m3_s[0])


def _harmed(state: Conditions, design: Designs, pipes: Ints) -> Bools:
    """[pipe, node of the file]: short without it. To EPANET a cut-off junction is very short."""
    outages = replace(
        state, items=tuple(replace(state.items[0], shut=(x,)) for x in pipes.tolist())
    )
    problem, design, rows = outages.steady, outages.spread(design), []
    least_m = problem.network.elevation_m + problem.min_pressure_m - PRESSURE_TOLERANCE_M
    with Simulator(problem, rough=True) as simulator:
        for step in range(len(pipes)):
            checkpoint()
            rows.append(simulator.simulate(design, step).head_m[0] < least_m)
    return np.array(rows)[:, : len(problem.original.nodes)]


def _worst_first(harmed: Bools, demand_m3_s: Floats) -> list[int]:
    harm, rows = harmed @ demand_m3_s, list[int]()
    for row in np.argsort(-harm, kind="stable")[: np.count_nonzero(harm)].tolist():
        shared = (harmed[rows] & harmed[row]) @ demand_m3_s
        if len(rows) < _MOST_LISTED and not np.any(shared > _ALIKE * harm[rows]):
            rows.append(row)
    return rows
