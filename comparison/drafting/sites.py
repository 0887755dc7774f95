"""Chooses sites for new PRVs, by column generation around the one search.

Each round proposes candidates from the steady states of the best design so far, and races them
with those that are in use. The last round is verified, under every limit of the case.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from comparison.drafting.draft import Draft, Progress
from comparison.drafting.operation import Operation
from comparison.drafting.pool import Scheme, carried, own_zones, problem_with, schemes_of
from comparison.drafting.request import USUAL_VALVES
from comparison.drafting.shortlist import likely_pipes, shortlist
from comparison.drafting.zoning import Zoning
from scenarios.designs import Designs, closure_counts, new_valve_counts
from scenarios.judging.consequences import nearest_to_today
from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import Context, Front
from solvers.search.budget import Allowance, trial_cost_s
from solvers.search.learning import Learner
from solvers.search.least_azp import RUNS_A_COUNT, LeastAzp
from solvers.search.loop import Search
from solvers.search.surrogate import surrogate_for

LEAST_GAIN_M = 0.002
_MOST_SITES = 70
_STALL, _STALLED_M = 3, 0.05  # rounds in a row that gain less
# At held hours a tank may give this share more of its mean flow, and this share of the demand.
_TANK_SHARE, _DEMAND_SHARE = 0.1, 0.001


@dataclass(frozen=True)
class Effort:
    rounds: int
    work_s: float  # of racing in the last round; the others have half as much
    patience: int | None
    pool: int  # pipes that the last round tries besides
    verifying_s: float


BRIEF, THOROUGH = Effort(3, 4.0, 6, 0, 5.0), Effort(3, 14.0, None, 100, 20.0)
ZONING = Effort(12, 30.0, 12, 30, 20.0)
_NEW_ZONES, _BOUNDARIES = 14, 6  # around one design; for one of its zones
_SELDOM = 3  # rounds from one that is verified to the next, where that is slow


@dataclass(frozen=True, eq=False)
class Sites:
    problem: Problem
    best: Front  # verified; each does better than those with fewer PRVs and closures
    spares_tanks: bool  # by a limit that the case does not have


def find_sites(draft: Draft, most: int | None, progress: Progress) -> Sites:
    """For each count up to `most`, or else briefly for the usual count."""
    trial = draft.copy()
    limits = {"max_new_valves": USUAL_VALVES if most is None else most}
    trial.case = trial.case.model_copy(
        update={"limits": trial.case.limits.model_copy(update=limits), "new_pipes": ()}
    )
    spares_tanks = not draft.is_scheduled and len(draft.network.tanks) > 0
    effort = BRIEF if most is None else ZONING if trial.case.limits.max_closed_valves else THOROUGH
    sites = _Rounds(trial, effort, spares_tanks).run(progress)
    if spares_tanks and not np.any(sites.best.azp_m < draft.today.azp_m - LEAST_GAIN_M):
        sites = _Rounds(trial, effort, False).run(progress)
        if new_valve_counts(sites.problem, sites.best.designs).any():
            draft.notes.append("The proposed PRVs shift supply to tanks; check that these refill.")
    return sites


class _Rounds:
    """`_problem` has the candidates of the last round, and the designs are among those."""

    def __init__(self, draft: Draft, effort: Effort, spares_tanks: bool) -> None:
        self._draft, self._effort, self._spares_tanks = draft, effort, spares_tanks
        self._problem, self._random = draft.problem(), np.random.default_rng(0)
        self._learner, self._pool = Learner(surrogate_for(self._problem)), list[Scheme]()
        self._leader = self._known = nearest_to_today(self._problem)
        self._verified = self._known[:0]
        if spares_tanks:
            _spare_tanks(self._learner, Operation(draft, self._learner.surrogate, self._known))

    def run(self, progress: Progress) -> Sites:
        rounds, sums_m = self._effort.rounds, list[float]()
        for number in range(rounds):
            has_stalled = len(sums_m) > _STALL and np.ptp(sums_m[-_STALL - 1 :]) < _STALLED_M
            is_last = number == rounds - 1 or has_stalled

            def say(done: float, message: str, number: int = number) -> None:
                progress((number + done) / rounds, message)

            self._propose(is_last)
            best = self._search(number, is_last, say)
            if is_last:
                break
            sums_m += [float(best.azp_m.sum())] * bool(len(best.azp_m))
        return Sites(self._problem, _worthwhile(self._problem, best), self._spares_tanks)

    def _propose(self, is_last: bool) -> None:
        old, known = self._problem, self._known
        in_use = [each for row in range(len(known)) for each in schemes_of(old, known[row])]
        leader = self._operation(self._leader, schemes_of(old, self._leader))
        self._pool = [*shortlist(leader), *self._pool][:_MOST_SITES]
        zones = self._zones(leader) if self._draft.case.limits.max_closed_valves else ()
        others = likely_pipes(leader, self._effort.pool * is_last)
        self._problem = new = problem_with(self._draft, [*in_use, *zones, *self._pool, *others])
        self._learner.move_to(new)
        self._known, self._verified = (carried(each, old, new) for each in (known, self._verified))

    def _search(self, number: int, is_last: bool, say: Progress) -> Front:
        """Where verifications are slow, most rounds have none."""
        problem, effort, verified = self._problem, self._effort, self._verified
        every_count, affordable = (
            effort is not BRIEF,
            effort.verifying_s / trial_cost_s(problem, False),
        )
        work_s, patience = (
            (effort.work_s, effort.patience) if is_last else (effort.work_s / 2, BRIEF.patience)
        )
        objective = LeastAzp(problem, self._known, work_s, patience, every_count)
        runs = objective.runs(affordable) + len(verified)
        context, allowed = Context(number, progress=say), Allowance(math.inf, runs)
        search = Search(problem, objective, context, Clock(), allowed, self._learner)
        is_checked = affordable > RUNS_A_COUNT[1] or problem.has_events
        is_checked |= every_count and number % _SELDOM == 1
        if is_last or (is_checked and every_count):
            search.verify(
                [search.today] * every_count + [verified[x] for x in range(len(verified))]
            )
        if is_last:
            search.run()
        elif is_checked:
            search.correct()
        else:
            objective.explore(search, 1.0)
        best, leaders = objective.front(search), [each[:1] for each in objective.found]
        self._verified = best.designs if len(best.designs) else verified
        self._known = Designs.join([search.today, *leaders, self._verified])
        self._leader = Designs.join([search.today, *leaders[: objective.rooms[-1].prvs + 1]])[-1]
        return best

    def _operation(self, design: Designs, schemes: list[Scheme]) -> Operation:
        """Of a design with only these of its schemes, and with no other candidate."""
        self._learner.move_to(lean := problem_with(self._draft, schemes))
        return Operation(self._draft, self._learner.surrogate, carried(design, self._problem, lean))

    def _zones(self, leader: Operation) -> Iterator[Scheme]:
        """Around the leader; that design without one of its schemes; and another design."""
        if len(self._known) == 1:
            yield from self._around(leader, 3 * _NEW_ZONES)
            return
        yield from self._around(leader, _NEW_ZONES)
        other = self._known[int(self._random.integers(len(self._known)))]
        for design, may_be_whole in ((self._leader, False), (other, True)):
            schemes = schemes_of(self._problem, design)
            lost = self._random.integers(max(len(schemes) + may_be_whole, 1))
            operation = self._operation(design, schemes[:lost] + schemes[lost + 1 :])
            yield from self._around(operation, _NEW_ZONES, reshapes=may_be_whole)

    def _around(self, operation: Operation, count: int, reshapes: bool = True) -> Iterator[Scheme]:
        zoning, lean = Zoning(operation, self._random), operation.surrogate.problem
        yield from zoning.new_zones(count)
        built = schemes_of(lean, operation.design)
        for scheme in [*built, *own_zones(lean, built)] * reshapes:
            yield from zoning.boundaries(scheme, _BOUNDARIES)


def _worthwhile(problem: Problem, best: Front) -> Front:
    works = np.array(
        [new_valve_counts(problem, best.designs), closure_counts(problem, best.designs)]
    )
    is_less = np.all(works[:, None] <= works[:, :, None], axis=0) & ~np.eye(
        works.shape[1], dtype=bool
    )
    rival_m = np.where(is_less, best.azp_m, np.inf).min(axis=1, initial=np.inf)
    rows = [at for at in np.lexsort(works[::-1]) if best.azp_m[at] < rival_m[at] - LEAST_GAIN_M]
    return Front(best.designs[rows], best.azp_m[rows], best.resilience[rows])


def _spare_tanks(learner: Learner, today: Operation) -> None:
    """Held hours know no limit on tanks, which would reward a valve for emptying them."""
    network = today.problem.network
    outflow = network.tank_outflow(today.flow_m3_s[:, network.tank_links])
    conditions = zip(learner.surrogate, outflow, strict=True)
    allowance = _TANK_SHARE * np.abs(outflow) + _DEMAND_SHARE * today.demand_m3_s[:, None]
    learner.surrogate = replace(
        learner.surrogate,
        items=tuple(replace(each, tank_outflow_m3_s=flow) for each, flow in conditions),
        tank_allowance_m3_s=today.share @ allowance,
    )
