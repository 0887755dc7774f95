"""Where, when and by how much solutions break their limits in EPANET."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from comparison.analysis.designs import designs_in
from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.judging.period_verdict import TANK_TOLERANCE_M, judge_period, tank_levels_m
from scenarios.judging.scoring import pressure_deficits_m
from scenarios.problem import PRESSURE_TOLERANCE_M, VELOCITY_TOLERANCE_M_S, Problem
from scenarios.simulation.measures import speeds_m_s
from scenarios.simulation.steady_state import Simulator
from scenarios.times import HOUR_S

SIZE_EDGES = (0.01, 0.1, 0.5, 1.0)  # m of pressure, or m/s of velocity
SIZE_COLUMNS = ("up_to_0.01", "up_to_0.1", "up_to_0.5", "up_to_1", "over_1")

_Amounts = tuple[str, Floats, Floats | int]  # the limit, [design, place], and their hours


def find_violations(problem: Problem, rows: pd.DataFrame) -> pd.DataFrame:
    """Simulate the rows, and list each broken limit: `id`, `limit`, `place`, `hour`, `amount`.

    `limit` is "pressure", in m at a junction, "velocity", in m/s in a pipe, or "tank", in m.
    `hour` counts from the start of the run. Over a whole period, a place is listed once, at its
    worst. A design that EPANET could not solve has no pressures to speak of, and is left out.
    """
    rows = rows.dropna(subset="azp_m")
    network, found = problem.network, _over_the_period if problem.is_scheduled else _at_the_hours
    places = {
        "pressure": (network.nodes, PRESSURE_TOLERANCE_M),
        "velocity": (network.links, VELOCITY_TOLERANCE_M_S),
        "tank": ([network.nodes[tank] for tank in network.tanks], TANK_TOLERANCE_M),
    }
    parts = []
    for limit, amounts, hours in found(problem, designs_in(problem, rows)):
        items, tolerance = places[limit]
        row, place = np.nonzero(amounts > tolerance)
        part = {
            "id": rows["id"].to_numpy()[row],
            "limit": limit,
            "place": np.array([each.id for each in items], dtype=object)[place],
            "hour": np.broadcast_to(hours, amounts.shape)[row, place],
            "amount": amounts[row, place],
        }
        parts.append(pd.DataFrame(part))
    return pd.concat(parts, ignore_index=True)


def _at_the_hours(problem: Problem, designs: Designs) -> Iterator[_Amounts]:
    with Simulator(problem) as simulator:
        for step, hour in enumerate(problem.hours):
            states = simulator.simulate(designs, step)
            speed = speeds_m_s(problem, designs, states.flow_m3_s)
            yield "pressure", pressure_deficits_m(problem, states), hour
            yield "velocity", speed - problem.max_velocity_m_s, hour


def _over_the_period(problem: Problem, designs: Designs) -> Iterator[_Amounts]:
    network = problem.network
    sizes = len(network.nodes), len(network.links), len(network.tanks)
    pressure, velocity, tank = (np.zeros((2, len(designs), size)) for size in sizes)
    for row in range(len(designs)):
        outcome = judge_period(problem, designs[row])
        suction, speed = outcome.record.suction_m, outcome.record.speed_m_s
        pressure[:, row] = problem.min_pressure_m + suction.value, suction.time_s
        velocity[:, row] = speed.value - problem.max_velocity_m_s, speed.time_s
        lowest = tank_levels_m(problem, outcome.record).argmin(axis=0)
        tank[:, row] = -outcome.tank_slack_m, outcome.record.series.time_s[lowest]
    for limit, (amounts, time_s) in (
        ("pressure", pressure),
        ("velocity", velocity),
        ("tank", tank),
    ):
        yield limit, amounts, time_s / HOUR_S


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
