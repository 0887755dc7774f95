"""Which limit breaks first as one PRV is turned down: a line search on all of its settings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.judging.breaches import describe_fault
from scenarios.judging.contingency_limit import outcome_in, with_contingencies
from scenarios.judging.fire_limit import FireVerdict, judge_fires
from scenarios.judging.hours_verdict import judge_hours
from scenarios.judging.period_verdict import PeriodVerdict, judge_period
from scenarios.limits import CONDITION_PRESSURE, PRESSURE_TOLERANCE_M
from scenarios.problem import Problem
from scenarios.simulation.extended_period import todays_record
from scenarios.simulation.worst import Worst, place_ids
from solvers.search.drawers import quick_drawer

# Limits are tied if they break within this of each other, or within this share of the lowering.
_RESOLUTION_M, _TIED_SHARE = 0.05, 0.03
_GROWTH, _LEAST_REACH_M = 8.0, 2.0  # of a step, until something breaks
_WHAT = {"junction": "the pressure at", "pipe": "the velocity in pipe", "tank": "the level of tank"}
_MOVED = 0.01  # a limit that is already missed breaks once it is missed by this much more


@dataclass(frozen=True, eq=False)
class Limits:
    """Those of one design, as one list: each limit's places, the run's soundness, and fires."""

    problem: Problem
    design: Designs
    outcome: PeriodVerdict
    fires: FireVerdict | None

    def first_to_break(self, prv: int) -> dict[str, Any]:
        """Columns of the valve's duty: the first junction, and any other limit that is sooner."""
        nodes, most_m = len(self.problem.network.nodes), float(self.design.setting_m[0, prv].max())

        @cache
        def lowered(by_m: float) -> Limits:
            if not by_m:
                return self
            setting_m = self.design.setting_m.copy()
            setting_m[0, prv] = np.maximum(setting_m[0, prv] - by_m, 0.0)
            design = replace(self.design, setting_m=setting_m)
            return Limits(self.problem, design, judge_period(self.problem, design), None)

        def margins(by_m: float) -> Floats:
            tried = lowered(by_m)
            in_fires = self._fire_margins(tried, by_m) + PRESSURE_TOLERANCE_M
            each = np.append(tried._margins, in_fires)
            # A state that is not sound may hide other broken limits.
            return np.where((each < 0) | (tried._margins[-1] >= self._margins[-1]), each, np.nan)

        def pressure_margins(by_m: float) -> Floats:
            return lowered(by_m)._margins[:nodes]

        first, held_m, broken_m = _first_broken(margins, _RESOLUTION_M, most_m)
        if first is None:
            return {}
        found: dict[str, Any] = {"spare_m": held_m}
        if first >= nodes:
            found |= self._other(first - nodes, lowered(broken_m))
            first = _first_broken(pressure_margins, broken_m, most_m)[0]
        return found if first is None else found | self._junction(first)

    @cached_property
    def _margins(self) -> Floats:
        """All but the fires'. A limit is broken where its margin is negative."""
        problem, record = self.problem, self.outcome.record
        faults = np.count_nonzero(~record.series.sound)
        excused = (
            0 if problem.is_scheduled else np.count_nonzero(~todays_record(problem).series.sound)
        )
        margins = [each.limit.tolerance - each.excess for each in self._worst]
        if problem.case.conditions:  # one that is not sound has no figures
            margins[-1] = np.where(np.isnan(margins[-1]), -1.0, margins[-1])
        return np.concatenate([*margins, [1.0 if faults <= excused else -1.0]])

    @cached_property
    def _worst(self) -> list[Worst]:
        """Under each limit but the fires', the minimum pressure first and the conditions' last.

        A case of held hours asks for its limits at those. At other times it asks for them only
        where today's network keeps them.
        """
        worst = dict(self.outcome.worst)
        if not self.problem.is_scheduled:
            at_hours = judge_hours(self.problem, self.design).worst
            for limit, today in todays_record(self.problem).worst.items():
                value = worst[limit].value.copy()
                value[np.flatnonzero(today.excess > 0)] = -limit.sense * np.inf
                worst[limit] = replace(worst[limit], value=value).then(at_hours[limit])
        if entries := self.problem.case.conditions:
            outcomes = [outcome_in(self.problem, self.design, entry) for entry in entries]
            in_any = with_contingencies(self.outcome, outcomes)
            worst[CONDITION_PRESSURE] = in_any.worst[CONDITION_PRESSURE]
        return list(worst.values())

    def _fire_margins(self, lowered: "Limits", by_m: float) -> Floats:
        """A pressure falls by about as much as the setting at most.

        So only the hydrants that have under twice that and a metre in hand are solved again: on the
        compiled engine, and in EPANET if that cannot.
        """
        problem = self.problem
        if self.fires is None:
            return np.empty(0)
        if not by_m or (problem.is_scheduled and not lowered.outcome.is_sound):
            return self.fires.margin_m
        margin_m = self.fires.margin_m.copy()
        if (near := margin_m < 2 * by_m + 1.0).any():
            verdict = lowered.outcome if problem.is_scheduled else None
            fires = judge_fires(
                problem, lowered.design, verdict, kind=quick_drawer(problem), only=near
            )
            if np.isnan(fires.margin_m[near]).any():
                fires = judge_fires(problem, lowered.design, verdict, only=near)
            margin_m[near] = np.nan_to_num(fires.margin_m, nan=-1.0, posinf=np.inf)[near]
        return margin_m

    def _junction(self, node: int) -> dict[str, Any]:
        pressure = self._worst[0]
        return {
            "junction": self.problem.network.nodes[node].id,
            "junction_pressure_m": pressure.value[node],
            "junction_minimum_m": self.problem.min_pressure_m[node],
            "junction_time_s": pressure.time_s[node],
        }

    def _other(self, index: int, lowered: "Limits") -> dict[str, Any]:
        """`index` counts from the end of the minimum pressures."""
        problem, network = self.problem, self.problem.network
        names = [
            *(
                f"{_WHAT[each.limit.place]} {name}"
                for each in self._worst[1:]
                for name in place_ids(problem, each.limit)
            ),
            f"a sound run ({describe_fault(problem, lowered.outcome.record)})",
        ]
        last, place = lowered._worst[-1], index - (len(names) - 1 - len(network.nodes))
        if last.cause is not None and 0 <= place < len(network.nodes):
            what = "a sound run" if np.isnan(last.value[place]) else names[index]
            name = last.cause[place]
            return {"stopped_by": f"{what} in condition {name!r}", "condition": name}
        if index < len(names) or self.fires is None:
            return {"stopped_by": names[index]}
        fire = divmod(index - len(names), len(problem.hydrants))
        hydrant = network.nodes[problem.hydrants[fire[1]]].id
        return {
            "stopped_by": f"a fire at hydrant {hydrant}",
            "hydrant": hydrant,
            "hydrant_pressure_m": self.fires.fires.lowest_m[fire],
            "hydrant_limit_m": self.fires.limit.least_m[fire],
            "hydrant_flow_l_s": 1000 * self.fires.limit.flow_m3_s[fire],
        }


def _first_broken(
    margins: Callable[[float], Floats], first_m: float, most_m: float
) -> tuple[int | None, float, float]:
    """The limit, a lowering at which none is broken, and one at which it is; None if none breaks.

    Steps grow until a limit breaks. Secant steps, with bisection as a safeguard, then go on until
    only one is broken and none is unknown (NaN). A design that is on its limits needs one run.
    """
    start = margins(0.0)
    known = np.isfinite(start)
    floor = np.where(start[known] < 0, start[known] - _MOVED, 0.0)

    def slack(by_m: float) -> Floats:
        return margins(by_m)[known] - floor

    low_m, at_low = 0.0, start[known] - floor
    high_m = min(first_m, most_m)
    while not np.any((at_high := slack(high_m)) < 0):
        if high_m >= most_m:
            return None, most_m, most_m
        next_m = crossings_m(low_m, at_low, high_m, at_high).min(initial=np.inf) + _RESOLUTION_M / 2
        low_m, at_low = high_m, at_high
        high_m = min(max(next_m, 1.5 * low_m), max(_GROWTH * low_m, _LEAST_REACH_M), most_m)
    # A margin is flat until the valve starts to act on it, so the secant is through two trials that
    # break it, as soon as there are two.
    beyond, steps = None, 0
    while True:
        is_broken, tied_m = at_high < 0, max(_RESOLUTION_M, _TIED_SHARE * low_m)
        line = (high_m, at_high, *beyond) if beyond else (low_m, at_low, high_m, at_high)
        breaks_m = crossings_m(*line)[is_broken]
        if np.count_nonzero(~(at_high >= 0)) == 1 or high_m - low_m <= tied_m:
            return int(np.flatnonzero(known)[is_broken][breaks_m.argmin()]), low_m, high_m
        by_m, steps = min(breaks_m.min() + tied_m / 4, high_m - 0.9 * tied_m), steps + 1
        if by_m <= low_m + tied_m / 10 or steps % 3 == 0 or (steps > 1 and not beyond):
            by_m = (low_m + high_m) / 2
        if np.any((tried := slack(by_m)) < 0):
            beyond, high_m, at_high = (high_m, at_high), by_m, tried
        else:
            low_m, at_low = by_m, tried


def crossings_m(low_m: float, at_low: Floats, high_m: float, at_high: Floats) -> Floats:
    """Where each margin would reach 0 on a straight line; infinite if it does not shrink."""
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(at_high < at_low, at_low / (at_low - at_high), np.inf)
    return low_m + (high_m - low_m) * np.where(np.isnan(share), 1.0, share)
