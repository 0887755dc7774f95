"""Finds the few fires that bind, by trying all of them on the compiled engine.

It only says which fires are worth a state in the surrogate. EPANET tries every one on each design
that is reported.
"""

import math
from collections.abc import Sequence

import numpy as np

from scenarios.arrays import Floats
from scenarios.conditions import Condition, Conditions
from scenarios.designs import Designs
from scenarios.judging.consequences import nearest_to_today
from scenarios.judging.fire_limit import todays_fires
from scenarios.problem import Problem
from scenarios.simulation.measures import CHUNK_VALUES
from solvers.clock import Clock
from solvers.hydraulics import Engine, unsupported_feature
from solvers.hydraulics.epanet import stalled_pump
from solvers.search.surrogate import Surrogate

_LINK_SOLVES, _DESIGNS = 3e6, (2, 23)  # in one screening
_SLACK_M = 1e-4
_MOST_STATES = 64  # of one engine, whose designs have a setting for each


def screened_count(problem: Problem) -> int:
    """How many designs one screening should take."""
    size = len(problem.hydrants) * problem.step_count * len(problem.network.links)
    return int(np.clip(_LINK_SOLVES // size, *_DESIGNS))


def failing_fires(
    surrogate: Surrogate, designs: Designs, seconds: float = math.inf
) -> list[Condition]:
    """Fires that the surrogate lacks, so that each design which fails any in a step fails one.

    They have today's tank levels and link states. Those not reached in `seconds` are passed over.
    """
    problem, clock = surrogate.problem, Clock(seconds)
    if unsupported_feature(surrogate.steady) or stalled_pump(surrogate.steady):
        return []
    today, held = todays_fires(problem), {condition.key for condition in surrogate}
    designs, found = Designs.join([nearest_to_today(problem), designs]), []
    for state, least_m in enumerate(today.limit.least_m):
        fires = [today.condition(state, int(each)) for each in np.flatnonzero(np.isfinite(least_m))]
        if not (fires := [fire for fire in fires if fire.key not in held]):
            continue
        margin = _margins_m(problem, fires, designs, clock)
        # Where today's network fails too, the engine differs from EPANET; the referee must decide.
        margin = np.where((margin[0] > -_SLACK_M) & np.isfinite(margin), margin, np.inf)
        while len(margin) and margin.min() < -_SLACK_M:
            worst = int(margin.min(axis=0).argmin())
            found.append(fires[worst])
            # A design that fails another fire by far more will need that one too.
            margin = margin[margin[:, worst] > np.minimum(margin.min(axis=1) / 2, -_SLACK_M)]
    return found


def _margins_m(
    problem: Problem, fires: Sequence[Condition], designs: Designs, clock: Clock
) -> Floats:
    """[design, fire]; NaN where the engine has no solution, or time ran out."""
    size, margins = min(1 + CHUNK_VALUES // len(problem.network.links), _MOST_STATES), []
    for first in range(0, len(fires), size):
        if clock.is_up:
            margins.append(np.full((len(designs), len(fires) - first), np.nan))
            break
        part = Conditions(problem, tuple(fires[first : first + size]))
        engine, spread = Engine(part.steady), part.spread(designs)
        min_head_m = problem.network.elevation_m + part.steady.floor_m
        for state in range(len(part)):
            margins.append((engine.simulate(spread, state).head_m - min_head_m[state]).min(axis=1))
    return np.column_stack(margins)
