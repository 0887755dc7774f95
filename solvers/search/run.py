"""One run of a search: its hydraulics, budget, archive and history, and its result."""

import time
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.designs import Designs, broken_rules
from scenarios.judging.diagnosis import why_infeasible
from scenarios.pareto import non_dominated
from scenarios.problem import Problem
from solvers.contract import Context, Front, Result, Snapshot
from solvers.hydraulics import Engine, unsupported_feature
from solvers.hydraulics.batch import solve_jobs
from solvers.hydraulics.compiling import is_compiled
from solvers.hydraulics.epanet import EpanetHydraulics, stalled_pumps, with_pumps_shut
from solvers.hydraulics.jobs import (
    COLD,
    CUT_OFF,
    OUTCOME,
    ROW,
    STEP,
    TERM_COUNT,
    UNCONVERGED,
    Hydraulics,
    StateHydraulics,
)
from solvers.hydraulics.totals import TOTAL_COUNT, VIOLATION, Goal, fill_totals
from solvers.search.archive import Archive, front_capacity, thin
from solvers.search.finishing import idle_prvs, leave_dead_bands, open_idle_closures
from solvers.search.fronts import without_noise
from solvers.search.surrogate import Surrogate
from solvers.search.surrogate_hydraulics import SurrogateHydraulics

DEFAULT_TIME_LIMIT_S = 30.0
COMPILING = "compiling, on the first run only"

_ARCHIVE_ROOM = 4096
_SNAPSHOT_SPACING = 1.2  # ratio of evaluations from one snapshot to the next
_SNAPSHOT_SPAN = 1000  # the history covers at most this ratio of evaluations
_SNAPSHOT_SHARE, _LEAST_SNAPSHOT = 50, 20  # of the archive's capacity; designs
_PROGRESS_INTERVAL_S = 0.2
_SURROGATE_THINNING = 2  # far fewer of its designs will be run than it could find
_COLD_COST = 3.0  # a cold solve, in warm ones
_TIMED_DESIGNS = 200
_RECHECK_SLACK = 1e-4  # two solves of one design agree to within this, in metres


class SearchRun:
    """`started` is when the run began, by time.monotonic. Close it after use.

    Its target is a problem of held hours, or the surrogate for one with a schedule or fires.
    """

    def __init__(
        self,
        target: Problem | Surrogate,
        context: Context,
        started: float,
        goal: Goal,
        engine: Literal["compiled", "epanet"] = "compiled",
        kernels: Sequence[Any] = (),
    ) -> None:
        """`kernels` are the search's own, which it calls once before `start_clock`."""
        self._surrogate = target if isinstance(target, Surrogate) else None
        problem, held = (
            (target.problem, target.steady) if isinstance(target, Surrogate) else [target] * 2
        )
        self.problem, self.context, self.goal, self._started = problem, context, goal, started
        self.states_a_step = held.step_count / problem.step_count
        self.notes: list[str] = []
        feature = unsupported_feature(held)
        if engine == "compiled" and not feature and (stalled := stalled_pumps(held)).any():
            if self._surrogate:  # whose designs are verified
                held = with_pumps_shut(held, stalled)
            else:
                pump = held.network.links[np.nonzero(stalled)[1][0]]
                feature = f"pump {pump.id} standing stalled, as EPANET has it"
        if engine == "compiled" and feature:
            engine = "epanet"
            self.notes.append(
                f"The compiled engine cannot model {feature}, so the search simulated in EPANET, "
                "which is slower."
            )
        self.is_compiled = engine == "compiled"
        needed = [*kernels, fill_totals, *([solve_jobs] if self.is_compiled else [])]
        self._compiles = not all(map(is_compiled, needed))
        if self._compiles:
            context.progress(0.0, COMPILING)
        kind = Engine if self.is_compiled else EpanetHydraulics
        self._simulator: StateHydraulics = kind(held, pressure_driven=goal.failure_power != 0)
        self.hydraulics: Hydraulics = self._simulator
        capacity = front_capacity(held)
        if self._surrogate:
            self.hydraulics = SurrogateHydraulics(self._surrogate, self._simulator)
            capacity = capacity // _SURROGATE_THINNING
        self.archive = Archive(problem, _ARCHIVE_ROOM, capacity)
        self.time_limit_s = context.time_limit_s
        if not self.has_own_budget:
            self.time_limit_s = problem.case.run.time_limit_s or DEFAULT_TIME_LIMIT_S
        self.evaluations = self._jobs = 0
        self._solving_s = self._last_progress_s = 0.0
        self._finishing_s = 0.0  # for one design, once measured
        self._history: list[Snapshot] = []
        self._closest: tuple[float, Floats] | None = None  # the least violation, and its design

    @property
    def has_own_budget(self) -> bool:
        return self.context.time_limit_s is not None or self.context.evaluations is not None

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def start_clock(self) -> None:
        """Finish compiling. If that was needed, its time does not count against the limit."""
        self._simulate(np.empty((0, self.archive.designs.shape[1])))
        self.totals(self.archive.terms[:0])
        if self._compiles:
            self.context.progress(0.0, f"compiled in {self.seconds:.0f} s")
            self._started = time.monotonic()
        self._solving_s = 0.0

    def close(self) -> None:
        self.hydraulics.close()

    def affordable(self, wanted: int) -> int:
        """How many of these candidates the budget of evaluations still allows."""
        budget = self.context.evaluations
        return wanted if budget is None else max(min(wanted, budget - self.evaluations), 0)

    def stop_reason(self) -> str | None:
        if self.context.interrupted:
            return "interrupted"
        if not self.affordable(1):
            return "evaluation budget"
        if self.time_limit_s is not None and self.seconds + self._closing_s() >= self.time_limit_s:
            return "time limit"
        return None

    def solve(self, designs: Floats, jobs: Ints, terms: Floats, *, rough: bool = False) -> None:
        before = time.monotonic()
        self.hydraulics.solve(designs, jobs, terms, rough=rough)
        self._solving_s += time.monotonic() - before
        self._jobs += len(jobs)

    def totals(self, terms: Floats, goal: Goal | None = None) -> Floats:
        """[design]: AZP, resilience, violation, and the sums behind them."""
        totals = np.empty((len(terms), TOTAL_COUNT))
        fill_totals(goal or self.goal, terms, totals)
        return totals

    def evaluate(self, designs: Floats) -> tuple[Floats, Floats]:
        """Simulate whole designs and offer them to the archive. Returns their terms and totals."""
        terms = self._simulate(designs)
        totals = self.totals(terms)
        self.evaluations += int(np.any(terms[:, :, OUTCOME] != CUT_OFF, axis=1).sum())
        self.archive.add(designs, terms, totals)
        self.note_closest(designs, totals[:, VIOLATION])
        return terms, totals

    def note_closest(self, designs: Floats, violation: Floats) -> None:
        """Remember the design that fails least, to explain an empty front."""
        if len(designs) and (self._closest is None or violation.min() < self._closest[0]):
            self._closest = float(violation.min()), designs[violation.argmin()].copy()

    def record(self, stage: str) -> None:
        """Report progress and take a snapshot, where either is due."""
        archive, seconds = self.archive, self.seconds
        due = _SNAPSHOT_SPACING * self._history[-1].evaluations if self._history else 0
        if len(archive) and self.evaluations > due:
            size = max(archive.capacity // _SNAPSHOT_SHARE, _LEAST_SNAPSHOT)
            members = archive.members[thin(archive.azp_m, archive.resilience, size)]
            self._history.append(Snapshot(seconds, self.evaluations, self._front(members)))
        if seconds >= self._last_progress_s:
            self._last_progress_s = seconds + _PROGRESS_INTERVAL_S
            spent = seconds / (self.time_limit_s or np.inf)
            spent = max(spent, self.evaluations / (self.context.evaluations or np.inf))
            self.context.progress(min(spent, 1.0), f"{stage}, {len(archive):,} solutions")

    def result(self, stop_reason: str, snapshots: int) -> Result:
        archive, members = self.archive, self.archive.members
        archive.designs[members], archive.terms[members] = self._finished(members)
        front = without_noise(self._front(members))
        if not len(front.designs) and self._closest is not None and not self._surrogate:
            closest = Designs.from_rows(self.problem, self._closest[1][None])
            if fault := why_infeasible(self.problem, closest):
                self.notes.append(f"No feasible design was found. In the closest one, {fault}.")
        history = self._spread_history(snapshots)
        return Result(
            front, stop_reason, self.evaluations, history=history, notes=tuple(self.notes)
        )

    def without_idle_closures(self, designs: Designs) -> Front:
        def totals(batch: Designs) -> Floats:
            return self.totals(self._simulate(batch.to_rows()))

        open_idle_closures(self.problem, designs, totals)
        azp_m, resilience = totals(designs).T[:2]
        return Front(designs, azp_m, resilience)

    def _finished(self, members: Ints) -> tuple[Floats, Floats]:
        """These members' designs and terms, as they will be reported."""
        designs = Designs.from_rows(self.problem, self.archive.designs[members])
        terms = self.archive.terms[members]
        leave_dead_bands(self.problem, designs)
        if isinstance(self._simulator, Engine):
            if self.problem.zones and not self._surrogate:  # whose loop does so for fewer designs
                self.without_idle_closures(designs)
            spread = self._surrogate.spread(designs) if self._surrogate else designs
            designs.setting_m[idle_prvs(self._simulator, spread)] = np.nan
            # Where valves can rest in more than one state, the start decides; take EPANET's.
            cold = self._simulate(designs.to_rows())
            terms = np.where(cold[:, :, [OUTCOME]] == UNCONVERGED, terms, cold)
        return designs.to_rows(), terms

    def _simulate(self, designs: Floats) -> Floats:
        steps = self.problem.step_count
        jobs = np.full((len(designs) * steps, 4), COLD, dtype=np.int64)
        jobs[:, STEP], jobs[:, ROW] = np.divmod(np.arange(len(jobs)), max(len(designs), 1))
        terms = np.empty((len(designs), steps, TERM_COUNT))
        self.solve(np.ascontiguousarray(designs), jobs, terms)
        return terms

    def _closing_s(self) -> float:
        """The time that `result` will take: a guess at first, and from half time a measurement."""
        members = self.archive.members
        if not len(members) or not self.is_compiled:
            return 0.0
        if not self._finishing_s and 2 * self.seconds > (self.time_limit_s or np.inf):
            sample, before = members[:: 1 + len(members) // _TIMED_DESIGNS], self.seconds
            if len(sample) < len(members) / 4:
                self._finished(sample)
                self._finishing_s = (self.seconds - before) / len(sample)
        guess = _COLD_COST * (self.problem.step_count + 1) * self._solving_s / self._jobs
        return len(members) * (self._finishing_s or guess)

    def _front(self, members: Ints) -> Front:
        """Claims carry no penalties."""
        plain = self.goal._replace(azp_penalty=0.0, resilience_penalty=0.0)
        azp, resilience, violation = self.totals(self.archive.terms[members], plain).T[:3]
        designs = Designs.from_rows(self.problem, self.archive.designs[members])
        leave_dead_bands(self.problem, designs)
        lawful = np.array([not rule for rule in broken_rules(self.problem, designs)], dtype=bool)
        kept = non_dominated(
            np.where(lawful & (violation < _RECHECK_SLACK), azp, np.nan), resilience
        )
        return Front(designs[kept], azp[kept], resilience[kept])

    def _spread_history(self, count: int) -> tuple[Snapshot, ...]:
        """Snapshots evenly spread on a logarithmic scale of evaluations."""
        first = self.evaluations / _SNAPSHOT_SPAN
        history = [shot for shot in self._history if first <= shot.evaluations < self.evaluations]
        picks = np.linspace(0, len(history), min(count, len(history)), endpoint=False)
        return tuple(history[int(pick)] for pick in picks)
