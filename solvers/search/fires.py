"""Hydraulics for a stand-in in which some states are fires, with limits of their own."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.problem import Problem
from scenarios.stand_in import StandIn
from solvers.hydraulics.jobs import MARGIN, ROW, STEP, StateHydraulics

_USUAL = 0


class FireHydraulics:
    """Sends each state to hydraulics that have its limits.

    Fires at junctions with demand share theirs. A hydrant without demand counts in its own fire
    alone, so it needs hydraulics of its own.
    """

    def __init__(
        self, stand_in: StandIn, usual: StateHydraulics, kind: Callable[[Problem], StateHydraulics]
    ) -> None:
        held, fires = stand_in.held, [moment.fire for moment in stand_in.moments]
        self._least_m = np.array([fire.least_m if fire else 0.0 for fire in fires])
        self._owner, self._all = np.full(len(fires), _USUAL), [usual]
        owners: dict[bytes, int] = {}
        for state, fire in enumerate(fires):
            if fire is None:
                continue
            limited = fire.limited(held)
            self._owner[state] = owner = owners.setdefault(limited.tobytes(), len(self._all))
            if owner == len(self._all):
                least_m = np.where(limited, 0.0, -np.inf)
                any_speed = np.full_like(held.max_velocity_m_s, np.inf)
                self._all.append(
                    kind(replace(held, min_pressure_m=least_m, max_velocity_m_s=any_speed))
                )

    def reserve(self, slots: int) -> None:
        for hydraulics in self._all:
            hydraulics.reserve(slots)

    def tank_outflow(self, slots: Ints) -> Floats:
        """It means nothing for a fire, which has no weight."""
        return self._all[_USUAL].tank_outflow(slots)

    def solve(self, designs: Floats, jobs: Ints, terms: Floats, *, rough: bool = False) -> None:
        owners = self._owner[jobs[:, STEP]]
        for owner, hydraulics in enumerate(self._all):
            hydraulics.solve(designs, jobs[owners == owner], terms, rough=rough)
        terms[jobs[:, ROW], jobs[:, STEP], MARGIN] -= self._least_m[jobs[:, STEP]]

    def close(self) -> None:
        for hydraulics in self._all:
            hydraulics.close()
