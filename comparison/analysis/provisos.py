"""What "the checks passed" does not cover: the limits that were eased, and what was never run."""

import numpy as np

from comparison.analysis.against_today import Period, spans
from scenarios.arrays import Bools, Floats
from scenarios.designs import Designs
from scenarios.judging.period_verdict import EMPTY_M, needs_a_week, tank_levels_m
from scenarios.network import FLOW_TOLERANCE_M3_S
from scenarios.problem import PRESSURE_TOLERANCE_M, VELOCITY_TOLERANCE_M_S, Problem
from scenarios.quantities import Unit, units_of
from scenarios.simulation.extended_period import todays_record
from scenarios.simulation.record import Record
from scenarios.simulation.same_times import SameTimes
from scenarios.times import DAY_S, HOUR_S, WEEK_S, hours_never_run, period_s
from scenarios.wording import counted, first_few

_LEAST_TURNOVER = 1 / 3  # of today's; a tank that gives out less is named


def unrun_hours(problem: Problem) -> list[str]:
    hours = hours_never_run(problem)
    return [
        f"The run lasts {period_s(problem) / HOUR_S:.4g} h, so {hours} is never run, and no limit "
        "is checked then. Set duration_h = 24, and run again."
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

    def empties(run: Record) -> Bools:
        return np.any(tank_levels_m(problem, run) < network.level_range_m[0] + EMPTY_M, axis=0)

    today, still = empties(todays_record(problem)), empties(record)
    later = empties(todays_record(problem, WEEK_S)) if needs_a_week(problem) else today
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


def _own_limits(problem: Problem) -> list[str]:
    limits, network = problem.case.limits, problem.original
    nodes, links = len(network.nodes), len(network.links)
    usual_m = np.where(problem.served, limits.min_pressure_m, limits.min_pressure_no_demand_m)
    least_m, most_m_s = problem.min_pressure_m[:nodes], problem.max_velocity_m_s[:links]
    return [
        *_junctions(
            problem,
            "A lower minimum applies at {}, down to {}.",
            problem.counted[:nodes] & (least_m < usual_m[:nodes]),
            least_m,
        ),
        *_pipes(
            problem,
            "A higher maximum applies in {}, up to {}.",
            np.isfinite(most_m_s) & (most_m_s > limits.max_velocity_m_s),
            most_m_s,
        ),
    ]


def _between_the_hours(problem: Problem, record: Record) -> list[str]:
    """A case of held hours asks no more at other times than today's network does."""
    nodes, links = len(problem.original.nodes), len(problem.original.links)
    lowest_m, fastest_m_s = record.lowest_pressure_m[:nodes], record.speed_m_s.value[:links]
    left_out = SameTimes.of(record.series, record.series).left_out_s
    return [
        *_junctions(
            problem,
            "Outside the case's hours, the minimum is missed at {}, down to {}.",
            lowest_m < problem.min_pressure_m[:nodes] - PRESSURE_TOLERANCE_M,
            lowest_m,
        ),
        *_pipes(
            problem,
            "Outside the case's hours, the maximum is passed in {}, up to {}.",
            fastest_m_s > problem.max_velocity_m_s[:links] + VELOCITY_TOLERANCE_M_S,
            fastest_m_s,
        ),
        *[f"Nothing is checked from {spans(problem, left_out)}, when the full run is not sound."]
        * bool(len(left_out)),
    ]


def _junctions(problem: Problem, sentence: str, named: Bools, pressure_m: Floats) -> list[str]:
    places = sorted(np.flatnonzero(named), key=lambda node: pressure_m[node])
    found = {problem.original.nodes[node].id: pressure_m[node] for node in places}
    return _worst_first(sentence, "junction", found, units_of(problem.network).pressure)


def _pipes(problem: Problem, sentence: str, named: Bools, speed_m_s: Floats) -> list[str]:
    places = sorted(np.flatnonzero(named), key=lambda link: -speed_m_s[link])
    found = {problem.original.links[link].id: speed_m_s[link] for link in places}
    return _worst_first(sentence, "pipe", found, units_of(problem.network).velocity)


def _worst_first(sentence: str, noun: str, found: dict[str, float], unit: Unit) -> list[str]:
    """The sentence takes the places, and the first one's value."""
    names = list(found)
    if len(names) < 2:
        return [sentence.format(f"{noun} {name}", unit(found[name])) for name in names]
    places = f"{counted(len(names), noun)} ({first_few(names)})"
    return [sentence.format(places, f"{unit(found[names[0]])} at {names[0]}")]
