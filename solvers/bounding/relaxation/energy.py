"""A valid inequality that the relaxation lacks: without pumps, no power is gained.

Todini's D less N is the power that the links lose. Water takes paths from sources to where it is
drawn, and along each the head can rise only by the tolerances of its links.
"""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats
from scenarios.problem import Problem
from solvers.minlp.law import FLOW_UNIT_M3_S
from solvers.minlp.model import Box, Model
from solvers.minlp.modes import Tolerances


@dataclass(frozen=True)
class EnergyCut:
    """In the units of N and D. Both are inf where the limit does not hold."""

    gain_per_flow: float
    gain: float  # by what valves let through the wrong way

    def limit(self, model: Model, box: Box) -> Floats:
        """[1, 4]: N - D is at most so much, in this box."""
        at_source = ~(model.is_junction[model.start] & model.is_junction[model.end])
        most = np.where(box.alive, np.abs(box.flow).max(axis=1), 0.0)
        flow = (
            np.maximum.reduceat(most, model.first_mode[:-1])[at_source].sum() + model.total_demand
        )
        return np.array([[0.0, 1.0, -1.0, self.gain + self.gain_per_flow * flow]])


def energy_cut(
    problem: Problem, step: int, model: Model, box: Box, tolerances: Tolerances, weight: float
) -> EnergyCut:
    """`model` is as built for the step, whose sums are then multiplied by `weight`."""
    if (problem.network.demand_m3_s[step, ~problem.counted] > 0).any():
        return EnergyCut(np.inf, np.inf)  # an excluded junction may draw water under the ground
    scale = weight * FLOW_UNIT_M3_S / problem.consumption_m3_s.sum()
    valves = np.count_nonzero(np.diff(model.first_mode) > 1)
    rise_m = len(model.start) * tolerances.loss_m + valves * tolerances.status_head_m
    return EnergyCut(scale * rise_m, scale * valves * tolerances.status_flow * np.ptp(box.head))
