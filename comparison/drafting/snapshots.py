"""The start of a draft with `hours`: a few that span the run, and limits that today keeps."""

import numpy as np

from comparison.drafting.draft import Draft, Today, some
from comparison.drafting.own_limits import allow_todays_worst, exclude
from scenarios.arrays import Bools, Floats
from scenarios.case import Case, Time
from scenarios.epanet.inp import InpFile
from scenarios.epanet.reader import read_network, read_units
from scenarios.epanet.timeline import read_demands
from scenarios.epanet.toolkit import TimeValue
from scenarios.errors import InputError
from scenarios.judging.diagnosis import todays_shortage, why_today_has_no_scores
from scenarios.problem import Problem
from scenarios.simulation.connectivity import (
    CUT_OFF_PRESSURE_M,
    TRAPPED_PRESSURE_M,
    cut_off_junctions,
    trapped_junctions,
)
from scenarios.simulation.physics import physics_breaches
from scenarios.simulation.steady_state import States
from scenarios.simulation.worst import state_values, worst_in
from scenarios.times import HOUR_S, check_times, run_hour

_DAY, _WEEK = 24, 168
_MOST_NODE_HOURS = 150_000  # a large network is surveyed for its first days only
_WORTH_AN_HOUR_M = 2.0  # of pressure, at one junction
_VACUUM_M = -10.0  # a lower pressure means that the model cannot deliver its demand


def start_snapshots(inp: InpFile, network_bytes: bytes, case: Case, *, one_state: bool) -> Draft:
    def at_hours(hours: list[int]) -> Draft:
        network, notes = read_network(inp, hours)
        timed = case.model_copy(update={"time": Time(hours=tuple(hours))})
        notes += check_times(timed.time, network, inp.label)
        return Draft(timed, network, network_bytes, notes)

    at_hours([0])  # refuses times that no survey could use
    hours, notes = _hours_to_survey(inp)
    survey = at_hours(hours[:1] if one_state else hours)
    reasons, skipped = _choose_hours(survey, inp.label)
    draft = survey if tuple(reasons) == survey.network.hours else at_hours(list(reasons))
    draft.time_reasons = [
        f"{run_hour(draft.network, hour).capitalize()}: {why}." for hour, why in reasons.items()
    ]
    draft.notes += notes
    if skipped:
        draft.notes.append(
            f"Hours {some([str(hour) for hour in skipped], 12)} are left out: at those, EPANET "
            "cannot solve today's network, or it cannot supply a junction."
        )
    _set_own_limits(draft, inp.label)
    if why := why_today_has_no_scores(draft.problem()):
        raise InputError(f"{inp.label}: today's network has no scores: {why}.")
    return draft


def _hours_to_survey(inp: InpFile) -> tuple[list[int], list[str]]:
    """The hours of the file's run, and notes. A single period becomes a day if demands vary.

    That is not done with tanks, which a single-period model seldom has the controls to keep filled.
    """
    with inp.open() as project:
        duration_s = project.time(TimeValue.DURATION)
        last = max(duration_s // 3600, _DAY - 1) if duration_s else 0  # valves work all day
        count = min(last + 1, _WEEK, max(_DAY, _MOST_NODE_HOURS // project.node_count))
        demands = read_demands(project, read_units(inp, project)).at(
            np.arange(max(count, _DAY)) * 3600
        )
    notes, total = [], demands.clip(min=0.0).sum(axis=1)
    if last == 0 and np.ptp(demands, axis=0).any():
        if not any(inp.entries("TANKS")) or not total[0]:
            count = _DAY
        elif total.max() > total[0]:
            notes.append(
                f"{inp.label} runs for hour 0 only, but its demand is {total.max() / total[0]:.2f} "
                f"times as high at hour {total.argmax()}. To design for that, give the file a "
                "Duration and draft again."
            )
    hours = [hour for hour in range(count) if (demands[hour] > 0).any()]
    if not hours:
        raise InputError(f"{inp.label}: no junction has a demand; add demands to the network.")
    return hours, notes


def _choose_hours(survey: Draft, label: str) -> tuple[dict[int, str], list[int]]:
    """A few hours that span the run, each with its reason; and the hours that cannot be used."""
    problem = survey.problem()
    states = survey.simulate(problem, rough=True)
    pressure = _pressures(problem, states)
    unsupplied = (_cut_off(survey, problem, states) | (pressure < _VACUUM_M)) & (
        problem.network.demand_m3_s != 0
    )
    design = survey.designs(problem)
    solved = [
        state.converged[0] and not physics_breaches(problem, design, step, state).any()
        for step, state in enumerate(states)
    ]
    failures = np.where(solved, unsupplied.sum(axis=1), np.inf)
    if np.isinf(failures).all():
        why = why_today_has_no_scores(problem) or "EPANET does not converge"
        raise InputError(f"{label}: no hour of today's network can be used: {why}.")
    usable = np.flatnonzero(failures == failures.min())
    demand = problem.consumption_m3_s.sum(axis=1)[usable]
    azp = (pressure * problem.weight).sum(axis=1)[usable].round(2)
    reasons: dict[int, str] = {}
    for place, reason in (
        (demand.argmax(), "the highest demand" if len(usable) > 1 else "the only one to choose"),
        (demand.argmin(), "the lowest demand"),
        (np.abs(demand - demand.mean()).argmin(), "the demand nearest the mean"),
        (azp.argmin(), "the lowest average pressure"),
    ):
        reasons.setdefault(
            problem.hours[usable[place]], f"{reason} ({survey.units.flow(demand[place] * 1e3)})"
        )
    served = np.flatnonzero(np.any(problem.consumption_m3_s > 0, axis=0))
    seen = pressure[np.isin(problem.hours, list(reasons))].min(axis=0)
    missed = (seen - pressure[usable])[:, served].round(2)
    if missed.max() > _WORTH_AN_HOUR_M:
        place, node = np.unravel_index(missed.argmax(), missed.shape)
        name = problem.network.nodes[served[node]].id
        reasons[problem.hours[usable[place]]] = f"the lowest pressure at junction {name}"
    skipped = [hour for step, hour in enumerate(problem.hours) if step not in usable]
    return dict(sorted(reasons.items())), skipped


def _set_own_limits(draft: Draft, label: str) -> None:
    problem, network = draft.problem(), draft.network
    states, design = draft.simulate(problem), draft.designs(problem)
    pressure, flow = _pressures(problem, states), np.vstack([state.flow_m3_s for state in states])
    starved = problem.counted & (pressure.min(axis=0) < CUT_OFF_PRESSURE_M)
    isolated = np.any(_cut_off(draft, problem, states), axis=0) | starved
    if problem.consumption_m3_s[:, isolated].sum() > problem.consumption_m3_s.sum() / 2:
        names = [network.nodes[index].id for index in np.flatnonzero(isolated)]
        cause = "EPANET finds no real pressure there"
        if shortage := todays_shortage(problem):
            cause = shortage.cause
        elif pressure.max() > TRAPPED_PRESSURE_M:
            cause = "a head is far too high, or water that flows in has no way out"
        raise InputError(
            f"{label}: most of the demand cannot be supplied, at junctions {some(names)}: "
            f"{cause}; mend that in the network."
        )
    exclude(draft, isolated)
    values = state_values(problem, design, np.vstack([state.head_m for state in states]), flow)
    times_s = np.array(problem.hours) * HOUR_S
    allow_todays_worst(draft, problem, worst_in(problem, values, times_s, slice(None)))
    flows, links = np.array([flow.min(axis=0), flow.max(axis=0)]), np.arange(len(network.links))
    eased = draft.problem()
    azp_m, highest_m = float((pressure * eased.weight).sum(axis=1).mean()), pressure.max(axis=0)
    states_of_links = links, network.closed, network.setting
    draft.today = Today(azp_m, eased.min_pressure_m, highest_m, flows, *states_of_links)


def _pressures(problem: Problem, states: list[States]) -> Floats:
    return np.vstack([state.head_m for state in states]) - problem.network.elevation_m


def _cut_off(draft: Draft, problem: Problem, states: list[States]) -> Bools:
    design = draft.designs(problem)
    return np.vstack(
        [
            cut_off_junctions(problem, design, step)
            | trapped_junctions(problem, state.head_m, step)
            for step, state in enumerate(states)
        ]
    )
