"""What "the checks passed" does not cover: the limits that were eased, and what was never run."""

import numpy as np

from comparison.analysis.against_today import Period, spans
from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs
from scenarios.judging.tanks import empties, needs_a_week
from scenarios.limits import FLOOR, MAX_PRESSURE, Limit
from scenarios.network import FLOW_TOLERANCE_M3_S
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.simulation.extended_period import todays_record
from scenarios.simulation.record import Record
from scenarios.simulation.same_times import SameTimes
from scenarios.simulation.worst import place_ids
from scenarios.times import DAY_S, HOUR_S, WEEK_S, hours_never_run, period_s
from scenarios.wording import counted, first_few

_LEAST_TURNOVER = 1 / 3  # of today's; a tank that gives out less is named


def unrun_hours(problem: Problem) -> list[str]:
    hours = hours_never_run(problem)
    fix = "Set duration_h = 24" if problem.is_scheduled else "Give the network a Duration of 24:00"
    return [
        f"The run lasts {period_s(problem) / HOUR_S:.4g} h, so {hours} is never run, and no limit "
        f"is checked then. {fix}, and run again."
    ] * bool(hours)


def standing_tanks(period: Period, design: Designs) -> list[str]:
    """Sentences on the tanks that give out far less water than today.

    Each link counts by itself: a tank with an inlet and an outlet turns over at a steady level.
    """
    network = period.problem.original
    if not len(network.tanks):
        return []
    outcome = period.outcome_of(design)
    runs = outcome.record.series, period.today.record.series
    after, before = period.same_times(outcome).means(*(run.tank_given_m3_s for run in runs))
    standing = (after < _LEAST_TURNOVER * before) & (before > 10 * FLOW_TOLERANCE_M3_S)
    volume = units_of(network).volume
    return [
        f"Tank {network.nodes[network.tanks[tank]].id} all but stops turning over: it gives out "
        f"{volume(DAY_S * after[tank])} a day, against {volume(DAY_S * before[tank])} today. "
        "Check the age of its water."
        for tank in np.flatnonzero(standing)
    ]


def eased_limits(problem: Problem, record: Record | None) -> list[str]:
    """Sentences on where less is asked than the case's general limits. `record` is the design's."""
    excluded = problem.case.limits.excluded_junctions
    sentences = _tanks_empty_today(problem, record) if record else []
    sentences += _own_limits(problem)
    if record and not problem.is_scheduled:
        sentences += _between_the_hours(problem, record)
    if excluded:
        sentences.append(
            f"The case leaves {counted(len(excluded), 'junction')} unchecked: "
            f"{first_few(excluded)}."
        )
    return sentences


def _tanks_empty_today(problem: Problem, record: Record) -> list[str]:
    network = problem.original
    today, still = empties(problem, todays_record(problem)), empties(problem, record)
    later = empties(problem, todays_record(problem, WEEK_S)) if needs_a_week(problem) else today
    sentences = []
    for tanks, when in (
        (today & still, "today, and with this solution too"),
        (today & ~still, "today, though not with this solution"),
        (later & ~today, "within a week even today, and may with this solution"),
    ):
        if names := [network.nodes[tank].id for tank in network.tanks[tanks]]:
            subject = "Tanks {} empty" if len(names) > 1 else "Tank {} empties"
            sentences.append(f"{subject.format(first_few(names, 8))} {when}.")
    return sentences


def _bound_name(limit: Limit) -> str:
    """At a junction, "minimum" alone is plain, and so is "maximum" in a pipe."""
    return limit.extreme + " pressure" * (limit is MAX_PRESSURE)


def _own_limits(problem: Problem) -> list[str]:
    given, sentences = problem.case.limits, []
    for limit, bound in problem.bounds.items():
        if (usual := getattr(given, limit.key)) is None:
            continue
        if limit.no_demand_key:
            usual = np.where(problem.served, usual, getattr(given, limit.no_demand_key))
        eased = np.isfinite(bound) & (limit.sense * (bound - usual) > 0)
        opening = f"A {'lower' if limit.sense == FLOOR else 'higher'} {_bound_name(limit)} applies"
        sentences += _worst_first(problem, limit, opening, eased, bound)
    return sentences


def _between_the_hours(problem: Problem, record: Record) -> list[str]:
    """A case of held hours asks no more at other times than today's network does."""
    sentences = []
    for limit, worst in record.worst.items():
        verb = "missed" if limit.sense == FLOOR else "passed"
        opening = f"Outside the case's hours, the {_bound_name(limit)} is {verb}"
        sentences += _worst_first(problem, limit, opening, worst.broken, worst.value)
    if len(left_out := SameTimes.of(record.series, record.series).left_out_s):
        when = spans(problem, left_out)
        sentences.append(f"Nothing is checked from {when}, when the full run is not sound.")
    return sentences


def _worst_first(
    problem: Problem, limit: Limit, opening: str, named: Bools, value: Floats
) -> list[str]:
    """A sentence on these places, with the worst one's value; none if there are none."""
    places = sorted(np.flatnonzero(named), key=lambda place: -limit.sense * value[place])
    if not places:
        return []
    ids = place_ids(problem, limit)
    names = [ids[place] for place in places]
    where, worst = (
        f"{limit.place} {names[0]}",
        getattr(units_of(problem.network), limit.quantity)(value[places[0]]),
    )
    if len(names) > 1:
        where = f"{counted(len(names), limit.place)} ({first_few(names)})"
        worst += f" at {names[0]}"
    at, way = "in" if limit.place == "pipe" else "at", "down" if limit.sense == FLOOR else "up"
    return [f"{opening} {at} {where}, {way} to {worst}."]
