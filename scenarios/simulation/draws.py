"""Steady states that differ from one base state by one junction's demand, as fires do."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.physics import physics_breaches
from scenarios.simulation.steady_state import Simulator


@dataclass(frozen=True, eq=False)
class Draws:
    """Arrays are [draw, ...]. A figure means nothing unless its state has `converged`."""

    lowest_m: Floats  # the least pressure, of the hydrant and the junctions with demand
    junction: Ints  # which has it
    converged: Bools
    prv_flow_m3_s: Floats  # [draw, PRV of the problem]
    # Only EPANET gives the rest. Otherwise they have no columns.
    broken: Bools  # [draw, suspect], as `physics.broken_physics` has them
    pressure_m: Floats  # [draw, node]


class Drawer(Protocol):
    """It is made for a problem of steady states."""

    def draw(self, design: Designs, step: int, hydrants: Ints, flow_m3_s: Floats) -> Draws:
        """A state of one design for each hydrant, which draws its flow on top of its demand."""

    def close(self) -> None: ...


class EpanetDrawer:
    """Each solve starts from the flows of the one before."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._simulator = problem, Simulator(problem, warm=True)

    def draw(self, design: Designs, step: int, hydrants: Ints, flow_m3_s: Floats) -> Draws:
        problem, rows = self._problem, np.arange(len(hydrants))
        states = self._simulator.simulate_draws(design, step, hydrants, flow_m3_s)
        pressure_m = states.head_m - problem.network.elevation_m
        limited = np.where(problem.served, pressure_m, np.inf)
        limited[rows, hydrants] = pressure_m[rows, hydrants]
        return Draws(
            lowest_m=limited.min(axis=1),
            junction=limited.argmin(axis=1),
            converged=states.converged & np.isfinite(pressure_m).all(axis=1),
            prv_flow_m3_s=states.flow_m3_s[:, [prv.link for prv in problem.prvs]],
            broken=physics_breaches(problem, design, step, states),
            pressure_m=pressure_m,
        )

    def close(self) -> None:
        self._simulator.close()
