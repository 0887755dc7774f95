"""The limit under a case's `[[conditions]]`, which rests on today's, and a design's verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Bools, Floats
from scenarios.case import Contingency
from scenarios.contingencies import excusing, under, with_minimum
from scenarios.designs import Designs
from scenarios.judging import breaches
from scenarios.judging.operation import judge_operation, todays_operation
from scenarios.judging.verdict import Course, Verdict
from scenarios.limits import CONDITION_PRESSURE, MIN_PRESSURE, PRESSURE_TOLERANCE_M, WORSENING_M
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.simulation.today import once_for_today
from scenarios.simulation.worst import Worst
from scenarios.times import clock_time
from scenarios.wording import counted, first_few


@dataclass(frozen=True, eq=False)
class _Asked:
    """Arrays are [node of the file]."""

    usual_m: Floats
    least_m: Floats
    unsound_today: Bools  # [state of today's run]


@dataclass(frozen=True, eq=False)
class Outcome:
    """One design in one contingency. Its problem has the limits that apply there."""

    problem: Problem
    verdict: Verdict
    unsound: str  # a clause, if it is less sound than today's network

    @property
    def is_sound(self) -> bool:
        return not self.unsound

    @property
    def name(self) -> str:
        return self.problem.contingency.name if self.problem.contingency else ""

    @property
    def worst(self) -> Worst:
        """Its values are NaN unless it is sound."""
        worst = replace(self.verdict.worst[MIN_PRESSURE], limit=CONDITION_PRESSURE)
        return replace(worst, value=worst.value if self.is_sound else worst.value * np.nan)

    @property
    def fault(self) -> str:
        worst, network = self.worst, self.problem.network
        if not self.is_sound:
            return f"in condition {self.name!r}, {self.unsound}"
        if not (count := int(worst.broken.sum())):
            return ""
        node, unit = int(worst.excess.argmax()), units_of(network).pressure
        return (
            f"in condition {self.name!r}, junction {network.nodes[node].id} has a pressure of "
            f"{unit(worst.value[node], 3)} at {clock_time(network, worst.time_s[node])}, under its "
            f"minimum there of {unit(worst.bound[node])}"
        ) + f", and {count - 1} more miss theirs" * (count > 1)


def limited(problem: Problem, entry: Contingency) -> Problem:
    """The problem in a contingency, with no more asked of a junction than today nearly gives."""
    changed, least_m = under(problem, entry), _asked(problem, entry).least_m
    added = 0, len(problem.network.nodes) - len(least_m)
    return with_minimum(changed, np.pad(least_m, added, constant_values=-np.inf))


def outcome_in(problem: Problem, design: Designs, entry: Contingency) -> Outcome:
    changed = limited(problem, entry)
    verdict = judge_operation(changed, design)
    unsound = _newly_unsound(changed, verdict.course, _asked(problem, entry).unsound_today)
    return Outcome(changed, verdict, unsound)


def _newly_unsound(problem: Problem, course: Course, today: Bools) -> str:
    """Today's unsound states excuse the same held hours, or as many of a run, but no cut-off."""
    if not today.any():
        return course.fault
    if len(nodes := np.flatnonzero(course.cut_off & problem.counted)):
        return breaches.cut_off(problem, nodes[0], len(nodes), "some time")
    unsound = ~course.sound
    is_worse = unsound.sum() > today.sum() if problem.is_scheduled else np.any(unsound & ~today)
    return course.fault if is_worse else ""


def with_contingencies(verdict: Verdict, outcomes: Sequence[Outcome]) -> Verdict:
    each = [outcome.worst for outcome in outcomes]
    excess = np.nan_to_num([worst.excess for worst in each], nan=np.inf, neginf=-np.inf)
    place = excess.argmax(axis=0), np.arange(excess.shape[1])
    value, bound, time_s = (
        np.array([getattr(worst, name) for worst in each])[place]
        for name in ("value", "bound", "time_s")
    )
    names = np.array([outcome.name for outcome in outcomes], dtype=object)[place[0]]
    failed = [state for outcome in outcomes for state in outcome.verdict.course.hardest()]
    for course in (outcome.verdict.course for outcome in outcomes if not outcome.is_sound):
        failed += course.conditions([int(course.sound.argmin())])
    faults = (outcomes[at].fault for at in np.argsort(-excess.max(axis=1), kind="stable"))
    return verdict.also(
        Worst(CONDITION_PRESSURE, value, bound, time_s, names),
        next(filter(None, faults), ""),
        np.max([outcome.verdict.deficit_m for outcome in outcomes], axis=0),
        failed,
    )


def contingency_notes(problem: Problem) -> list[str]:
    """Sentences that name the junctions of which less is asked, as today's network fails them."""
    notes, network = [], problem.original
    for entry in problem.case.conditions:
        asked, opening = _asked(problem, entry), f"In condition {entry.name!r}, today's network"
        eased, has_none = asked.least_m < asked.usual_m, np.isinf(asked.least_m)
        allowed = units_of(network).pressure(WORSENING_M)
        for nodes, sentence in (
            (eased & ~has_none, f"leaves {{}} short. Each may lose {allowed} at most."),
            (eased & has_none, "has {} cut off, so no limit applies there."),
        ):
            if names := [network.nodes[node].id for node in np.flatnonzero(nodes)]:
                which = f"{counted(len(names), 'junction')} ({first_few(names)})"
                notes.append(f"{opening} {sentence.format(which)}")
        if unsound := int(asked.unsound_today.sum()):
            notes.append(
                f"{opening} has {counted(unsound, 'state')} that EPANET cannot solve "
                "soundly. A design may have as many, and nothing is checked in them."
            )
    return notes


@once_for_today
def _asked(problem: Problem, entry: Contingency) -> _Asked:
    changed = under(problem, entry)
    today, count = todays_operation(changed), len(problem.original.nodes)
    usual_m, cut_off = changed.min_pressure_m[:count], today.course.cut_off
    if cut_off.any():
        today = todays_operation(excusing(changed, cut_off))
    lowest_m = today.worst[MIN_PRESSURE].value
    least_m = np.where(lowest_m < usual_m - PRESSURE_TOLERANCE_M, lowest_m - WORSENING_M, usual_m)
    return _Asked(usual_m, np.where(cut_off, -np.inf, least_m), ~today.course.sound)
