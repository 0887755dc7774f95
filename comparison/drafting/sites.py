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
_BASES, _NEW_ZONES, _BOUNDARIES = 3, 14, 6  # in a round: designs, and zones around each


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
    sites = _search(trial, effort, spares_tanks, progress)
    if spares_tanks and not np.any(sites.best.azp_m < draft.today.azp_m - LEAST_GAIN_M):
        sites = _search(trial, effort, False, progress)
        if new_valve_counts(sites.problem, sites.best.designs).any():
            draft.notes.append("The proposed PRVs shift supply to tanks; check that these refill.")
    return sites


def _search(draft: Draft, effort: Effort, spares_tanks: bool, progress: Progress) -> Sites:
    problem, every_count, random = draft.problem(), effort is not BRIEF, np.random.default_rng(0)
    learner, known = Learner(surrogate_for(problem)), nearest_to_today(problem)
    if spares_tanks:
        _spare_tanks(learner, Operation(draft, learner.surrogate, known))
    pool, leader, verified = list[Scheme](), known, known[:0]
    sums_m = list[float]()  # of each round's AZPs
    for number in range(effort.rounds):
        has_stalled = len(sums_m) > _STALL and np.ptp(sums_m[-_STALL - 1 :]) < _STALLED_M
        is_last, old = number == effort.rounds - 1 or has_stalled, problem
        in_use = [each for row in range(len(known)) for each in schemes_of(old, known[row])]
        operation = _operation(draft, learner, old, leader, schemes_of(old, leader))
        pool = [*shortlist(operation), *pool][:_MOST_SITES]
        zones = list(_zones(operation, learner, old, known, random))
        problem = problem_with(
            draft, [*in_use, *zones, *pool, *likely_pipes(operation, effort.pool * is_last)]
        )
        learner.move_to(problem)
        known, verified = (carried(each, old, problem) for each in (known, verified))
        work_s, patience = (
            (effort.work_s, effort.patience) if is_last else (effort.work_s / 2, BRIEF.patience)
        )
        objective = LeastAzp(problem, known, work_s, patience, every_count)
        counts = len(objective.rooms) if every_count else 1
        affordable = effort.verifying_s / trial_cost_s(problem, False)
        runs = counts * int(np.clip(affordable / counts, *RUNS_A_COUNT))

        def say(done: float, message: str, number: int = number) -> None:
            progress((number + done) / effort.rounds, message)

        context, allowed = Context(number, progress=say), Allowance(math.inf, runs + len(verified))
        search = Search(problem, objective, context, Clock(), allowed, learner)
        search.verify([verified[row] for row in range(len(verified))] * (every_count or is_last))
        if is_last:
            search.verify([search.today] * every_count)
            search.run()
        elif (
            affordable > RUNS_A_COUNT[1] or problem.has_events or (every_count and number % 3 == 1)
        ):
            search.correct()
        else:
            objective.explore(search, 1.0)
        best = objective.front(search)
        if is_last:
            break
        sums_m += [float(best.azp_m.sum())] * bool(len(best.azp_m))
        verified, leaders = best.designs, [each[:1] for each in objective.found]
        known = Designs.join([search.today, *leaders, verified])
        leader = Designs.join([search.today, *leaders[: objective.rooms[-1].prvs + 1]])[-1]
    return Sites(problem, _worthwhile(problem, best), spares_tanks)


def _operation(
    draft: Draft, learner: Learner, problem: Problem, design: Designs, schemes: list[Scheme]
) -> Operation:
    """Of a design with only these of its schemes, and with no other candidate."""
    learner.move_to(lean := problem_with(draft, schemes))
    return Operation(draft, learner.surrogate, carried(design, problem, lean))


def _zones(
    leader: Operation,
    learner: Learner,
    problem: Problem,
    known: Designs,
    random: np.random.Generator,
) -> Iterator[Scheme]:
    """Around the leader, and around designs that have lost one of their schemes."""
    draft = leader.draft
    if not draft.case.limits.max_closed_valves:
        return
    for base in range(_BASES if len(known) > 1 else 1):
        operation = leader
        if base:
            design = (
                known[int(random.integers(len(known)))]
                if base > 1
                else carried(leader.design, leader.surrogate.problem, problem)
            )
            schemes = schemes_of(problem, design)
            lost = random.integers(len(schemes) + (base > 1)) if schemes else 0
            operation = _operation(
                draft, learner, problem, design, schemes[:lost] + schemes[lost + 1 :]
            )
        zoning, lean = Zoning(operation, random), operation.surrogate.problem
        yield from zoning.new_zones(_NEW_ZONES * (_BASES if len(known) == 1 else 1))
        built = schemes_of(lean, operation.design)
        for scheme in [*built, *own_zones(lean, built)] if base != 1 else ():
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
