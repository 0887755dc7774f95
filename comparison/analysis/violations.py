"""Where, when and by how much solutions break their limits in EPANET."""

import numpy as np
import pandas as pd

from comparison.analysis.designs import designs_in
from scenarios.judging.scoring import pressure_deficits_m, velocities_m_s
from scenarios.judging.simulation import Simulator
from scenarios.problem import PRESSURE_TOLERANCE_M, VELOCITY_TOLERANCE_M_S, Problem

SIZE_EDGES = (0.01, 0.1, 0.5, 1.0)  # m of pressure, or m/s of velocity
SIZE_COLUMNS = ("up_to_0.01", "up_to_0.1", "up_to_0.5", "up_to_1", "over_1")


def find_violations(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    """Simulate the rows, and list each broken limit: `id`, `limit`, `place`, `hour`, `amount`.

    `limit` is "pressure", in m at a junction, or "velocity", in m/s in a pipe. A design that
    EPANET could not solve has no pressures to speak of, and is left out.
    """
    rows = rows.dropna(subset="azp_m")
    designs, network, parts = designs_in(problem, rows), problem.network, []
    with Simulator(problem) as simulator:
        for step, hour in enumerate(problem.hours):
            states = simulator.simulate(designs, step)
            too_low = pressure_deficits_m(problem, states)
            too_fast = velocities_m_s(problem, designs, states) - problem.max_velocity_m_s
            for limit, places, amounts, tolerance in (
                ("pressure", network.nodes, too_low, PRESSURE_TOLERANCE_M),
                ("velocity", network.links, too_fast, VELOCITY_TOLERANCE_M_S),
            ):
                row, place = np.nonzero(amounts > tolerance)
                part = {
                    "id": rows["id"].to_numpy()[row],
                    "limit": limit,
                    "place": np.array([each.id for each in places], dtype=object)[place],
                    "hour": hour,
                    "amount": amounts[row, place],
                }
                parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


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
