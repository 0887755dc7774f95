"""The start of a draft with `schedule_hours`, from every solved time of today's run."""

from itertools import combinations
from typing import Literal

import numpy as np

from comparison.drafting.draft import Draft, Today
from comparison.drafting.own_limits import allow_todays_worst, exclude
from scenarios.case import Case, Time
from scenarios.conditions import typical
from scenarios.epanet.inp import InpFile
from scenarios.epanet.reader import read_network
from scenarios.judging.breaches import describe_warnings
from scenarios.judging.diagnosis import why_today_has_no_scores
from scenarios.problem import Problem
from scenarios.simulation.extended_period import todays_record
from scenarios.simulation.record import Record
from scenarios.times import (
    DAY_S,
    HOUR_S,
    check_times,
    clock_time,
    duration_s,
    hours_never_run,
    period_s,
)

Schedule = Literal["fixed", "day-night", "hourly"]

_SAME_M = 1e-4
_LONGEST_NIGHT_H = 12


class OneState(Exception):
    """The network is the same at all times."""


class NoWholePeriod(Exception):
    """Today's run cannot be judged. The argument is a clause that says why."""


def start_whole_period(inp: InpFile, network_bytes: bytes, case: Case) -> Draft:
    network, notes = read_network(inp, [0])
    if not network.duration_s and np.array_equal(*network.demands.extremes(DAY_S)):
        raise OneState

    def over(duration_h: float | None) -> Draft:
        time = Time(schedule_hours=(0,), duration_h=duration_h)
        timed = case.model_copy(update={"time": time})
        return _start(Draft(timed, network, network_bytes, list(notes)), inp.label)

    if not 0 < network.duration_s < DAY_S:
        return over(None)
    short = f"{inp.label} runs for only {network.duration_s / HOUR_S:.4g} h"
    try:
        draft = over(24.0)
        draft.notes.append(f"{short}. Valves work all day, so the case has duration_h = 24.")
    except NoWholePeriod as fault:
        draft = over(None)
        draft.notes.append(
            f"{short}, so no design is checked from {hours_never_run(draft.problem())}. In a run "
            f"of a whole day, {fault}. Mend that, and draft again."
        )
    return draft


def _start(draft: Draft, label: str) -> Draft:
    network = draft.network
    draft.notes += check_times(draft.case.time, network, label)
    if not network.demands.ever_drawn(duration_s(draft.case.time, network)).any():
        raise OneState
    problem, record = _sound_run(draft)
    span_m = (record.highest_pressure_m - record.lowest_pressure_m)[problem.counted]
    if span_m.max() < _SAME_M and np.ptp(record.flow_range_m3_s, axis=0).max() < 1e-6:
        raise OneState
    allow_todays_worst(draft, problem, record.worst)
    series = record.series
    draft.today = Today(
        series.mean(series.azp_m),
        draft.problem().min_pressure_m,
        record.highest_pressure_m,
        record.flow_range_m3_s,
        record.watched,
        series.closed,
        series.setting,
    )
    draft.hold(*typical(draft.problem()))
    if not network.duration_s:
        draft.notes.append(f"{label} has no duration but its demands vary, so we run it a day.")
    draft.notes += describe_warnings(problem, record)
    draft.time_reasons.append(
        f"Designs are judged at every solved time of a run of {period_s(problem) / HOUR_S:.4g} "
        f"hours, which starts at {clock_time(network, 0)}."
    )
    return draft


def set_schedule(draft: Draft, schedule: Schedule) -> None:
    hours = {"fixed": (0,), "hourly": tuple(range(24))}.get(schedule) or _day_and_night(draft)
    time = Time(schedule_hours=hours, duration_h=draft.case.time.duration_h)
    draft.case = draft.case.model_copy(update={"time": time})
    if schedule == "day-night":
        draft.time_reasons.append("These two hours best part high demand from low.")


def _sound_run(draft: Draft) -> tuple[Problem, Record]:
    problem = draft.problem()
    record = todays_record(problem)
    if record.cut_off.any():
        peak = draft.network.demands.extremes(period_s(problem))[1].clip(min=0.0)
        if peak[record.cut_off].sum() > peak.sum() / 2:
            raise NoWholePeriod(why_today_has_no_scores(problem))
        exclude(draft, record.cut_off)
        problem = draft.problem()
        record = todays_record(problem)
    if fault := why_today_has_no_scores(problem):
        raise NoWholePeriod(fault)
    return problem, record


def _day_and_night(draft: Draft) -> tuple[int, ...]:
    """A period's setting must cover the head loss of its peak, which goes as demand squared."""
    series = todays_record(draft.problem()).series
    times = np.union1d(series.time_s, np.arange(0, series.time_s[-1], HOUR_S))
    peak = np.zeros(24)
    hours = (times + draft.network.start_clock_s) % DAY_S // HOUR_S
    np.maximum.at(peak, hours, draft.network.demands.total(times) ** 2)

    def allowance(split: tuple[int, ...]) -> float:
        parts = np.split(np.roll(peak, -split[0]), [split[1] - split[0]])
        if len(min(parts, key=np.max)) > _LONGEST_NIGHT_H:
            return np.inf
        return sum(len(part) * part.max() for part in parts)

    return min([(6, 23), *combinations(range(24), 2)], key=allowance)
