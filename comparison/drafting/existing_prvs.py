"""Makes the network's own PRVs decisions, with ranges that cover what they do today."""

import math

import numpy as np

from comparison.drafting.draft import Draft, some
from scenarios.arrays import Bools, Floats
from scenarios.capacity import MAX_CANDIDATES
from scenarios.case import Prv
from scenarios.epanet.parsing import parse_inp
from scenarios.epanet.switching import switching
from scenarios.errors import InputError
from scenarios.exporting.timers import timers
from scenarios.judging.consequences import today
from scenarios.judging.referee import judge
from scenarios.network import LinkKind

_HEADROOM_M = 10.0  # how far above today's setting a range may reach
_CLEARANCE_M = 1.0  # a setting this far over its inlet pressure holds a valve wide open
_SAME_AZP_M = 0.001


def add_existing_prvs(draft: Draft) -> None:
    problem = draft.problem()
    valves = np.flatnonzero(draft.network.link_kind == LinkKind.PRV)
    prvs = [
        _decision(draft, int(valve), problem.min_pressure_m)
        for valve in valves[: MAX_CANDIDATES // 2]
        if problem.counted[draft.network.end[valve]] and not _is_switched(draft, int(valve))
    ]
    if prvs := [prv for prv in prvs if _can_keep_timer(draft, prv)]:
        _add_those_that_match(draft, prvs, float(today(problem).azp_m[0]))
    taken = {prv.valve for prv in draft.case.prvs}
    if left := [name for v in valves if (name := draft.network.links[v].id) not in taken]:
        draft.notes.append(
            f"PRVs {some(left)} stay as the file has them: no setting does what they do today."
        )
    draft.notes.extend(draft.problem().notes)


def _history(draft: Draft, valve: int) -> tuple[Bools, Floats]:
    column = np.searchsorted(draft.today.watched, valve)
    return draft.today.closed[:, column], draft.today.setting[:, column]


def _has_timer(draft: Draft, valve: int) -> bool:
    inp = parse_inp(draft.network_bytes, draft.case.network.file)
    return switching(inp, draft.network.links[valve].id).shuts_by_time


def _can_keep_timer(draft: Draft, prv: Prv) -> bool:
    try:
        return not prv.keep_timed_closures or bool(timers(draft.problem(prvs=(prv,))))
    except InputError:
        return False


def _is_switched(draft: Draft, valve: int) -> bool:
    """Opened and closed by the network's state, as a tank's inlet is: no schedule can do that.

    Nor can a setting be found for a valve that its timer has shut whenever it is judged.
    """
    closed, _ = _history(draft, valve)
    if _has_timer(draft, valve):
        return bool(closed.all())
    return draft.is_scheduled and bool(closed.any()) and not closed.all()


def _decision(draft: Draft, valve: int, min_pressure_m: Floats) -> Prv:
    network, link = draft.network, draft.network.links[valve]
    highest, elevation = draft.today.highest_pressure_m, network.elevation_m
    inlet_m = highest[link.start] + elevation[link.start] - elevation[link.end]
    closed, setting = _history(draft, valve)
    has_timer, now = _has_timer(draft, valve), np.nan_to_num(setting, nan=inlet_m + _CLEARANCE_M)
    now = np.where(closed, now[~closed].max() if has_timer else 0.0, now).clip(min=0.0)
    low = min(now.min(), max(min_pressure_m[link.end], 0.0))
    high = max(now.max(), min(max(now.max(), highest[link.end]) + _HEADROOM_M, inlet_m))
    pressure = draft.units.pressure
    states = (
        "closed" if is_closed else "fixed open" if math.isnan(value) else pressure(value)
        for is_closed, value in zip(closed, setting, strict=True)
    )
    draft.settings_m[link.id] = now.max(keepdims=True) if draft.is_scheduled else now
    draft.reasons[link.id] = f"The network's own PRV. Today: {some(list(dict.fromkeys(states)))}."
    draft.reasons[link.id] += " Its timer goes on shutting it." * has_timer
    setting_m = math.floor(low), draft.top_setting(link.end, high)
    return Prv(id=link.id, valve=link.id, setting_m=setting_m, keep_timed_closures=has_timer)


def _add_those_that_match(draft: Draft, prvs: list[Prv], azp_m: float) -> None:
    """Add the PRVs whose settings give today's network again, halving the list to find them.

    A schedule need only keep the limits, with a valve whose setting varies today at its highest.
    """
    problem = draft.problem(prvs=tuple(prvs))
    verdict = judge(problem, draft.designs(problem))
    rise_m = verdict.azp_m[0] - azp_m
    if verdict.feasible[0] and (draft.is_scheduled or abs(rise_m) < _SAME_AZP_M):
        draft.add(prvs=tuple(prvs))
        if rise_m > 10 * _SAME_AZP_M:
            draft.notes.append(
                f"Controls vary the settings of PRVs today. Held at their highest they raise AZP "
                f"by {draft.units.pressure(rise_m)}; --control hourly comes nearest to what "
                "they do."
            )
    elif len(prvs) > 1:
        _add_those_that_match(draft, prvs[: len(prvs) // 2], azp_m)
        _add_those_that_match(draft, prvs[len(prvs) // 2 :], azp_m)
