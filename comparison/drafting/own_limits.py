"""Where today's network breaks a limit, a draft asks only that it gets hardly any worse."""

import math
from typing import Any

import numpy as np

from comparison.drafting.draft import Draft, some
from scenarios.arrays import Bools, Floats
from scenarios.judging.diagnosis import todays_shortage
from scenarios.problem import Problem


def exclude(draft: Draft, cut_off: Bools) -> None:
    if cut_off.any():
        _note_shortage(draft)
    names = [draft.network.nodes[index].id for index in np.flatnonzero(cut_off)]
    what = "Junctions that are cut off today count in no objective and no limit"
    _set(draft, "excluded_junctions", tuple(names), what)


def allow_todays_worst(
    draft: Draft, problem: Problem, lowest_m: Floats, fastest_m_s: Floats
) -> None:
    nodes, links = draft.network.nodes, draft.network.links
    low = {
        nodes[index].id: math.floor(lowest_m[index] * 10 - 0.1) / 10
        for index in np.flatnonzero(lowest_m < problem.min_pressure_m)
    }
    fast = {
        links[index].id: math.ceil(fastest_m_s[index] * 20 + 0.1) / 20
        for index in np.flatnonzero(fastest_m_s > problem.max_velocity_m_s)
    }
    if (lowest_m[problem.served] < 0).any():
        _note_shortage(draft)
    own = "today get their own limits"
    _set(draft, "junction_min_pressure_m", low, f"Junctions under the minimum pressure {own}")
    _set(draft, "pipe_max_velocity_m_s", fast, f"Pipes over the maximum velocity {own}")


def _note_shortage(draft: Draft) -> None:
    if shortage := todays_shortage(draft.problem()):
        draft.notes.append(f"Today, {shortage.explain('a pressure falls under zero')}.")


def _set(draft: Draft, key: str, value: Any, what: str) -> None:
    if value:
        limits = draft.case.limits.model_copy(update={key: value})
        draft.case = draft.case.model_copy(update={"limits": limits})
        draft.notes.append(f"{what}: {some(list(value))}.")
