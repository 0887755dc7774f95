"""Moves that are verified one by one: onto the limits, and into gaps in the front."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from scenarios.designs import Designs, broken_rules
from scenarios.problem import Problem
from solvers.contract import Front
from solvers.search.choices import setting_ranges
from solvers.search.trials import Trial, Trials, objectives

Runner = Callable[[Sequence[Designs]], list[Trial]]  # gives fewer once the budget is spent
Test = Callable[[Trial], bool]

# Most PRVs are at a limit already, which a small first step shows in one run. Finer steps are only
# worth it where runs are plenty.
_FIRST_STEP_M, _COARSE_M, _FINE_M, _PLENTY = 0.05, 0.02, 0.002, 100
_LEAST_ODDS = 0.05
_NOISE_M = 0.002  # in AZP, from pumps that switch at other times


def blend(problem: Problem, start: Designs, end: Designs, share: float) -> Designs:
    """`end`'s works, with settings a share of the way to its own. A PRV left out is wide open."""
    lowest, highest = (ends[:, None] for ends in setting_ranges(problem))
    first = np.where(np.isnan(start.setting_m), highest, start.setting_m)
    settings = first + share * (end.setting_m - first)
    return replace(end, setting_m=np.clip(settings, lowest, highest))


def bisect(
    problem: Problem, run: Runner, test: Test, safe: Designs, target: Designs, runs: int, width: int
) -> list[Trial]:
    """Go as far from settings that hold towards `target` as passes the test."""
    tried: list[Trial] = []
    passed, failed = 0.0, 1.0
    for _ in range(runs // width):
        shares = np.linspace(passed, failed, width + 2)[1:-1]
        trials = run([blend(problem, safe, target, share) for share in shares])
        tried += trials
        passed = max([passed, *(s for s, t in zip(shares, trials, strict=False) if test(t))])
        failed = min([failed, *(share for share in shares if share > passed)])
    return tried


def turn_down(
    problem: Problem, run: Runner, test: Test, start: Trial, runs: int, width: int
) -> None:
    """Lower each PRV in turn, by steps that grow while they pass and shrink when they do not.

    A PRV moves at all steps of the schedule together, and later at each alone.
    """
    lowest, highest = setting_ranges(problem)
    prvs, count = np.flatnonzero(start.design.installed[0]), problem.step_count
    steps: list[slice | int] = [slice(None), *(range(count) if count > 1 else ())]
    moves = [(prv, step) for step in steps for prv in prvs]
    size_m = np.where(np.arange(len(moves)) < len(prvs), _FIRST_STEP_M, _FIRST_STEP_M / 2)
    best, least_m = start, _FINE_M if runs > _PLENTY else _COARSE_M
    growing = np.ones(len(moves), dtype=bool)
    while runs > 0 and size_m.max(initial=0.0) > least_m:
        move = int(size_m.argmax())
        (prv, step), sizes = moves[move], size_m[move] / 3 ** np.arange(width)
        designs = [best.design[0] for _ in sizes]
        for design, size in zip(designs, sizes, strict=True):
            settings = design.setting_m[0, prv, step] - size
            design.setting_m[0, prv, step] = np.clip(settings, lowest[prv], highest[prv])
        if not (trials := run(designs)):
            return
        runs -= width
        passed = [
            trial is not best and test(trial) and trial.azp_m < best.azp_m + _NOISE_M
            for trial in trials
        ]
        if any(passed):
            best = trials[passed.index(True)]
        growing[move] &= passed[0]
        size_m[move] = 3 * sizes[0] if growing[move] else sizes[-1] / (2 if any(passed) else 3)


class Filler:
    """Proposes designs for the front, by whichever of its ways has lately added most to it."""

    def __init__(self, trials: Trials, found: Front, random: np.random.Generator) -> None:
        self._trials, self._problem, self._random = trials, trials.problem, random
        self._found = found
        self._waiting = _along(found, len(found.designs))
        self._ways = (self._from_the_search, self._between, self._nearby)
        self._success = np.array([1.0, 0.5, 0.1])

    def fill(self, run: Runner, width: int) -> bool:
        """One batch. False when there is nothing left to try, or no budget to try it."""
        chosen: list[tuple[int, Designs]] = []
        for _ in range(100 * width):
            odds = (self._success + _LEAST_ODDS) ** 3
            way = self._random.choice(len(odds), p=odds / odds.sum())
            design = self._ways[way]()
            if (
                design
                and not self._trials.has(design)
                and not broken_rules(self._problem, design)[0]
            ):
                chosen.append((way, design))
            elif not design:
                self._success[way] = -_LEAST_ODDS * 0.9  # it has run dry, for now
            if len(chosen) == width:
                break
        trials = run([design for _, design in chosen])
        for (way, _), trial in zip(chosen, trials, strict=False):
            joined = any(trial in self._trials.front(lasting=each) for each in (False, True))
            self._success[way] += 0.15 * (joined - self._success[way])
        return bool(trials)

    def _front(self) -> list[Trial]:
        lasting = self._trials.front(lasting=True)
        return (
            lasting
            if lasting and self._random.random() < 0.7
            else self._trials.front(lasting=False)
        )

    def _from_the_search(self) -> Designs | None:
        return self._found.designs[self._waiting.pop(0)] if self._waiting else None

    def _between(self) -> Designs | None:
        """In a wide gap of the front: between its two sides, or from one towards the search's."""
        front, random = self._front(), self._random
        if len(front) < 2:
            return None
        gaps = np.diff(_distance(*objectives(front))) ** 2
        low = random.choice(len(gaps), p=gaps / gaps.sum())
        start, end = (front[low + side].design for side in random.permutation(2))
        if len(self._found.designs) and random.random() < 0.2:
            middle_m = (front[low].azp_m + front[low + 1].azp_m) / 2
            end = self._found.designs[int(np.abs(self._found.azp_m - middle_m).argmin())]
        return blend(self._problem, start, end, random.uniform(0.3, 0.7))

    def _nearby(self) -> Designs | None:
        """A member with one decision changed, or all its settings a little; often an end."""
        problem, random = self._problem, self._random
        if not (front := self._front() or self._trials.all):
            return None
        design = front[int(random.beta(0.3, 0.6) * (len(front) - 1) + 0.5)].design[0]
        pipes, valves, prvs = (
            len(problem.new_pipes),
            len(problem.boundary_valves),
            len(problem.prvs),
        )
        if not pipes + valves + prvs:
            return None
        choice = random.integers(pipes + valves + 3 * prvs)
        if choice < pipes:
            design.diameter_mm[0, choice] = random.choice(
                (0, *problem.new_pipes[choice].diameters_mm)
            )
        elif choice < pipes + valves:
            valve = choice - pipes  # a zone's may open, but is shut only with the rest
            in_a_zone = any(valve in zone.valves for zone in problem.zones)
            design.is_open[0, valve] = (
                problem.is_open_today[valve] if in_a_zone else not design.is_open[0, valve]
            )
        else:
            self._move_settings(design, int(choice - pipes - valves) % prvs)
        return design

    def _move_settings(self, design: Designs, prv: int) -> None:
        problem, random, settings = self._problem, self._random, design.setting_m[0]
        lowest, highest = (ends[:, None] for ends in setting_ranges(problem))
        if not design.installed[0, prv]:
            settings[prv] = random.uniform(lowest[prv], highest[prv])
        elif problem.prvs[prv].optional and random.random() < 0.1:
            settings[prv] = np.nan
        else:
            moved = np.arange(len(settings)) == prv
            moved |= random.random() < 0.3
            change = random.normal(size=(len(settings), 1)) * 10 ** random.uniform(-2.5, -0.5)
            steps = (random.random(problem.step_count) < 0.5) | (random.random() < 0.5)
            settings += change * (highest - lowest) * moved[:, None] * steps
            np.clip(settings, lowest, highest, out=settings)


def probes(found: Front, count: int) -> list[Designs]:
    """Designs along a front from its lowest AZP, closer together there, where limits bind."""
    distance = _distance(found.azp_m, found.resilience)
    places = np.searchsorted(distance, distance[-1] * np.linspace(0, 1, count) ** 1.5)
    return [found.designs[int(place)] for place in np.unique(places.clip(max=len(distance) - 1))]


def _along(found: Front, count: int) -> list[int]:
    """Positions evenly spaced along a front, in an order that covers all of it early."""
    if not count:
        return []
    distance = _distance(found.azp_m, found.resilience)
    golden = np.arange(count) * (np.sqrt(5) - 1) / 2 % 1
    places = np.searchsorted(distance, distance[-1] * golden).clip(max=count - 1)
    return list(dict.fromkeys([count - 1, *places.tolist()]))


def _distance(azp_m: np.ndarray, resilience: np.ndarray) -> np.ndarray:
    """Along a sorted front, with both objectives scaled to its range."""
    steps = [np.diff(values) / (np.ptp(values) or 1.0) for values in (azp_m, resilience)]
    return np.cumsum(np.append(0.0, np.hypot(*steps)))
