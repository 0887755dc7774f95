"""The start of a draft: its hours, and limits that today's network keeps."""

import math

import numpy as np

from comparison.drafting.draft import Draft, some
from scenarios.arrays import Bools, Floats
from scenarios.case import Case, Limits, NetworkSource, Time
from scenarios.epanet.inp import InpFile
from scenarios.epanet.reader import read_network, read_units
from scenarios.epanet.timeline import read_demands
from scenarios.epanet.toolkit import TimeValue
from scenarios.errors import InputError
from scenarios.judging.connectivity import CUT_OFF_PRESSURE_M, cut_off_junctions, trapped_junctions
from scenarios.judging.scoring import velocities_m_s
from scenarios.judging.simulation import States
from scenarios.problem import Problem

_DAY, _WEEK = 24, 168
_MOST_NODE_HOURS = 150_000  # a large network is surveyed for its first days only
_WORTH_AN_HOUR_M = 2.0  # of pressure, at one junction
_VACUUM_M = -10.0  # a lower pressure means that the model cannot deliver its demand


def start_draft(inp: InpFile, name: str, file: str, limits: Limits) -> Draft:
    def at_hours(hours: list[int]) -> Draft:
        source, time = NetworkSource(file=file), Time(hours=tuple(hours))
        case = Case(format=1, name=name, network=source, time=time, limits=limits)
        return Draft(case, *read_network(inp, hours))

    hours, notes = _hours_to_survey(inp)
    survey = at_hours(hours)
    reasons, skipped = _choose_hours(survey, inp.label)
    draft = survey if tuple(reasons) == survey.network.hours else at_hours(list(reasons))
    draft.hour_reasons = reasons
    draft.notes += notes
    if skipped:
        draft.notes.append(
            f"Hours {some([str(hour) for hour in skipped], 12)} are left out: at those, today's "
            "network does not converge or cannot supply a junction."
        )
    _set_own_limits(draft, inp.label)
    return draft


def _hours_to_survey(inp: InpFile) -> tuple[list[int], list[str]]:
    """The hours of the file's run, and notes. A single period becomes a day if demands vary.

    That is not done with tanks, which a single-period model seldom has the controls to keep filled.
    """
    with inp.open() as project:
        last = project.time(TimeValue.DURATION) // 3600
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
    failures = np.where([s.converged[0] for s in states], unsupplied.sum(axis=1), np.inf)
    if np.isinf(failures).all():
        raise InputError(f"{label}: EPANET does not converge at any hour; mend the network.")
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
            problem.hours[usable[place]], f"{reason} ({demand[place] * 1e3:.1f} L/s)"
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
    """Where today's network breaks a limit, ask only that it gets hardly any worse."""
    problem, nodes, links = draft.problem(), draft.network.nodes, draft.network.links
    states, design = draft.simulate(problem), draft.designs(problem)
    lowest = _pressures(problem, states).min(axis=0)
    fastest = np.vstack([velocities_m_s(problem, design, state) for state in states]).max(axis=0)
    starved = problem.counted & (lowest < CUT_OFF_PRESSURE_M)
    isolated = np.any(_cut_off(draft, problem, states), axis=0) | starved
    excluded = [nodes[index].id for index in np.flatnonzero(isolated)]
    if problem.consumption_m3_s[:, isolated].sum() > problem.consumption_m3_s.sum() / 2:
        raise InputError(
            f"{label}: most of the demand is cut off from every source, at "
            f"junctions {some(excluded)}; open the links that feed them, or fill the tanks."
        )
    low = {
        nodes[index].id: math.floor(lowest[index] * 10 - 0.1) / 10
        for index in np.flatnonzero((lowest < problem.min_pressure_m) & ~isolated)
    }
    fast = {
        links[index].id: math.ceil(fastest[index] * 20 + 0.1) / 20
        for index in np.flatnonzero(fastest > problem.max_velocity_m_s)
    }
    own = {
        "junction_min_pressure_m": low,
        "pipe_max_velocity_m_s": fast,
        "excluded_junctions": tuple(excluded),
    }
    draft.case = draft.case.model_copy(update={"limits": draft.case.limits.model_copy(update=own)})
    for names, what in (
        (list(low), "Junctions under the minimum pressure today get their own limits"),
        (list(fast), "Pipes over the maximum velocity today get their own limits"),
        (excluded, "Junctions that are cut off today count in no objective and no limit"),
    ):
        if names:
            draft.notes.append(f"{what}: {some(names)}.")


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
