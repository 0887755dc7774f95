"""Where today's network breaks a limit, a draft asks only that it gets hardly any worse."""

import math
from typing import Any

import numpy as np

from comparison.drafting.draft import Draft, some
from scenarios.arrays import Bools
from scenarios.judging.diagnosis import todays_shortage
from scenarios.limits import MIN_PRESSURE, StateLimit
from scenarios.problem import Problem
from scenarios.simulation.worst import Worst, place_ids


def exclude(draft: Draft, cut_off: Bools) -> None:
    if cut_off.any():
        _note_shortage(draft)
    names = [draft.network.nodes[index].id for index in np.flatnonzero(cut_off)]
    what = "Junctions that are cut off today count in no objective and no limit"
    _set(draft, "excluded_junctions", tuple(names), what)


def allow_todays_worst(draft: Draft, problem: Problem, today: dict[StateLimit, Worst]) -> None:
    excluded = draft.case.limits.excluded_junctions
    counts = np.array([node.id not in excluded for node in problem.network.nodes])
    if (today[MIN_PRESSURE].value[problem.served & counts] < 0).any():
        _note_shortage(draft)
    for limit, worst in today.items():
        names, sense, steps = place_ids(problem, limit), limit.sense, limit.easing_steps
        breaks = (worst.excess > 0) & (counts if limit.place == "junction" else True)
        own = {
            names[place]: sense * math.ceil(sense * worst.value[place] * steps + 0.1) / steps
            for place in np.flatnonzero(breaks)
        }
        who = f"{limit.place.capitalize()}s {limit.beyond} the {limit.extreme} {limit.quantity}"
        _set(draft, limit.own_key, own, f"{who} today get their own limits")


def _note_shortage(draft: Draft) -> None:
    if shortage := todays_shortage(draft.problem()):
        draft.notes.append(f"Today, {shortage.explain('a pressure falls under zero')}.")


def _set(draft: Draft, key: str, value: Any, what: str) -> None:
    if value:
        limits = draft.case.limits.model_copy(update={key: value})
        draft.case = draft.case.model_copy(update={"limits": limits})
        draft.notes.append(f"{what}: {some(list(value))}.")
