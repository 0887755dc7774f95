"""Makes the network's own PRVs decisions, with ranges that cover what they do today."""

import math

import numpy as np

from comparison.drafting.draft import Draft, some
from scenarios.arrays import Floats
from scenarios.case import Prv
from scenarios.files.capacity import MAX_CANDIDATES
from scenarios.judging.scoring import judge
from scenarios.network import LinkKind

_HEADROOM_M = 10.0  # how far above today's setting a range may reach
_CLEARANCE_M = 1.0  # a setting this far over its inlet pressure holds a valve wide open
_SAME_AZP_M = 0.001


def add_existing_prvs(draft: Draft) -> None:
    problem = draft.problem()
    head = np.vstack([state.head_m for state in draft.simulate(problem)])
    valves = np.flatnonzero(draft.network.link_kind == LinkKind.PRV)
    prvs = [
        _decision(draft, int(valve), head, problem.min_pressure_m)
        for valve in valves[: MAX_CANDIDATES // 2]
        if problem.counted[draft.network.end[valve]]
    ]
    azp_m = float(judge(problem, draft.designs(problem)).azp_m[0])
    _add_those_that_match(draft, prvs, azp_m)
    taken = {prv.valve for prv in draft.case.prvs}
    if left := [name for v in valves if (name := draft.network.links[v].id) not in taken]:
        draft.notes.append(
            f"PRVs {some(left)} stay as the file has them: no setting does what they do today."
        )
    if taken:
        draft.notes.extend(draft.problem().notes)


def _decision(draft: Draft, valve: int, head_m: Floats, min_pressure_m: Floats) -> Prv:
    network, link = draft.network, draft.network.links[valve]
    inlet = head_m[:, link.start] - network.elevation_m[link.end]
    closed, setting = network.closed[:, valve], network.setting[:, valve]
    today = np.where(np.isnan(setting), inlet.max() + _CLEARANCE_M, setting)
    today = np.where(closed, 0.0, today).clip(min=0.0)
    low = min(today.min(), max(min_pressure_m[link.end], 0.0))
    outlet = head_m[:, link.end] - network.elevation_m[link.end]
    high = max(today.max(), min(max(today.max(), outlet.max()) + _HEADROOM_M, inlet.max()))
    states = (
        "closed" if is_closed else "fixed open" if math.isnan(value) else f"{value:.2f} m"
        for is_closed, value in zip(closed, setting, strict=True)
    )
    draft.settings_m[link.id] = today
    draft.reasons[link.id] = f"The network's own PRV. Today: {', '.join(dict.fromkeys(states))}."
    return Prv(
        id=link.id, valve=link.id, setting_m=(math.floor(low), draft.top_setting(link.end, high))
    )


def _add_those_that_match(draft: Draft, prvs: list[Prv], azp_m: float) -> None:
    """Add the PRVs whose settings give today's network again, halving the list to find them."""
    if not prvs:
        return
    problem = draft.problem(prvs=tuple(prvs))
    verdict = judge(problem, draft.designs(problem))
    if verdict.feasible[0] and abs(verdict.azp_m[0] - azp_m) < _SAME_AZP_M:
        draft.add(prvs=tuple(prvs))
    elif len(prvs) > 1:
        _add_those_that_match(draft, prvs[: len(prvs) // 2], azp_m)
        _add_those_that_match(draft, prvs[len(prvs) // 2 :], azp_m)
