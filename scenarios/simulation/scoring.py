"""The terms of the objectives and the limits, in one steady state of each of many designs.

AZP follows Wright et al. (2015), resilience Todini (2000), and GRF Creaco, Franchini & Todini
(2016), all as stated by Cunha, Marques & Creaco (2025). docs/methods/problem.md gives the formulas.
"""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs
from scenarios.limits import MIN_PRESSURE
from scenarios.long_work import checkpoint
from scenarios.problem import Problem
from scenarios.simulation.connectivity import cut_off_junctions, trapped_junctions
from scenarios.simulation.measures import CHUNK_VALUES, supplied_power
from scenarios.simulation.physics import physics_breaches
from scenarios.simulation.steady_state import Simulator, States
from scenarios.simulation.worst import excesses, state_values


@dataclass(frozen=True, eq=False)
class StepScores:
    """One step's terms, for each design. They mean nothing unless `sound`."""

    azp_m: Floats
    surplus_power: Floats  # N of Todini's index, or P of GRF, in m4/s
    available_power: Floats  # D
    excess: Floats  # [design, limit of Problem.bounds]: the largest; 0 if none
    converged: Bools
    connected: Bools
    physical: Bools | np.bool_ = np.True_  # only EPANET's states need this check

    @property
    def sound(self) -> Bools:
        return self.converged & self.connected & self.physical


def score_states(problem: Problem, designs: Designs, step: int, states: States) -> StepScores:
    network, head = problem.network, states.head_m
    is_met = (states.delivered_m3_s == problem.consumption_m3_s[step]).all(axis=1)
    supplied = supplied_power(problem, head, states.flow_m3_s, network.demand_m3_s[step], is_met)
    values = state_values(problem, designs, head, states.flow_m3_s)
    excess = np.maximum(excesses(problem, values), 0.0)
    if step in problem.own_floor_m:
        excess[:] = 0.0
        excess[:, 0] = np.max(problem.floor_m[step] - values[MIN_PRESSURE], axis=1, initial=0.0)
    cut_off = cut_off_junctions(problem, designs, step) | trapped_junctions(problem, head, step)
    # Row sums, not matrix products: a design's score must not depend on the rest of its batch.
    return StepScores(
        azp_m=((head - network.elevation_m) * problem.weight).sum(axis=1),
        surplus_power=(states.delivered_m3_s * head).sum(axis=1) - problem.required_power[step],
        available_power=supplied - problem.required_power[step],
        excess=excess,
        converged=states.converged,
        connected=~np.any(cut_off, axis=1),
        physical=~np.any(physics_breaches(problem, designs, step, states), axis=1),
    )


def score_step(simulator: Simulator, designs: Designs, step: int) -> StepScores:
    """Simulate and score one step. Designs that agree at this step are simulated once."""
    checkpoint()
    problem = simulator.problem
    settings = np.nan_to_num(designs.setting_m[:, :, step], nan=-np.inf)
    keys = np.hstack([designs.diameter_mm, designs.is_open, settings, np.zeros((len(designs), 1))])
    _, distinct, copies = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    chunk_count = 1 + len(distinct) * len(problem.network.links) // CHUNK_VALUES
    chunks = [designs[rows] for rows in np.array_split(distinct, chunk_count)]
    parts = [vars(score_states(problem, c, step, simulator.simulate(c, step))) for c in chunks]
    return StepScores(
        **{name: np.concatenate([part[name] for part in parts])[copies] for name in parts[0]}
    )
