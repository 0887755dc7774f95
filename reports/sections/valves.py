"""A sheet for each PRV: what to order and how to set it. `compare export` prints the same."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from reports.document import Facts, rounded, share_in_words
from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.exporting.overrides import TRIGGER_RATIO
from scenarios.exporting.timetable import timetable
from scenarios.limits import PRESSURE_TOLERANCE_M, WORSENING_M
from scenarios.problem import Problem
from scenarios.quantities import units_of
from scenarios.times import HOUR_S, clock_time, hours_never_run
from scenarios.wording import listed

LEAST_DROP_M = 0.1  # with less, a valve counts as wide open, and no Kv is worked out
CV_PER_KV = 1.156
CAVITATION_RATIO = 0.5
WIDE_RANGE = 50  # of Kv, the largest over the least
SPEEDS_M_S = (6.0, 2.0)  # through a valve, at its largest flow
_FAR_M = 0.5  # a valve that can go this much lower is not on a limit


def valve_sheets(problem: Problem, design: Designs, duties: pd.DataFrame) -> Iterator[Facts]:
    """`duties` is the analysis's table for that design."""
    indices = {prv.id: index for index, prv in enumerate(problem.prvs)}
    for duty in duties.itertuples():
        index = indices[duty.candidate]
        settings = design.setting_m[0, index]
        facts = {"Place": _place(problem, index), "Setting": settings_by_clock(problem, settings)}
        if problem.case.prvs[index].keep_timed_closures:
            facts["Setting"] += ", unless its timer has it shut"
        if not problem.is_scheduled and np.ptp(settings) and (note := timetable(problem).note):
            facts["Setting"] += f". {note}"
        if unrun := hours_never_run(problem):
            facts["Setting"] += f". It is not checked from {unrun}, which is never run."
        if np.isfinite(duty.override_l_s):
            trigger = units_of(problem.network).flow.brief(duty.override_l_s, 3)
            facts["Fire override"] = (
                f"It opens wide while its flow is over {trigger}, "
                f"{TRIGGER_RATIO - 1:.0%} above the most that it passes with no fire. Fires are "
                "judged once it has. If demand grows that much, raise the trigger and check again."
            )
        if np.isnan(duty.most_flow_l_s):
            facts["Duty"] = "Unknown, as EPANET gives no sound state with this design."
        else:
            facts |= _duty(problem, duty) | _sizing(problem, duty)
            facts["Cavitation"] = _cavitation(problem, duty)
            facts["What stops it going lower"] = _stopper(problem, duty, index, settings)
        kind = "new" if problem.prvs[index].is_new else "existing"
        yield Facts(list(facts.items()), f"PRV {duty.candidate} ({kind})")


def settings_by_clock(problem: Problem, setting_m: Floats) -> str:
    network, pressure = problem.original, units_of(problem.original).pressure
    steps = sorted(zip(problem.hours, map(pressure, setting_m), strict=True))
    changes = [next(same) for _, same in groupby(steps, key=lambda step: step[1])]
    if len(changes) == 1:
        return f"{changes[0][1]} at all times"
    if problem.is_scheduled:
        return listed([f"{value} from {hour:02d}:00" for hour, value in changes])
    # A held hour's setting is not kept until the next, so none is left out and none is "from".
    return listed([f"{value} at {clock_time(network, hour * HOUR_S)}" for hour, value in steps])


def _place(problem: Problem, index: int) -> str:
    network, prv, units = problem.network, problem.case.prvs[index], units_of(problem.network)
    valve = network.links[problem.prvs[index].link]
    size, outlet = units.diameter.brief(1000 * valve.diameter_m), network.nodes[valve.end]
    level = f"at an elevation of {units.length(outlet.elevation_m, 1)}"
    if prv.valve is None:
        return f"On pipe {prv.pipe} ({size}), where it enters {prv.into}, {level}."
    inlet = network.nodes[valve.start]
    return f"Valve {prv.valve} ({size}), from {inlet.id} to {outlet.id}, {level}."


def _duty(problem: Problem, duty: Any) -> dict[str, str]:
    units = units_of(problem.network)
    shares = {
        "regulates": duty.share_regulating,
        "is wide open or has almost no drop": duty.share_open,
        "is shut or passes no water": duty.share_shut,
    }
    doings = [
        f"{words} {share_in_words(share)}{' of' * (share != 1)} the time"
        for words, share in shares.items()
        if share
    ]
    facts = {
        "Duty": f"It {listed(doings)}.",
        "Flow": units.flow.between(duty.least_flow_l_s, duty.most_flow_l_s),
        "Inlet pressure": units.pressure.between(duty.least_inlet_m, duty.most_inlet_m),
    }
    if duty.fire_flow_l_s > 0:
        facts["Flow"] += (
            f", and up to {units.flow(duty.fire_flow_l_s)} in a fire (at {duty.fire_flow_hydrant})"
            " at peak demand"
        )
    if np.isfinite(duty.most_drop_m):
        facts["Drop while regulating"] = units.pressure.between(duty.least_drop_m, duty.most_drop_m)
    return facts


def size_in_brief(problem: Problem, duty: Any) -> str:
    """The largest Kv on its sheet, and its bores; '' if it passes no water."""
    kv, open_kv = np.fmax(duty.most_kv, duty.fire_kv), np.fmax(duty.open_kv, duty.fire_open_kv)
    units, needs = units_of(problem.network), [_coefficient(kv)] if np.isfinite(kv) else []
    if open_kv > np.fmax(kv, 0):
        needs.append(f"{_coefficient(open_kv)} to lose {units.pressure.brief(1.0, 2)} wide open")
    return f"{units.diameter.between(*_bores_mm(duty))}, {', or '.join(needs)}" if needs else ""


def _sizing(problem: Problem, duty: Any) -> dict[str, str]:
    units, needs = units_of(problem.network), []
    if not duty.most_flow_l_s and not duty.fire_flow_l_s > 0:
        return {"Kv or Cv needed": "None, as it never passes water. A closed valve would do."}
    if np.isfinite(duty.most_kv):
        most, least = _coefficient(duty.most_kv), _coefficient(duty.least_kv)
        needs.append(
            f"At least {most}" + f", and it must control down to {least}" * (least != most)
        )
    if np.isfinite(duty.fire_kv):
        is_more = not duty.fire_kv <= duty.most_kv
        needs.append(f"A fire needs {_coefficient(duty.fire_kv) if is_more else 'no more'}")
    if (span := np.fmax(duty.most_kv, duty.fire_kv) / duty.least_kv) > WIDE_RANGE:
        needs.append(
            f"A range of {rounded(span)} to 1 is wide for one valve: ask the maker about a small "
            "one beside it"
        )
    in_fire = duty.fire_open_flow_l_s > np.fmax(duty.open_flow_l_s, 0)
    if np.isfinite(kv := np.fmax(duty.open_kv, duty.fire_open_kv)):
        flow = units.flow(duty.fire_open_flow_l_s if in_fire else duty.open_flow_l_s)
        needs.append(
            f"With almost no drop it passes up to {flow}{' in a fire' * bool(in_fire)}, which no "
            f"Kv matches: a real valve of {_coefficient(kv)} would lose "
            f"{units.pressure.brief(1.0, 2)} then, and the model does not allow for that"
        )
    fastest, slowest = (units.velocity.brief(speed, 2) for speed in SPEEDS_M_S)
    fire = ", fires included." if problem.has_fires else ". No figure here includes fire flow."
    return {
        "Kv or Cv needed": ". ".join(needs) + ".",
        "Bore": f"{units.diameter.between(*_bores_mm(duty))} passes its largest flow at {fastest} "
        f"to {slowest}{fire}",
    }


def _bores_mm(duty: Any) -> list[float]:
    flow_m3_s = np.fmax(duty.most_flow_l_s, duty.fire_flow_l_s) / 1000
    return [1000 * np.sqrt(4 * flow_m3_s / np.pi / speed) for speed in SPEEDS_M_S]


def _coefficient(kv: float) -> str:
    kv_text, cv_text = (f"{v:,.1f}" if v >= 1 else f"{v:.2g}" for v in (kv, CV_PER_KV * kv))
    return f"Kv {kv_text} (Cv {cv_text})"


def _cavitation(problem: Problem, duty: Any) -> str:
    if np.isnan(duty.cavitation_ratio):
        return "No risk, as it never throttles."
    share = f"{duty.cavitation_ratio:.0%} of the absolute inlet pressure less vapour pressure"
    if duty.cavitation_ratio <= CAVITATION_RATIO:
        return f"Unlikely: the drop is at most {share}."
    return (
        f"WARNING: at {clock_time(problem.network, duty.cavitation_time_s)} the drop is {share}. "
        "Ask the maker about anti-cavitation trim, or two valves in series."
    )


def _stopper(problem: Problem, duty: Any, index: int, setting_m: Floats) -> str:
    pressure = units_of(problem.network).pressure
    text = "No junction falls under its minimum, however far it is turned down."
    if not setting_m.any():
        return "It is set to no pressure at all."
    if duty.junction:
        text = (
            f"Junction {duty.junction}, which has {pressure(duty.junction_pressure_m)} at "
            f"{clock_time(problem.network, duty.junction_time_s)}, against a minimum of "
            f"{pressure(duty.junction_minimum_m)}."
        )
    if duty.hydrant:
        text = f"{_fire(problem, duty)} Without fires: {text[0].lower()}{text[1:]}"
    elif duty.stopped_by:
        text = f"The limit on {duty.stopped_by} comes first. Then: {text[0].lower()}{text[1:]}"
    if duty.spare_m >= _FAR_M:
        text += f" It has room: nothing breaks with its settings {pressure(duty.spare_m)} lower."
    if setting_m.min() <= problem.prvs[index].setting_m[0] + 0.005:
        text += " It is at the lowest setting that the case allows."
    return text


def _fire(problem: Problem, duty: Any) -> str:
    units, opening = units_of(problem.network), f"A fire at hydrant {duty.hydrant}, which"
    if duty.hydrant_limit_m < problem.fire_pressure_m - PRESSURE_TOLERANCE_M:
        return (
            f"{opening} fails even today, and may get {units.pressure(WORSENING_M)} worse at most."
        )
    own = problem.fire_flows_m3_s[problem.hydrants == problem.original.node_index[duty.hydrant]]
    if duty.hydrant_flow_l_s < 999.99 * own[0]:
        opening += (
            f" fails even today. At the {units.flow(duty.hydrant_flow_l_s)} that it must keep, it"
        )
    return (
        f"{opening} leaves {units.pressure(duty.hydrant_pressure_m)} against a limit of "
        f"{units.pressure(duty.hydrant_limit_m)}."
    )
