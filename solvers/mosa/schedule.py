"""The course of a run: cycles of three phases, each cooled until it stops paying."""

from collections.abc import Callable
from contextlib import closing
from itertools import count

import numpy as np

from scenarios import effort
from scenarios.arrays import Floats
from scenarios.designs import Designs, broken_rules
from scenarios.problem import Problem
from solvers.contract import Context, Result
from solvers.hydraulics.jobs import MARGIN
from solvers.hydraulics.totals import Goal
from solvers.mosa.accepting import ACCEPTED, SIMULATED, UPHILL, UPHILL_SUM
from solvers.mosa.annealer import KERNELS, Annealer, OutOfBudget
from solvers.mosa.chains import HIGHEST_RESILIENCE, LEAP, LOWEST_AZP, STRETCH
from solvers.mosa.options import MosaOptions
from solvers.mosa.regions import draw_from_regions, draw_uncrowded
from solvers.search.choices import starting_designs
from solvers.search.run import SearchRun
from solvers.search.surrogate import Surrogate

_COOLING, _MOST_TEMPERATURES = 0.5, 14
# A phase ends after this many reductions without a gain in hypervolume, or at this acceptance rate.
_PATIENCE, _LEAST_GAIN, _LEAST_ACCEPTANCE = 3, 1e-6, 0.02
# Reheated chains fall behind the front before they pass it, so the first reductions do not count.
_GRACE = {"classic": 0, "generation": 0, "reannealing": 8}
_MOST_DOUBLINGS = 5  # of the moves at each temperature, from cycle to cycle
_CONVERGED_GAIN = 1e-5  # in a whole cycle
_IDLE_CYCLES = 4

_MOST_CHAINS = 160
_LEAST_ROUNDS = 2500  # that a run should have, which limits its number of chains


def run_schedule(
    target: Problem | Surrogate,
    options: MosaOptions,
    context: Context,
    start: Designs | None,
    started: float,
) -> Result:
    generalised, relaxed = options.objective == "grf", options.constraints == "lagrangian"
    failure_power = _required_power(target) or 1e-12 if generalised else 0.0
    goal = Goal(failure_power, generalised or relaxed, azp_penalty=float(relaxed))
    with closing(SearchRun(target, context, started, goal, options.engine, KERNELS)) as run:
        schedule = _Schedule(run)
        run.start_clock()
        try:
            reason = schedule.follow(start)
        except OutOfBudget as stop:
            reason = str(stop)
        return run.result(reason, options.snapshots)


def _required_power(target: Problem | Surrogate) -> float:
    """Summed over the steps."""
    if isinstance(target, Surrogate):
        return float(target.weight @ target.steady.required_power) * target.problem.step_count
    return float(target.required_power.sum())


def _chain_count(run: SearchRun) -> int:
    """From the budget and the network's size, never from the clock, so that runs repeat."""
    state_s = effort.annealing_state_s(len(run.problem.network.links), run.is_compiled)
    rate = 1 / state_s / run.states_a_step
    expected = run.context.evaluations or rate * (run.time_limit_s or 0.0)
    chains = min(expected / _LEAST_ROUNDS, rate / run.problem.step_count)
    return int(np.clip(chains, 16 if run.is_compiled else 4, _MOST_CHAINS))


class _Schedule:
    def __init__(self, run: SearchRun) -> None:
        self.run, self.archive = run, run.archive
        self.random = np.random.default_rng(run.context.seed % 2**64)
        self.annealer = Annealer(run, _chain_count(run), self.random)
        space = self.annealer.space
        self.variables = len(space.switches) + len(space.lowest_m) * space.steps
        self.first_temperature = 0.0

    def follow(self, start: Designs | None) -> str:
        """Returns why the search ended, unless its budget ends it."""
        run, idle = self.run, 0
        self._start_afresh(start)
        if not self.variables:
            return "converged"
        for cycle in count():
            rounds = max(2, self.variables // 8) * 2 ** min(cycle, _MOST_DOUBLINGS)
            before, arrivals = (self.archive.azp_m, self.archive.resilience), self.archive.arrivals
            self._cycle(cycle, rounds)
            # Under a budget that the user set, any new solution is a reason to go on.
            gained = self.archive.arrivals > arrivals and (
                run.has_own_budget or self._gain_over(*before) > _CONVERGED_GAIN
            )
            idle = 0 if gained else idle + 1
            if idle >= _IDLE_CYCLES and cycle > _MOST_DOUBLINGS:
                break
        return "converged" if len(self.archive) else "no feasible design found"

    def _cycle(self, cycle: int, rounds: int) -> None:
        if cycle:
            self._start_afresh()
        if not self.first_temperature:
            pilot = self.annealer.hold(np.inf, 4 * rounds, "pilot")
            self.first_temperature = pilot[UPHILL_SUM] / max(pilot[UPHILL], 1)
        self._cool("classic", rounds)
        if len(self.archive):
            self._cool("generation", rounds, self._restart_in_regions)
        if len(self.archive):
            self._reanneal()
            self._cool("reannealing", 2 * rounds)

    def _start_afresh(self, extra: Designs | None = None) -> None:
        run = self.run
        designs = starting_designs(run.problem, self.annealer.count, self.random)
        if extra is not None:
            lawful = np.array([not rule for rule in broken_rules(run.problem, extra)], dtype=bool)
            designs = Designs.join([designs[:1], extra[lawful], designs[1:]])
        if run.evaluations and (reason := run.stop_reason()):
            raise OutOfBudget(reason)
        rows = designs.to_rows()[: run.affordable(len(designs) if self.variables else 1)]
        if not len(rows):
            raise OutOfBudget("evaluation budget")
        self.annealer.start_from(rows, *run.evaluate(rows))

    def _cool(self, phase: str, rounds: int, restart: Callable[[], None] | None = None) -> None:
        idle = 0
        for level in range(_MOST_TEMPERATURES):
            if restart:
                restart()
            before = self.archive.azp_m, self.archive.resilience
            tally = self.annealer.hold(self.first_temperature * _COOLING**level, rounds, phase)
            waits = level < _GRACE[phase] or not len(self.archive)
            idle = 0 if waits or self._gain_over(*before) > _LEAST_GAIN else idle + 1
            if self.run.goal.azp_penalty:
                self._raise_multiplier()
            if idle >= _PATIENCE or tally[ACCEPTED] <= _LEAST_ACCEPTANCE * tally[SIMULATED]:
                return

    def _restart_in_regions(self) -> None:
        self.annealer.start_from_members(
            draw_from_regions(self.archive, self.annealer.count, self.random)
        )

    def _reanneal(self) -> None:
        """Give each chain a member to improve on: an end of the front, or a stretch of it."""
        random, chains, size = self.random, self.annealer.chains, self.annealer.count
        aim = random.choice((LOWEST_AZP, HIGHEST_RESILIENCE, STRETCH), size, p=(0.15, 0.05, 0.8))
        anywhere = draw_uncrowded(self.archive, size, random)
        stretch = np.where(
            random.random(size) < 0.5, anywhere, draw_from_regions(self.archive, size, random)
        )
        positions = np.select(
            [aim == STRETCH, aim == LOWEST_AZP], [stretch, 0], len(self.archive) - 1
        )
        self.annealer.start_from_members(positions)
        chains.aim[:], chains.anchor[:] = aim, self.archive.resilience[positions]
        chains.reach[:] = 10 ** random.uniform(-2.5, -1.0, size)
        chains.heat[:] = 10 ** random.uniform(-2.5, 0.0, size)
        chains.plan[random.random(size) < 0.3] = LEAP

    def _gain_over(self, azp_m: Floats, resilience: Floats) -> float:
        """The archive's hypervolume less an earlier front's, as a share of the box around both."""
        archive = self.archive
        if not len(azp_m):
            return float(len(archive) > 0)
        azp_span, resilience_span = archive.spans()
        worst_azp, least = (
            archive.azp_m[-1] + 0.1 * azp_span,
            archive.resilience[0] - 0.1 * resilience_span,
        )
        now, then = (
            np.maximum(worst_azp - azp, 0) @ np.diff(np.maximum(levels, least), prepend=least)
            for azp, levels in ((archive.azp_m, archive.resilience), (azp_m, resilience))
        )
        return float(now - then) / (azp_span * resilience_span)

    def _raise_multiplier(self) -> None:
        """A subgradient step: the price of deficits grows by the worst one on the front."""
        run, archive, chains = self.run, self.archive, self.annealer.chains
        terms = archive.terms[archive.members]
        price = run.goal.azp_penalty - float(terms[:, :, MARGIN].min(initial=0.0))
        azp_span, resilience_span = archive.spans()
        run.goal = run.goal._replace(
            azp_penalty=price, resilience_penalty=price * resilience_span / azp_span
        )
        archive.rescore(run.totals(terms))
        chains.totals[:] = run.totals(chains.terms)
        self.annealer.refresh()
