"""The designs that have had a real run, with all that the referee asks, and how they fared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.conditions import (
    Condition,
    at_times,
)
from scenarios.designs import Designs, broken_rules
from scenarios.judging.diagnosis import why_infeasible
from scenarios.judging.fire_limit import FireVerdict, judge_fires
from scenarios.judging.period_verdict import (
    PeriodVerdict,
    emptied_in_a_week,
    judge_period,
    todays_period,
)
from scenarios.judging.scoring import combine_steps, score_step
from scenarios.pareto import non_dominated
from scenarios.problem import Problem
from scenarios.simulation.steady_state import Simulator
from scenarios.times import steps_in_force
from solvers.contract import Front, Workers
from solvers.search.archive import thin

# What we report keeps a little in hand, so that it also holds in another build of EPANET: most of
# the referee's tolerance on the limits, and this share of each tank's margin.
_LIMIT_SLACK, _TANK_SPARE = 2e-4, 0.02


@dataclass(frozen=True, eq=False)
class Trial:
    design: Designs
    azp_m: float
    resilience: float
    is_sound: bool
    is_feasible: bool  # as the referee has it
    deficit_m: Floats  # [step]: the largest while its settings hold; 0 if none
    keeps_limits: bool
    tank_holds: Bools  # [tank]: over the period
    tank_lasts: Bools  # [tank]: and for a week, if that was worth running
    hardest: tuple[Condition, ...]  # for each step and limit that it breaks, the worst time or fire
    fault: str

    @property
    def holds(self) -> bool:
        return self.is_feasible and self.keeps_limits and bool(self.tank_holds.all())

    @property
    def lasts(self) -> bool:
        """Whether it may be the suggested solution."""
        return self.holds and bool(self.tank_lasts.all())


def run_trial(problem: Problem, design: Designs) -> Trial:
    """Fires cost most, so they are tried only on a design that is feasible without them."""
    outcome = judge_period(problem, design) if problem.is_scheduled else None
    trial = _over_the_period(problem, design, outcome) if outcome else _at_hours(problem, design)
    if not problem.has_fires or not trial.is_feasible:
        return trial
    return _with_fires(trial, judge_fires(problem, design, outcome.record if outcome else None))


def _at_hours(problem: Problem, design: Designs) -> Trial:
    with Simulator(problem) as simulator:
        steps = [score_step(simulator, design, step) for step in range(problem.step_count)]
    verdict, no_tanks = combine_steps(problem, design, steps), np.ones(0, dtype=bool)
    breach = np.maximum(verdict.pressure_deficit_m, verdict.velocity_excess_m_s)
    return Trial(
        design=design,
        azp_m=float(verdict.azp_m[0]),
        resilience=float(verdict.resilience[0]),
        is_sound=all(step.sound[0] for step in steps),
        is_feasible=bool(verdict.feasible[0]),
        deficit_m=np.array(
            [step.pressure_deficit_m[0] if step.sound[0] else 0.0 for step in steps]
        ),
        keeps_limits=bool(breach[0] <= _LIMIT_SLACK),
        tank_holds=no_tanks,
        tank_lasts=no_tanks,
        hardest=(),  # a surrogate has every hour already
        fault="" if verdict.feasible[0] else why_infeasible(problem, design),
    )


def _with_fires(trial: Trial, fires: FireVerdict) -> Trial:
    short_m = np.where(np.isnan(fires.margin_m), np.inf, -fires.margin_m)
    failed = np.flatnonzero(short_m.max(axis=1) > _LIMIT_SLACK).tolist()
    hardest = [fires.condition(state, int(short_m[state].argmax())) for state in failed]
    deficit_m, fault = trial.deficit_m.copy(), fires.fault
    np.maximum.at(deficit_m, fires.fires.conditions.step, short_m.max(axis=1))
    return replace(
        trial,
        is_feasible=not fault,
        deficit_m=deficit_m,
        keeps_limits=trial.keeps_limits and not hardest,
        hardest=(*trial.hardest, *hardest),
        fault=fault,
    )


def _over_the_period(problem: Problem, design: Designs, outcome: PeriodVerdict) -> Trial:
    series, steps = outcome.record.series, steps_in_force(problem, outcome.record.series.time_s)
    deficit, hardest = np.zeros(problem.step_count), set()
    for step in np.unique(steps[series.sound]):
        times = np.flatnonzero(series.sound & (steps == step))
        deficit[step] = max(-series.margin_m[times].min(), 0.0)
        for breach in (-series.margin_m[times], series.speeding_m_s[times]):
            if breach.max() > _LIMIT_SLACK:
                hardest.add(int(times[breach.argmax()]))
    holds = outcome.tank_slack_m >= _tank_spare_m(problem, todays_period(problem))
    lasts = holds.copy()
    if outcome.is_sound and holds.all():
        lasts[list(emptied_in_a_week(problem, design))] = False
    return Trial(
        design=design,
        azp_m=outcome.azp_m,
        resilience=outcome.resilience,
        is_sound=outcome.is_sound,
        is_feasible=not outcome.faults,
        deficit_m=deficit,
        keeps_limits=not hardest,
        tank_holds=holds,
        tank_lasts=lasts,
        hardest=at_times(problem, outcome.record, series.time_s[sorted(hardest)]).items,
        fault=next(iter(outcome.faults), ""),
    )


def _tank_spare_m(problem: Problem, today: PeriodVerdict) -> Floats:
    margin = problem.case.limits.tank_margin * np.ptp(problem.original.level_range_m, axis=0)
    return np.minimum(_TANK_SPARE * margin, today.tank_slack_m / 2) - 1e-6


class Trials:
    def __init__(self, problem: Problem, workers: Workers) -> None:
        self.problem, self._workers = problem, workers
        self._by_design: dict[bytes, Trial] = {}
        self._fronts: dict[bool, list[Trial]] = {False: [], True: []}

    def __len__(self) -> int:
        return len(self._by_design)

    @property
    def all(self) -> list[Trial]:
        return list(self._by_design.values())

    def has(self, design: Designs) -> bool:
        return _key(design) in self._by_design

    def run(self, designs: Sequence[Designs]) -> list[Trial]:
        """Each is one design. None is run twice."""
        new = {_key(design): design for design in designs if not self.has(design)}
        jobs = {k: self._workers.submit(run_trial, self.problem, d) for k, d in new.items()}
        for key, job in jobs.items():
            self._by_design[key] = trial = job.result()
            for lasting in {False, trial.lasts} if trial.holds else ():
                self._fronts[lasting] = _front_of([*self._fronts[lasting], trial])
        return [self._by_design[_key(design)] for design in designs]

    def front(self, *, lasting: bool) -> list[Trial]:
        """By rising AZP: the best of those that hold, or of those that also last a week."""
        return self._fronts[lasting]

    def reported(self, count: int) -> Front:
        """Both fronts, thinned to about `count` in all, with the figures of the real run."""
        best = self.front(lasting=False) or _front_of([t for t in self.all if t.is_feasible])
        lasting = self.front(lasting=True)
        others = [trial for trial in best if not trial.lasts]
        kept = _thinned(lasting, max(count // 2, count - len(others)))
        kept += _thinned(others, count - len(kept))
        kept.sort(key=lambda trial: trial.azp_m)
        designs = Designs.join([Designs.blank(self.problem, 0), *(trial.design for trial in kept)])
        return Front(designs, *objectives(kept))

    def closest_fault(self) -> str:
        """What stops the design that comes nearest to holding."""
        lawful = [t for t in self.all if not broken_rules(self.problem, t.design)[0]] or self.all
        return min(
            lawful, key=lambda t: (not t.is_sound, (~t.tank_holds).sum(), t.deficit_m.max())
        ).fault


def objectives(trials: Sequence[Trial]) -> tuple[Floats, Floats]:
    return np.array([t.azp_m for t in trials]), np.array([t.resilience for t in trials])


def _front_of(trials: list[Trial]) -> list[Trial]:
    return [trials[index] for index in non_dominated(*objectives(trials))]


def _thinned(front: list[Trial], count: int) -> list[Trial]:
    return [front[index] for index in thin(*objectives(front), count)]


def _key(design: Designs) -> bytes:
    return design.to_rows().round(6).tobytes()
