"""The designs that have been verified, by all that the referee asks, and how they fared."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.conditions import Condition, Conditions
from scenarios.designs import Designs, broken_rules
from scenarios.judging.period_verdict import todays_period
from scenarios.judging.referee import verdict_on
from scenarios.judging.tanks import emptied_in_a_week
from scenarios.limits import TANK_LEVEL
from scenarios.pareto import non_dominated
from scenarios.problem import Problem
from scenarios.simulation.draws import EpanetDrawer
from solvers.contract import Front, Workers
from solvers.search.archive import thin
from solvers.search.drawers import quick_drawer
from solvers.search.surrogate import for_triggers

_TANK_SPARE = 0.02  # of each tank's margin, which what we report keeps in hand


@dataclass(frozen=True, eq=False)
class Trial:
    design: Designs
    azp_m: float
    resilience: float
    is_sound: bool
    is_feasible: bool  # as the referee has it
    deficit_m: Floats  # [step]: the largest while its settings hold; 0 if none
    breach_m: float  # how far it is from keeping all its limits
    keeps_limits: bool
    tank_holds: Bools  # [tank]: over the period
    tank_lasts: Bools  # [tank]: and for a week, if that was worth running
    hardest: tuple[Condition, ...]  # for each step and limit that it breaks, the worst time or fire
    fault: str
    peaks: tuple[Condition, ...] = ()  # that set its triggers, for each step with a failed fire

    @property
    def holds(self) -> bool:
        return self.is_feasible and self.keeps_limits and bool(self.tank_holds.all())

    @property
    def lasts(self) -> bool:
        """Whether it may be the suggested solution."""
        return self.holds and bool(self.tank_lasts.all())


def run_trial(problem: Problem, design: Designs, runs_a_week: bool, is_compiled: bool) -> Trial:
    is_compiled &= problem.has_fires
    drawer = quick_drawer(problem) if is_compiled else EpanetDrawer
    verdict = verdict_on(problem, design, fires_last=not is_compiled, drawer=drawer)
    hardest = (*verdict.course.hardest(), *verdict.failed)
    # The worst fire is often just under a trigger, so a search must know that exactly.
    fires = Conditions(problem, tuple(each for each in hardest if each.hydrant is not None))
    steps = dict(zip(fires.step.tolist(), fires, strict=True)) if len(fires) else {}
    peaks = tuple(for_triggers(x, fire.time_s) for fire in steps.values() for x in verdict.peaks)
    holds = lasts = np.ones(0, dtype=bool)
    if TANK_LEVEL in verdict.worst:
        holds = -verdict.worst[TANK_LEVEL].excess >= _tank_spare_m(problem)
        lasts = holds.copy()
        if runs_a_week and verdict.is_sound and holds.all():
            lasts[list(emptied_in_a_week(problem, design))] = False
    return Trial(
        design=design,
        azp_m=verdict.azp_m,
        resilience=verdict.resilience,
        is_sound=verdict.is_sound,
        is_feasible=not verdict.faults,
        deficit_m=verdict.deficit_m,
        breach_m=sum(limit.metres * worst.largest for limit, worst in verdict.worst.items()),
        keeps_limits=not hardest,
        tank_holds=holds,
        tank_lasts=lasts,
        hardest=hardest,
        fault=next(iter(verdict.faults), ""),
        peaks=peaks,
    )


def _tank_spare_m(problem: Problem) -> Floats:
    margin = problem.case.limits.tank_margin * np.ptp(problem.original.level_range_m, axis=0)
    in_hand_today_m = -todays_period(problem).worst[TANK_LEVEL].excess
    return np.minimum(_TANK_SPARE * margin, in_hand_today_m / 2) - 1e-6


class Trials:
    def __init__(
        self, problem: Problem, workers: Workers, runs_a_week: bool, is_compiled: bool
    ) -> None:
        """If it `is_compiled`, fires are solved on the engine, for the referee to confirm."""
        self.is_compiled = is_compiled
        self.problem, self._workers, self.runs_a_week = problem, workers, runs_a_week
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
        jobs = {
            k: self._workers.submit(run_trial, self.problem, d, self.runs_a_week, self.is_compiled)
            for k, d in new.items()
        }
        for key, job in jobs.items():
            self._by_design[key] = trial = job.result()
            for lasting in {False, trial.lasts} if trial.holds else ():
                self._fronts[lasting] = _front_of([*self._fronts[lasting], trial])
        return [self._by_design[_key(design)] for design in designs]

    def front(self, *, lasting: bool) -> list[Trial]:
        """By rising AZP: the best of those that hold, or of those that also last a week."""
        return self._fronts[lasting]

    def lowest(self, *, lasting: bool) -> Trial | None:
        return next(iter(self._fronts[lasting]), None)

    def reported(self, count: int) -> Front:
        """Both fronts, thinned to about `count` in all, with the referee's figures."""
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
        return min(lawful, key=lambda t: (not t.is_sound, (~t.tank_holds).sum(), t.breach_m)).fault


def objectives(trials: Sequence[Trial]) -> tuple[Floats, Floats]:
    return np.array([t.azp_m for t in trials]), np.array([t.resilience for t in trials])


def _front_of(trials: list[Trial]) -> list[Trial]:
    return [trials[index] for index in non_dominated(*objectives(trials))]


def _thinned(front: list[Trial], count: int) -> list[Trial]:
    return [front[index] for index in thin(*objectives(front), count)]


def _key(design: Designs) -> bytes:
    return design.to_rows().round(6).tobytes()
