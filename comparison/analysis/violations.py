"""Where, when and by how much solutions break their limits in EPANET."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from comparison.analysis.designs import designs_in
from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.judging.referee import verdict_on
from scenarios.limits import Limit
from scenarios.problem import Problem
from scenarios.simulation.steady_state import Simulator
from scenarios.simulation.worst import place_ids, state_values
from scenarios.times import HOUR_S

SIZE_EDGES = (0.01, 0.1, 0.5, 1.0)  # m of pressure, or m/s of velocity
SIZE_COLUMNS = ("up_to_0.01", "up_to_0.1", "up_to_0.5", "up_to_1", "over_1")

# The limit; and by [design, place] the amounts, their hours, and the conditions that they are in.
_Amounts = tuple[Limit, Floats, Floats | int, ArrayLike]


def find_violations(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    """Simulate the rows, and list each broken limit: `id`, `limit`, `place`, `hour`, `amount`.

    `limit` is the name of one of `scenarios.limits`, and `amount` is in its unit.
    `hour` counts from the start of the run. Over a whole period, in fires or in conditions, a place
    is listed once, at its worst, with the name of that `condition`. A design that EPANET could not
    solve has no pressures, and is left out.
    """
    rows = rows.dropna(subset="azp_m")
    designs, parts = designs_in(problem, rows), []
    hourly = [] if problem.is_scheduled else list(_at_the_hours(problem, designs))
    others = [limit for limit in problem.limits if not (hourly and limit in problem.bounds)]
    for limit, amounts, hours, causes in (*hourly, *_at_their_worst(problem, designs, others)):
        row, place = np.nonzero(amounts > limit.tolerance)
        part = {
            "id": rows["id"].to_numpy()[row],
            "limit": limit.name,
            "place": np.array(place_ids(problem, limit), dtype=object)[place],
            "hour": np.broadcast_to(hours, amounts.shape)[row, place],
            "amount": amounts[row, place],
            "condition": np.broadcast_to(np.array(causes, dtype=object), amounts.shape)[row, place],
        }
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


def _at_the_hours(problem: Problem, designs: Designs) -> Iterator[_Amounts]:
    with Simulator(problem) as simulator:
        for step, hour in enumerate(problem.hours):
            states = simulator.simulate(designs, step)
            values = state_values(problem, designs, states.head_m, states.flow_m3_s)
            for limit, bound in problem.bounds.items():
                yield limit, limit.sense * (values[limit] - bound), hour, ""


def _at_their_worst(problem: Problem, designs: Designs, limits: list[Limit]) -> Iterator[_Amounts]:
    found = [verdict_on(problem, designs[row]).worst for row in range(len(designs)) if limits]
    for limit in limits:
        shape = len(found), len(place_ids(problem, limit))
        amounts = np.reshape([each[limit].excess for each in found], shape)
        hours = np.reshape([each[limit].time_s for each in found], shape) / HOUR_S
        causes = [each[limit].cause for each in found if each[limit].cause is not None]
        yield limit, amounts, hours, np.array(causes) if causes else ""


def tally(violations: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The count, the size and the distribution of the violations in each group."""
    size_class = np.searchsorted(SIZE_EDGES, violations["amount"].to_numpy())
    classes = {name: size_class == index for index, name in enumerate(SIZE_COLUMNS)}
    groups = violations.assign(**classes).groupby(by, as_index=False)
    return groups.agg(
        solutions=("id", "nunique"),
        count=("amount", "size"),
        largest=("amount", "max"),
        median=("amount", "median"),
        **{name: (name, "sum") for name in SIZE_COLUMNS},
    )
