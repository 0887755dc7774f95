"""The words for a broken limit or a meaningless state: a clause with the place and the time."""

from collections.abc import Callable

import numpy as np

from scenarios.arrays import Ints
from scenarios.epanet.toolkit import LinkState
from scenarios.limits import StateLimit
from scenarios.network import LinkKind
from scenarios.problem import Problem
from scenarios.quantities import Unit, units_of
from scenarios.simulation.physics import describe_breach
from scenarios.simulation.record import Fault, Record
from scenarios.simulation.worst import Worst, place_ids
from scenarios.times import clock_time

_WARNED_STATES = {
    LinkState.LIFT_TOO_HIGH: "is a pump that stops for too high a lift",
    LinkState.PAST_ITS_CURVE: "is a pump that runs beyond the end of its curve",
    LinkState.SHORT_OF_FLOW: "is a flow-control valve that cannot pass its setting",
}
_MOST_WARNINGS = 5  # of each kind
_MOST_HYDRANTS = 40


def describe_worst(problem: Problem, worst: Worst, when: Callable[[int], str]) -> str:
    """The place that breaks a state limit most; '' if none does. `when` puts a time in words."""
    limit, count = worst.limit, int(worst.broken.sum())
    if not count or not isinstance(limit, StateLimit):
        return ""
    place = int(worst.excess.argmax())
    name, key = place_ids(problem, limit)[place], limit.key
    if name in getattr(problem.case.limits, limit.own_key):
        key = limit.own_key
    elif limit.no_demand_key and not problem.served[place]:
        key = limit.no_demand_key
    unit: Unit = getattr(units_of(problem.network), limit.quantity)
    bound = _limit(unit, problem.bounds[limit][place], key)
    return (
        f"{limit.place} {name} has a {limit.quantity} of {unit(worst.value[place], 3)} at "
        f"{when(int(worst.time_s[place]))}, {limit.beyond} its {limit.extreme} of {bound}"
    ) + f", and {count - 1} more miss theirs" * (count > 1)


def low_in_fire(problem: Problem, node: int, pressure_m: float, when: str) -> str:
    unit, least_m = units_of(problem.network).pressure, problem.fire_pressure_m
    return (
        f"junction {problem.network.nodes[node].id} has a pressure of {unit(pressure_m, 3)} at "
        f"{when}, which is {unit(least_m - pressure_m, 3)} under the minimum of "
        f"{_limit(unit, least_m, 'fire, min_pressure_m')}"
    )


def worse_fire(
    problem: Problem, node: int, pressure_m: float, today_m: float, allowed_m: float, when: str
) -> str:
    unit = units_of(problem.network).pressure
    return (
        f"junction {problem.network.nodes[node].id} has a pressure of {unit(pressure_m, 3)} at "
        f"{when}, which is {unit(today_m - pressure_m, 3)} under that fire's lowest today "
        f"(a fire that fails today may get {unit(allowed_m)} worse at most)"
    )


def hydrant_names(problem: Problem, nodes: Ints) -> str:
    names = ", ".join(problem.network.nodes[node].id for node in nodes[:_MOST_HYDRANTS])
    more = len(nodes) - _MOST_HYDRANTS
    return f"hydrant{'s' * (len(nodes) > 1)} {names}" + f" and {more:,} more" * (more > 0)


def _limit(unit: Unit, value: float, key: str) -> str:
    """In the user's units, with the entry of the case file, which is in SI."""
    if unit.size == 1:
        return f"{value:g} {unit.name} ({key})"
    return f"{unit(value)} ({key} = {value:g})"


def cut_off(problem: Problem, node: int, count: int, when: str) -> str:
    others = f", with {count - 1} more," if count > 1 else ""
    name = problem.network.nodes[node].id
    return f"junction {name}{others} is cut off from every source at {when}"


def unconverged(when: str) -> str:
    return f"EPANET does not converge at {when}"


def describe_fault(problem: Problem, record: Record) -> str:
    """The first state of a run that is not sound; '' if all are."""
    series = record.series
    first = int(series.sound.argmin())
    when, culprit = clock_time(problem.network, series.time_s[first]), int(series.culprit[first])
    match series.fault[first]:
        case Fault.CUT_OFF:
            return cut_off(problem, culprit, int(record.cut_off.sum()), when)
        case Fault.UNCONVERGED:
            link = problem.network.links[culprit].id
            return f"{unconverged(when)}, where link {link} does not settle"
        case Fault.UNPHYSICAL:
            return describe_breach(problem.network, culprit, when)
    return ""


def describe_warnings(problem: Problem, record: Record) -> list[str]:
    """Sentences on the links that EPANET warns of in a run, though their states are sound."""
    series, sentences = record.series, []
    for state, what in _WARNED_STATES.items():
        warned = (series.state == state) & (series.warning > 0)[:, None]
        warned &= problem.network.link_kind[record.watched] >= LinkKind.PUMP
        for column in np.flatnonzero(warned.any(axis=0))[:_MOST_WARNINGS]:
            link = problem.network.links[record.watched[column]]
            when = clock_time(problem.network, series.time_s[warned[:, column].argmax()])
            sentences.append(f"EPANET warns that {link.id} {what}, first at {when}.")
    if not record.convergence.is_exact and series.sound.all():
        sentences.append(
            "EPANET cannot meet our limits on the errors in head and flow in this network, so it "
            "runs under looser options, and figures are less exact. A pump of constant power that "
            "runs against a closed link has this effect, and may start again late."
        )
    return sentences
