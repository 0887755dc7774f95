"""The objectives and limits, computed from simulated heads and flows.

AZP follows Wright et al. (2015), resilience Todini (2000), and GRF Creaco, Franchini & Todini
(2016), all as stated by Cunha, Marques & Creaco (2025). docs/problem.md gives the formulas.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs, broken_rules
from scenarios.judging.connectivity import cut_off_junctions, trapped_junctions
from scenarios.judging.simulation import Simulator, States
from scenarios.network import LinkKind
from scenarios.problem import PRESSURE_TOLERANCE_M, VELOCITY_TOLERANCE_M_S, Problem

# Simulated states are scored in chunks of about this many numbers, to bound memory.
CHUNK_VALUES = 1_000_000


@dataclass(frozen=True, eq=False)
class StepScores:
    """One step's terms, for each design. They mean nothing unless converged and connected."""

    azp_m: Floats
    surplus_power: Floats  # N of Todini's index, or P of GRF, in m4/s
    available_power: Floats  # D
    pressure_deficit_m: Floats  # the largest; 0 if none
    velocity_excess_m_s: Floats
    converged: Bools
    connected: Bools


@dataclass(frozen=True, eq=False)
class Verdicts:
    """EPANET's verdict on each design. Figures are NaN where it is unsolved or cut off."""

    azp_m: Floats
    resilience: Floats
    pressure_deficit_m: Floats
    velocity_excess_m_s: Floats
    feasible: Bools
    reason: tuple[str, ...]  # why a design is infeasible; '' if it is feasible


def pressure_deficits_m(problem: Problem, states: States) -> Floats:
    """[design, node]: how far each junction is under its minimum, or 0."""
    return np.maximum(problem.network.elevation_m + problem.min_pressure_m - states.head_m, 0.0)


def velocities_m_s(problem: Problem, designs: Designs, states: States) -> Floats:
    """[design, link]: speed of the flow; 0 in pumps and in pipes that are not built."""
    diameter = np.tile(problem.network.diameter_m, (len(designs), 1))
    diameter[:, [pipe.link for pipe in problem.new_pipes]] = designs.diameter_mm / 1000
    area = np.pi / 4 * diameter**2
    return np.divide(np.abs(states.flow_m3_s), area, out=np.zeros_like(area), where=area > 0)


def score_states(problem: Problem, designs: Designs, step: int, states: States) -> StepScores:
    network, head = problem.network, states.head_m
    fixed_head = np.nan_to_num(network.source_head_m[step])
    power_per_flow = fixed_head[network.start] - fixed_head[network.end]
    pumps = network.link_kind == LinkKind.PUMP
    lift = head[:, network.end[pumps]] - head[:, network.start[pumps]]
    supplied = (
        (states.flow_m3_s * power_per_flow).sum(axis=1)
        + (states.flow_m3_s[:, pumps] * lift).sum(axis=1)
        + (head * problem.inflow_m3_s[step]).sum(axis=1)
    )
    too_fast = velocities_m_s(problem, designs, states) - problem.max_velocity_m_s
    cut_off = cut_off_junctions(problem, designs, step) | trapped_junctions(problem, head, step)
    # Row sums, not matrix products: a design's score must not depend on the rest of its batch.
    return StepScores(
        azp_m=((head - network.elevation_m) * problem.weight).sum(axis=1),
        surplus_power=(states.delivered_m3_s * head).sum(axis=1) - problem.required_power[step],
        available_power=supplied - problem.required_power[step],
        pressure_deficit_m=pressure_deficits_m(problem, states).max(axis=1),
        velocity_excess_m_s=too_fast.max(axis=1, initial=0.0),
        converged=states.converged,
        connected=~np.any(cut_off, axis=1),
    )


def score_step(simulator: Simulator, designs: Designs, step: int) -> StepScores:
    """Simulate and score one step. Designs that agree at this step are simulated once."""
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


def judge(problem: Problem, designs: Designs, *, pressure_driven: bool = False) -> Verdicts:
    """Simulate every design in EPANET. With `pressure_driven`, `resilience` holds GRF."""
    with Simulator(problem, pressure_driven=pressure_driven) as simulator:
        steps = [score_step(simulator, designs, step) for step in range(problem.step_count)]
    return combine_steps(problem, designs, steps, generalised=pressure_driven)


def combine_steps(
    problem: Problem, designs: Designs, steps: Sequence[StepScores], *, generalised: bool = False
) -> Verdicts:
    converged = np.all([step.converged for step in steps], axis=0)
    connected = np.all([step.connected for step in steps], axis=0)
    blank = np.where(converged & connected, 0.0, np.nan)
    surplus = sum((step.surplus_power for step in steps), blank)
    available = sum((step.available_power for step in steps), blank)
    if generalised:
        available = np.where(surplus < 0, problem.required_power.sum(), available)
    deficit = np.max([step.pressure_deficit_m for step in steps], axis=0) + blank
    excess = np.max([step.velocity_excess_m_s for step in steps], axis=0) + blank
    failures = (
        (~connected, "a junction is cut off"),
        (~converged, "EPANET did not converge"),
        (deficit > PRESSURE_TOLERANCE_M, "a pressure is under its minimum"),
        (excess > VELOCITY_TOLERANCE_M_S, "a pipe is over its maximum velocity"),
    )
    reasons = tuple(
        rule or next((text for failed, text in failures if failed[row]), "")
        for row, rule in enumerate(broken_rules(problem, designs))
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        resilience = surplus / available
    return Verdicts(
        azp_m=sum((step.azp_m for step in steps), blank) / len(steps),
        resilience=resilience,
        pressure_deficit_m=deficit,
        velocity_excess_m_s=excess,
        feasible=np.array([not reason for reason in reasons], dtype=bool),
        reason=reasons,
    )
