"""The hybrid's stages, and how they share its budget."""

import math
from functools import partial

import numpy as np

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.fronts import lowest_azp_at
from scenarios.problem import Problem
from solvers.bounding.prover import as_rows, prove
from solvers.bounding.root import tight_root
from solvers.bounding.targets import Proof
from solvers.clock import Clock
from solvers.contract import Bound, Context, Result
from solvers.hybrid.findings import Findings, anneal_job
from solvers.hybrid.polishing import between, polish
from solvers.jobs import Job, fair_share_s, run_jobs, spread_order
from solvers.minlp.model import Box
from solvers.minlp.support import unmodelled_features
from solvers.search.archive import front_capacity
from solvers.search.run import DEFAULT_TIME_LIMIT_S as ANNEALING_TIME_LIMIT_S

DEFAULT_TIME_LIMIT_S = 90.0
# Each is a share of the time that is left when its stage begins. Bounding gets the rest.
_ANNEAL_SHARE, _POLISH_SHARE, _REANNEAL_SHARE, _ROOT_SHARE = 0.12, 0.2, 0.1, 0.1
# Annealing gains next to nothing after this long, or this long for each link of a large network.
_ENOUGH_ANNEALING_S, _ENOUGH_PER_LINK_S = 25.0, 0.1
_POLISHED_LEVELS = 30
_NEIGHBOURS_AT_AN_END = 200


def run_stages(problem: Problem, tolerance: float, context: Context, clock: Clock) -> Result:
    run = _Run(problem, context, clock)
    if features := unmodelled_features(problem):
        run.set_clock(ANNEALING_TIME_LIMIT_S)
        run.anneal(0.95, 1.0)
        run.findings.notes.append(f"There are no bounds here: they cannot model {features}.")
        return run.result((), run.findings.stop_reason)
    run.set_clock(DEFAULT_TIME_LIMIT_S)
    run.anneal(run.capped(_ANNEAL_SHARE), 0.6)
    if not run.findings:  # finding a first design matters more than anything else
        run.anneal(0.8, 1.0)
    if not run.findings:
        return run.result((), run.findings.stop_reason)
    polished = run.polish()
    run.anneal(
        run.capped(_REANNEAL_SHARE), 1.0, between(problem, polished, front_capacity(problem) // 2)
    )
    return run.result(*run.bound(tolerance))


class _Run:
    def __init__(self, problem: Problem, context: Context, clock: Clock) -> None:
        self._problem, self._context, self._clock = problem, context, clock
        self.findings = Findings(problem)
        # Under a budget of evaluations alone, no design may depend on the clock or the workers.
        self._repeatable = context.evaluations is not None and context.time_limit_s is None
        self._anneals = 0

    def set_clock(self, default_s: float) -> None:
        self._limit_s = (
            self._context.time_limit_s or self._problem.case.run.time_limit_s or default_s
        )
        self._clock.seconds = math.inf if self._repeatable else self._limit_s

    def capped(self, time_share: float) -> float:
        enough_s = max(_ENOUGH_ANNEALING_S, _ENOUGH_PER_LINK_S * len(self._problem.network.links))
        return min(time_share, enough_s / max(self._clock.left_s, enough_s))

    def anneal(
        self, time_share: float, evaluation_share: float, start: Designs | None = None
    ) -> None:
        """Both shares are of what is left."""
        context, findings, budget = self._context, self.findings, self._context.evaluations
        chains = 1 if budget is not None else context.workers.count
        if budget is not None:
            budget = math.ceil(evaluation_share * (budget - findings.evaluations))
        if context.interrupted or (budget is not None and budget <= 0):
            return
        self._say("annealing" if start is None else "annealing from the polished designs")
        seconds = None if self._repeatable else time_share * self._clock.left_s
        start = None if start is None else Designs.join([start, findings.front.designs])
        began_s, futures = self._clock.elapsed_s, []
        for _ in range(chains):
            seed = int(np.random.default_rng([abs(context.seed), self._anneals]).integers(2**32))
            arguments = (self._problem, Context(seed, seconds, budget), start)
            futures.append(context.workers.submit(anneal_job, *arguments, key=f"anneal {seed}"))
            self._anneals += 1
        outcomes = [future.result() for future in futures]
        findings.add_annealed(outcomes, began_s)
        findings.take_snapshot(self._clock.elapsed_s)

    def polish(self) -> Designs:
        """The ends first, with their neighbours: that is where annealing falls short."""
        clock = self._clock.part(_POLISH_SHARE)
        self._polish_at([-math.inf, math.inf], _NEIGHBOURS_AT_AN_END, clock.part(0.45))
        front = self.findings.front
        # Denser towards both ends, where the front bends most.
        spread = (1 - np.cos(np.linspace(0, np.pi, _POLISHED_LEVELS + 2)[1:-1])) / 2
        levels = front.resilience[0] + spread * np.ptp(front.resilience)
        self._polish_at(np.unique([*levels, *self._levels()[1:-1]]).tolist(), 0, clock)
        self.findings.take_snapshot(self._clock.elapsed_s)
        return self.findings.polished

    def _polish_at(self, levels: list[float], neighbours: int, clock: Clock) -> None:
        front, workers = self.findings.front, self._context.workers
        waiting = [levels[index] for index in spread_order(len(levels))]
        rows: dict[float, list[float] | None] = {}

        def next_job() -> Job | None:
            if not waiting or clock.is_up:
                return None
            self._say(f"polishing, {len(waiting)} levels to go")
            seconds = fair_share_s(clock.left_s, len(waiting) if neighbours else 1, workers)
            level = waiting.pop(0)
            nearest = min(int(np.searchsorted(front.resilience, level)), len(front.designs) - 1)
            arguments = (self._problem, front.designs[nearest], level, neighbours, seconds)
            return Job(f"polish {level!r}", polish, arguments, partial(rows.__setitem__, level))

        run_jobs(workers, next_job)
        found = [row for _, row in sorted(rows.items()) if row is not None]
        self.findings.add_polished(Designs.from_rows(self._problem, found))

    def bound(self, tolerance: float) -> tuple[tuple[Bound, ...], str]:
        problem, workers, findings = self._problem, self._context.workers, self.findings
        if self._repeatable:
            self._clock.seconds = self._clock.elapsed_s + self._limit_s / 2
        if self._clock.is_up:
            return (), "time limit"
        self._say("tightening")
        seconds = _ROOT_SHARE * self._clock.left_s
        root = workers.submit(tight_root, problem, "hazen-williams", seconds, key="root").result()
        if root is None:
            raise RuntimeError("the relaxation excludes a feasible design; please report this case")
        levels = self._levels()
        proof = Proof(
            problem,
            "hazen-williams",
            levels,
            self._best_at(levels),
            tolerance,
            workers,
            self._clock,
        )

        def offer(designs: Designs) -> None:
            findings.add_polished(designs)
            proof.best_azp_m = self._best_at(levels)

        proof.offer = None if self._repeatable else offer
        bounds = prove(proof, Box.from_json(root), self._say)
        reason = "time limit" if proof.is_open(bounds).any() else "converged"
        return as_rows("hazen-williams", levels, bounds), reason

    def result(self, bounds: tuple[Bound, ...], stop_reason: str) -> Result:
        findings = self.findings
        reason = "interrupted" if self._context.interrupted else stop_reason
        notes = tuple(findings.notes)
        history = tuple(findings.history)
        return Result(findings.front, reason, findings.evaluations, bounds, history, notes)

    def _levels(self) -> Floats:
        """Evenly spread over the front. The first is 0, to bound the least AZP of all."""
        resilience = self.findings.front.resilience
        even = np.linspace(resilience[0], resilience[-1], self._context.levels)
        # Each lies just under a design, so that EPANET's figure for that design reaches it too.
        at_designs = np.floor(resilience[np.searchsorted(resilience, even)] * 1e6 - 10) / 1e6
        levels = np.where(np.diff(at_designs, append=np.inf) > 0, at_designs, even - 1e-5)
        levels[0] = min(levels[0], 0.0)
        return np.unique(levels)

    def _best_at(self, levels: Floats) -> Floats:
        return lowest_azp_at(self.findings.front.azp_m, self.findings.front.resilience, levels)

    def _say(self, message: str) -> None:
        self._context.progress(min(self._clock.elapsed_s / self._limit_s, 1.0), message)
