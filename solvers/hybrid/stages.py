"""The hybrid's stages, and how they share its budget."""

import math
import zlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from scenarios.designs import Designs
from scenarios.pareto import lowest_azp_at
from scenarios.problem import Problem
from solvers.bounding.states import weighted_states
from solvers.clock import Clock
from solvers.contract import Bound, Context, Result
from solvers.hybrid.findings import Findings, anneal_job
from solvers.hybrid.polishing import between, polish
from solvers.hybrid.proving import NlpStart, Proof
from solvers.jobs import Job, fair_share_s, run_jobs, spread_order
from solvers.minlp.ipopt import load_ipopt
from solvers.minlp.support import HOW_TO_GET_IPOPT, unmodelled_features
from solvers.search.archive import front_capacity
from solvers.search.run import DEFAULT_TIME_LIMIT_S as ANNEALING_TIME_LIMIT_S

DEFAULT_TIME_LIMIT_S = 90.0
# Each is a share of the time that is left when its stage begins. Bounding gets the rest.
_ANNEAL_SHARE, _POLISH_SHARE, _REANNEAL_SHARE = 0.12, 0.2, 0.1
# Bounding pauses after each of these, to polish what it has not ruled out, and to anneal from that.
_BOUNDING_SHARES, _IMPROVE_SHARE, _IMPROVE_ANNEAL_SHARE = (0.15, 0.25, 0.4), 0.04, 0.05
# Annealing gains next to nothing after this long, or this long for each link of a large network.
_ENOUGH_ANNEALING_S, _ENOUGH_PER_LINK_S = 25.0, 0.1
_POLISHED_LEVELS = 50
_NEIGHBOURS_AT_AN_END = 200


def run_stages(problem: Problem, tolerance: float, context: Context, clock: Clock) -> Result:
    run = _Run(problem, context, clock)
    if features := unmodelled_features(problem, needs_ipopt=False):
        run.set_clock(ANNEALING_TIME_LIMIT_S)
        run.anneal(0.95, 1.0)
        run.findings.notes.append(f"There are no bounds here: they cannot model {features}.")
        return run.result((), run.findings.stop_reason)
    run.set_clock(DEFAULT_TIME_LIMIT_S)
    if run.can_polish:
        run.anneal(run.capped(_ANNEAL_SHARE), 0.6)
    else:
        run.anneal(run.capped(_ANNEAL_SHARE + _POLISH_SHARE + _REANNEAL_SHARE), 1.0)
    if not run.findings:  # finding a first design matters more than anything else
        run.anneal(0.8, 1.0)
    if not run.findings:
        return run.result((), run.findings.stop_reason)
    if run.can_polish:
        blends = between(problem, run.polish(), front_capacity(problem) // 2)
        run.anneal(run.capped(_REANNEAL_SHARE), 1.0, blends)
    else:
        run.findings.notes.append(f"Without Ipopt it cannot polish designs; {HOW_TO_GET_IPOPT}.")
    return run.result(*run.bound(tolerance))


class _Run:
    def __init__(self, problem: Problem, context: Context, clock: Clock) -> None:
        self._problem, self._context, self._clock = problem, context, clock
        self.findings = Findings(problem)
        self.can_polish = load_ipopt() is not None  # nothing else here needs it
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
        self._polish_at(np.unique(levels).tolist(), 0, clock)
        self.findings.take_snapshot(self._clock.elapsed_s)
        return self.findings.polished

    def _polish_at(self, levels: list[float], neighbours: int, clock: Clock) -> None:
        front = self.findings.front
        nearest = np.minimum(np.searchsorted(front.resilience, levels), len(front.designs) - 1)
        starts = [
            NlpStart(front.designs[int(nearest[k])], levels[k]) for k in spread_order(len(levels))
        ]
        share_s = fair_share_s(
            clock.left_s, len(levels) if neighbours else 1, self._context.workers
        )
        self._follow(iter(starts), neighbours, share_s, clock)

    def _follow(
        self, starts: Iterator[NlpStart], neighbours: int, share_s: float, clock: Clock
    ) -> None:
        rows: dict[str, list[float] | None] = {}

        def next_job() -> Job | None:
            if clock.is_up or (start := next(starts, None)) is None:
                return None
            self._say(f"polishing, {len(rows)} designs done")
            seconds = min(share_s, clock.left_s)
            arguments = (self._problem, start.design, start.level, neighbours, seconds)
            key = f"polish {start.level!r} from {zlib.crc32(start.design.to_rows().tobytes())}"
            return Job(key, polish, arguments, partial(rows.__setitem__, key))

        run_jobs(self._context.workers, next_job)
        found = [row for _, row in sorted(rows.items()) if row is not None]
        self.findings.add_polished(Designs.from_rows(self._problem, found))

    def bound(self, tolerance: float) -> tuple[tuple[Bound, ...], str]:
        clock, findings = self._clock, self.findings
        if self._repeatable:
            clock.seconds = clock.elapsed_s + self._limit_s / 2
        if clock.is_up:
            return (), "time limit"
        self._say("bounding")
        proof = Proof(weighted_states(self._problem), findings.front, tolerance, self._context)
        if not proof.can_tighten:
            proof.relax(clock)
            return proof.rows(), "time limit" if clock.is_up else "too large to tighten"
        for share in _BOUNDING_SHARES if self.can_polish and not self._repeatable else ():
            proof.run(findings.front, clock.part(share), self._say)
            if proof.can_go_on:
                self._improve(proof, tolerance)
        proof.run(findings.front, clock, self._say)
        return proof.rows(), "time limit" if proof.can_go_on else "converged"

    def _improve(self, proof: Proof, tolerance: float) -> None:
        """A bound that stays low may point to a better design."""
        before, clock = self.findings.front, self._clock.part(_IMPROVE_SHARE)
        self._follow(proof.starts(), 0, clock.left_s, clock)
        front = self.findings.front
        gain_m = lowest_azp_at(before.azp_m, before.resilience, front.resilience) - front.azp_m
        if (gain_m > tolerance * np.abs(front.azp_m)).any():
            blends = between(self._problem, self.findings.polished, len(front.designs) // 2)
            self.anneal(self.capped(_IMPROVE_ANNEAL_SHARE), 1.0, blends)

    def result(self, bounds: tuple[Bound, ...], stop_reason: str) -> Result:
        findings = self.findings
        reason = "interrupted" if self._context.interrupted else stop_reason
        notes = tuple(findings.notes)
        history = tuple(findings.history)
        return Result(findings.front, reason, findings.evaluations, bounds, history, notes)

    def _say(self, message: str) -> None:
        self._context.progress(min(self._clock.elapsed_s / self._limit_s, 1.0), message)
