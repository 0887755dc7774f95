"""The objectives and limits, computed from simulated heads and flows.

AZP follows Wright et al. (2015), resilience Todini (2000), and GRF Creaco, Franchini & Todini
(2016), all as stated by Cunha, Marques & Creaco (2025). docs/methods/problem.md gives the formulas.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs, broken_rules
from scenarios.judging.fire_limit import FireVerdict, judge_fires
from scenarios.judging.fires import fire_cost_s
from scenarios.judging.period_verdict import PeriodVerdict, judge_period, run_cost_s
from scenarios.long_work import checkpoint
from scenarios.problem import PRESSURE_TOLERANCE_M, VELOCITY_TOLERANCE_M_S, Problem
from scenarios.simulation.connectivity import cut_off_junctions, trapped_junctions
from scenarios.simulation.measures import CHUNK_VALUES, speeds_m_s, supplied_power
from scenarios.simulation.physics import physics_breaches
from scenarios.simulation.steady_state import Simulator, States

_FIGURES = ("azp_m", "resilience", "pressure_deficit_m", "velocity_excess_m_s", "tank_deficit_m")
_STEP_S, _LINK_STEP_S = 1e-3, 3e-6  # seconds of work, roughly, for one design at held hours


@dataclass(frozen=True, eq=False)
class StepScores:
    """One step's terms, for each design. They mean nothing unless `sound`."""

    azp_m: Floats
    surplus_power: Floats  # N of Todini's index, or P of GRF, in m4/s
    available_power: Floats  # D
    pressure_deficit_m: Floats  # the largest; 0 if none
    velocity_excess_m_s: Floats
    converged: Bools
    connected: Bools
    physical: Bools | np.bool_ = np.True_  # only EPANET's states need this check

    @property
    def sound(self) -> Bools:
        return self.converged & self.connected & self.physical


@dataclass(frozen=True, eq=False)
class Verdicts:
    """EPANET's verdict on each design. Figures are NaN where a state is not sound."""

    azp_m: Floats
    resilience: Floats
    pressure_deficit_m: Floats
    velocity_excess_m_s: Floats
    tank_deficit_m: Floats  # 0 at held hours, where tanks do not move
    fire_deficit_m: Floats  # 0 in a case with no fires
    feasible: Bools
    reason: tuple[str, ...]  # why a design is infeasible; '' if it is feasible

    @staticmethod
    def join(batches: Iterable["Verdicts"]) -> "Verdicts":
        parts = list(batches)
        names = (*_FIGURES, "fire_deficit_m", "feasible")
        arrays = {name: np.concatenate([vars(part)[name] for part in parts]) for name in names}
        return Verdicts(**arrays, reason=tuple(each for part in parts for each in part.reason))


def pressure_deficits_m(problem: Problem, states: States) -> Floats:
    """[design, node]: how far each junction is under its minimum, or 0."""
    return np.maximum(problem.network.elevation_m + problem.min_pressure_m - states.head_m, 0.0)


def score_states(problem: Problem, designs: Designs, step: int, states: States) -> StepScores:
    network, head = problem.network, states.head_m
    is_met = (states.delivered_m3_s == problem.consumption_m3_s[step]).all(axis=1)
    supplied = supplied_power(problem, head, states.flow_m3_s, network.demand_m3_s[step], is_met)
    too_fast = speeds_m_s(problem, designs, states.flow_m3_s) - problem.max_velocity_m_s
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


def judge(problem: Problem, designs: Designs, *, pressure_driven: bool = False) -> Verdicts:
    """Simulate every design in EPANET. With `pressure_driven`, `resilience` holds GRF."""
    if problem.is_scheduled:
        if pressure_driven:
            raise ValueError("the whole period is judged at full demand")
        rules = enumerate(broken_rules(problem, designs))
        rows = (_judge_run(problem, designs[row], rule) for row, rule in rules)
        return Verdicts.join([period_verdicts([]), *rows])
    with Simulator(problem, pressure_driven=pressure_driven) as simulator:
        steps = [score_step(simulator, designs, step) for step in range(problem.step_count)]
    verdicts = combine_steps(problem, designs, steps, generalised=pressure_driven)
    if not problem.has_fires:
        return verdicts
    sound = enumerate(np.isfinite(verdicts.azp_m))
    fires = (judge_fires(problem, designs[row]) if is_sound else None for row, is_sound in sound)
    return with_fires(verdicts, fires)


def verdict_cost_s(problem: Problem) -> float:
    """About how long `judge` takes for one design. It is a count, so it repeats."""
    if problem.is_scheduled:
        return run_cost_s(problem) + fire_cost_s(problem)
    held_s = problem.step_count * (_STEP_S + _LINK_STEP_S * len(problem.network.links))
    return held_s + fire_cost_s(problem)


def with_fires(verdicts: Verdicts, fires: Iterable[FireVerdict | None]) -> Verdicts:
    """`fires` has an item for each design: None for one that is not sound even without a fire."""
    found = [(each.deficit_m, each.fault) if each else (np.nan, "") for each in fires]
    reasons = tuple(own or fault for own, (_, fault) in zip(verdicts.reason, found, strict=True))
    return replace(
        verdicts,
        fire_deficit_m=np.array([deficit_m for deficit_m, _ in found], dtype=float),
        feasible=np.array([not reason for reason in reasons], dtype=bool),
        reason=reasons,
    )


def combine_steps(
    problem: Problem, designs: Designs, steps: Sequence[StepScores], *, generalised: bool = False
) -> Verdicts:
    """The verdicts before any fire."""
    converged = np.all([step.converged for step in steps], axis=0)
    connected = np.all([step.connected for step in steps], axis=0)
    sound = np.all([step.sound for step in steps], axis=0)
    blank = np.where(sound, 0.0, np.nan)
    surplus = sum((step.surplus_power for step in steps), blank)
    available = sum((step.available_power for step in steps), blank)
    if generalised:
        available = np.where(surplus < 0, problem.required_power.sum(), available)
    deficit = np.max([step.pressure_deficit_m for step in steps], axis=0) + blank
    excess = np.max([step.velocity_excess_m_s for step in steps], axis=0) + blank
    failures = (
        (~connected, "a junction is cut off"),
        (~converged, "EPANET did not converge"),
        (~sound, "EPANET left a valve or a tank in an impossible state"),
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
        tank_deficit_m=blank,
        fire_deficit_m=blank,
        feasible=np.array([not reason for reason in reasons], dtype=bool),
        reason=reasons,
    )


def period_verdicts(outcomes: Iterable[PeriodVerdict | str]) -> Verdicts:
    """Before any fire. In place of an outcome, a design that was not run has the reason."""
    rows, reasons = [], []
    for each in outcomes:
        reasons.append(each if isinstance(each, str) else next(iter(each.faults), ""))
        known = not isinstance(each, str) and each.is_sound
        rows.append([getattr(each, name) if known else np.nan for name in _FIGURES])
    figures = dict(zip(_FIGURES, np.reshape(rows, (-1, len(_FIGURES))).T, strict=True))
    feasible = np.array([not reason for reason in reasons], dtype=bool)
    blank = np.where(np.isnan(figures["azp_m"]), np.nan, 0.0)
    return Verdicts(**figures, fire_deficit_m=blank, feasible=feasible, reason=tuple(reasons))


def _judge_run(problem: Problem, design: Designs, broken_rule: str) -> Verdicts:
    # No file can hold a setting that is missing at some hours, or a control to a negative one.
    settings = design.setting_m[0]
    if not np.all((settings >= 0).all(axis=1) | np.isnan(settings).all(axis=1)):
        return period_verdicts([broken_rule])
    outcome = judge_period(problem, design)
    verdict = period_verdicts([outcome])
    if problem.has_fires and outcome.is_sound:
        return with_fires(verdict, [judge_fires(problem, design, outcome.record)])
    return verdict
