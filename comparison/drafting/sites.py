"""Chooses sites for new PRVs, by column generation around the one search.

Each round proposes candidates from the steady states of the best design so far, and races them
with those that are in use. The last round is verified, under every limit of the case.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from comparison.drafting.draft import Draft, Progress
from comparison.drafting.operation import Operation
from comparison.drafting.pool import Scheme, carried, problem_with, schemes_of
from comparison.drafting.shortlist import likely_pipes, shortlist
from scenarios.designs import Designs, new_valve_counts
from scenarios.judging.consequences import nearest_to_today
from scenarios.problem import Problem
from solvers.clock import Clock
from solvers.contract import Context, Front
from solvers.search.budget import Allowance, trial_cost_s
from solvers.search.learning import Learner
from solvers.search.least_azp import RUNS_A_COUNT, LeastAzp
from solvers.search.loop import Search
from solvers.search.surrogate import surrogate_for

USUAL_VALVES = 5
LEAST_GAIN_M = 0.002
# At held hours a tank may give this share more of its mean flow, and this share of the demand.
_TANK_SHARE, _DEMAND_SHARE = 0.1, 0.001


@dataclass(frozen=True)
class Effort:
    rounds: int
    work_s: float  # of racing in the last round, and as much in the others together
    patience: int | None
    pool: int  # pipes that the last round tries besides
    verifying_s: float


BRIEF, THOROUGH = Effort(3, 4.0, 6, 0, 5.0), Effort(3, 14.0, None, 100, 20.0)


@dataclass(frozen=True, eq=False)
class Sites:
    problem: Problem
    best: Front  # verified, by rising count; each does better than those before it
    spares_tanks: bool  # by a limit that the case does not have


def find_sites(draft: Draft, most: int | None, progress: Progress) -> Sites:
    """For each count up to `most`, or else briefly for the usual count."""
    trial = draft.copy()
    limits = {"max_new_valves": USUAL_VALVES if most is None else most}
    trial.case = trial.case.model_copy(
        update={"limits": trial.case.limits.model_copy(update=limits), "new_pipes": ()}
    )
    spares_tanks = not draft.is_scheduled and len(draft.network.tanks) > 0
    sites = _search(trial, most is not None, spares_tanks, progress)
    if spares_tanks and not np.any(sites.best.azp_m < draft.today.azp_m - LEAST_GAIN_M):
        sites = _search(trial, most is not None, False, progress)
        if new_valve_counts(sites.problem, sites.best.designs).any():
            draft.notes.append("The proposed PRVs shift supply to tanks; check that these refill.")
    return sites


def _search(draft: Draft, every_count: bool, spares_tanks: bool, progress: Progress) -> Sites:
    effort, problem = THOROUGH if every_count else BRIEF, draft.problem()
    learner, known = Learner(surrogate_for(problem)), nearest_to_today(problem)
    if spares_tanks:
        _spare_tanks(learner, Operation(draft, learner.surrogate, known))
    pool = list[Scheme]()
    for number in range(effort.rounds):
        is_last, old = number == effort.rounds - 1, problem
        lean = problem_with(draft, schemes_of(old, known[-1]))
        learner.move_to(lean)
        operation = Operation(draft, learner.surrogate, carried(known[-1], old, lean))
        in_use = [each for row in range(len(known)) for each in schemes_of(old, known[row])]
        pool = [*shortlist(operation), *pool]
        problem = problem_with(
            draft, [*in_use, *pool, *likely_pipes(operation, effort.pool * is_last)]
        )
        learner.move_to(problem)
        work_s = effort.work_s / (1 if is_last else effort.rounds - 1)
        patience = effort.patience if is_last else BRIEF.patience
        objective = LeastAzp(problem, carried(known, old, problem), work_s, patience, every_count)
        counts = objective.most + 1 if every_count else 1
        affordable = effort.verifying_s / trial_cost_s(problem, False)
        runs = counts * int(np.clip(affordable / counts, *RUNS_A_COUNT))

        def say(done: float, message: str, number: int = number) -> None:
            progress((number + done) / effort.rounds, message)

        context = Context(number, progress=say)
        search = Search(problem, objective, context, Clock(), Allowance(math.inf, runs), learner)
        if is_last:
            search.verify([search.today] * every_count)
            search.run()
        elif affordable > RUNS_A_COUNT[1] or problem.has_fires:
            search.correct()
        else:
            objective.explore(search, 1.0)
        found, best = objective.found, objective.front(search)
        leaders = np.unique(new_valve_counts(problem, found), return_index=True)[1]
        known = Designs.join([search.today, best.designs, found[leaders]])
    before_m = np.minimum.accumulate(np.append(np.inf, best.azp_m))[:-1]
    rows = np.flatnonzero(best.azp_m < before_m - LEAST_GAIN_M)
    better = Front(best.designs[rows], best.azp_m[rows], best.resilience[rows])
    return Sites(problem, better, spares_tanks)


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
