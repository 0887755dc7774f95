"""The table of violations: under one limit, each place's worst value and when it has it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs
from scenarios.limits import Limit, StateLimit
from scenarios.problem import Problem
from scenarios.simulation.measures import speeds_m_s

_SAME = 1e-6  # of two values this close, the earlier is the worst


@dataclass(frozen=True, eq=False)
class Worst:
    """Arrays are [place], in the order of `place_ids`."""

    limit: Limit
    value: Floats
    bound: Floats
    time_s: Ints
    cause: NDArray[Any] | None = None  # the name of the contingency, where there is one

    @property
    def excess(self) -> Floats:
        """How far beyond its bound; negative within it, and -inf where it has none."""
        with np.errstate(invalid="ignore"):
            excess = self.limit.sense * (self.value - self.bound)
        return np.where(np.isinf(self.bound), -np.inf, excess)

    @property
    def broken(self) -> Bools:
        return self.excess > self.limit.tolerance

    @property
    def largest(self) -> float:
        """The largest excess, or 0. NaN if a value is not known."""
        return float(np.max(self.excess, initial=0.0)) + 0.0

    def then(self, later: "Worst") -> "Worst":
        """The worse of the two at each place."""
        sense = self.limit.sense
        is_worse = sense * later.value > sense * self.value + _SAME
        value = sense * np.maximum(sense * self.value, sense * later.value)
        return replace(self, value=value, time_s=np.where(is_worse, later.time_s, self.time_s))


def state_values(
    problem: Problem, designs: Designs, head_m: Floats, flow_m3_s: Floats
) -> dict[StateLimit, Floats]:
    """[state, place]: what each limit is on. The states are of one design, or of a design each."""
    values = {
        "pressure": head_m - problem.network.elevation_m,
        "velocity": speeds_m_s(problem, designs, flow_m3_s),
    }
    return {limit: values[limit.quantity] for limit in problem.bounds}


def excesses(problem: Problem, values: dict[StateLimit, Floats]) -> Floats:
    """[state, limit]: the largest at any place; negative if all are within their bounds."""
    each = (limit.sense * (values[limit] - bound) for limit, bound in problem.bounds.items())
    return np.column_stack([excess.max(axis=1) for excess in each])


def worst_in(
    problem: Problem, values: dict[StateLimit, Floats], times_s: Ints, sound: Bools | slice
) -> dict[StateLimit, Worst]:
    """Over those of one design's states that are `sound`."""
    found, times_s = {}, times_s[sound]
    for limit, bound in problem.bounds.items():
        signed = limit.sense * values[limit][sound]
        most = signed.max(axis=0, initial=-np.inf)
        first_s = np.zeros(len(bound), np.int64)
        if len(times_s):
            first_s = times_s[(signed >= most - _SAME).argmax(axis=0)]
        found[limit] = Worst(limit, limit.sense * most, bound, first_s)
    return found


def place_ids(problem: Problem, limit: Limit) -> list[str]:
    network = problem.network
    if limit.place == "pipe":
        return [link.id for link in network.links]
    nodes = {"tank": network.tanks, "hydrant": problem.hydrants}.get(limit.place)
    return [
        network.nodes[node].id for node in (range(len(network.nodes)) if nodes is None else nodes)
    ]
