"""Proposes the best PRV sites for each count up to a cap, sought together.

The best three seldom include the best one. Sites chosen one at a time give a pool of pipes and
designs to start from, and `solvers.search.counts` searches that pool under every limit of the case.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from comparison.drafting.draft import Draft, Progress
from comparison.drafting.prv_sites import LEAST_GAIN_M, USUAL_VALVES, Trail, add_prv_sites
from comparison.drafting.shortlist import ranked_pipes, valve_on
from comparison.drafting.turning_down import Operation
from scenarios.arrays import Floats
from scenarios.case import Fire, Prv
from scenarios.designs import Designs, new_valve_counts
from scenarios.problem import Problem
from scenarios.wording import counted
from solvers.contract import Context, Front
from solvers.search.surrogate import Surrogate

_POOL, _WORK_S = 100, 20.0


def add_joint_sites(draft: Draft, most: int, fire: Fire | None, progress: Progress) -> None:
    """Sets the cap and the fire too, which the choice of one site at a time does without."""
    from solvers.search.counts import search_counts  # slow to import

    unlimited, limits = draft.copy(), draft.case.limits.model_copy(update={"max_new_valves": most})
    draft.case = draft.case.model_copy(update={"limits": limits, "fire": fire})
    if not most:
        return
    today, one_by_one = Operation(unlimited, spare_tanks=True), unlimited.copy()
    sought = max(most, USUAL_VALVES)
    trail = add_prv_sites(one_by_one, lambda done, message: progress(done / 2, message), sought)
    problem = draft.problem(prvs=_pool(today, one_by_one, trail))
    starts = Designs.join([one_by_one.designs(problem, settings_m=s) for s in trail.settings_m])
    spares_tanks = trail.spares_tanks and not draft.is_scheduled and len(draft.network.tanks) > 0
    front = search_counts(
        problem,
        starts[new_valve_counts(problem, starts) <= most],
        Context(progress=lambda done, message: progress((1 + done) / 2, message)),
        _WORK_S,
        partial(_sparing_tanks, today) if spares_tanks else None,
    ).front
    draft.notes += trail.notes
    _accept(draft, problem, _worthwhile(front), spares_tanks)


def _pool(today: Operation, one_by_one: Draft, trail: Trail) -> tuple[Prv, ...]:
    """The likeliest first: those chosen one at a time, their rivals, and then the main pipes."""
    pool: dict[str | None, Prv] = {}
    for prv in (*(each for each in one_by_one.case.prvs if each.pipe), *trail.tried):
        pool.setdefault(prv.pipe, prv)
    for pipe in ranked_pipes(today).tolist():
        if len(pool) >= _POOL:
            break
        pool.setdefault(today.draft.network.links[pipe].id, valve_on(today, pipe))
    return tuple(pool.values())


def _sparing_tanks(today: Operation, surrogate: Surrogate) -> Surrogate:
    """Held hours know no limit on tanks, which would reward a valve for emptying them."""
    conditions = tuple(
        replace(condition, tank_outflow_m3_s=today.tank_outflow_m3_s[step])
        for condition, step in zip(surrogate, surrogate.step, strict=True)
    )
    allowance = np.maximum(today.tank_room_m3_s[0], 1e-9)
    return replace(surrogate, items=conditions, tank_allowance_m3_s=allowance)


def _worthwhile(front: Front) -> Front:
    """The counts that do better than every smaller one."""
    before_m = np.minimum.accumulate(np.append(np.inf, front.azp_m))[:-1]
    rows = np.flatnonzero(front.azp_m < before_m - LEAST_GAIN_M)
    return Front(front.designs[rows], front.azp_m[rows], front.resilience[rows])


def _accept(draft: Draft, problem: Problem, best: Front, spares_tanks: bool) -> None:
    uses = best.designs.installed & problem.is_new_prv  # [design, PRV]
    counts, labels = uses.sum(axis=1), dict[int, str]()
    for index in dict.fromkeys(np.nonzero(uses)[1].tolist()):
        prv, name = problem.case.prvs[index], draft.unused_id(f"NewPRV{len(labels) + 1}")
        labels[index] = f"{name} (pipe {prv.pipe})"
        among = ", ".join(map(str, counts[uses[:, index]]))
        draft.reasons[name] = f"Among the best sites when the number of new PRVs is {among}."
        if spares_tanks:
            prv = _no_lower_than(prv, best.designs.setting_m[:, index])
            draft.reasons[name] += " Settings under this range could draw on a tank."
        draft.add(prvs=(prv.model_copy(update={"id": name}),))
    draft.notes.append(f"Sites proposed for new PRVs: {len(labels) or 'none would lower AZP'}.")
    for row, count in enumerate(counts.tolist()):
        sites = [label for index, label in labels.items() if uses[row, index]]
        azp = draft.units.pressure(best.azp_m[row])
        draft.notes.append(
            f"Best with {counted(count, 'new PRV')}: AZP {azp}"
            + f", with {', '.join(sites)}" * bool(sites)
            + "."
        )
    if labels and counts[-1] < (problem.case.limits.max_new_valves or 0):
        draft.notes.append(f"No design was found that does better with more than {counts[-1]}.")


def _no_lower_than(prv: Prv, settings_m: Floats) -> Prv:
    low = max(math.floor(np.nanmin(settings_m) * 10) / 10, prv.setting_m[0])
    return prv.model_copy(update={"setting_m": (low, prv.setting_m[1])})
