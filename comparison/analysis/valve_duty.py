"""What each PRV of a design has to do, in EPANET's run of the exported file."""

from typing import Any

import numpy as np
import pandas as pd

from comparison.analysis.binding_limit import Limits
from reports.sections.valves import LEAST_DROP_M
from scenarios.arrays import Floats, Ints
from scenarios.designs import Designs
from scenarios.epanet.toolkit import LinkState
from scenarios.judging.fire_day import override_triggers
from scenarios.judging.fire_limit import FireVerdict, judge_fires
from scenarios.judging.hydrants import PrvDuties, prv_duties
from scenarios.judging.period_verdict import PeriodVerdict, judge_period
from scenarios.network import FLOW_TOLERANCE_M3_S
from scenarios.problem import Problem
from scenarios.simulation.record import Record

BAR_PER_M = 0.0980665  # of water
ATMOSPHERE_M, VAPOUR_M = 10.33, 0.24  # of water, at sea level and 20 degrees Celsius
_COLUMNS = [
    *("candidate", "share_regulating", "share_open", "share_shut"),
    *("least_flow_l_s", "most_flow_l_s", "least_inlet_m", "most_inlet_m"),
    *("least_drop_m", "most_drop_m", "least_kv", "most_kv", "open_flow_l_s", "open_kv"),
    *("cavitation_ratio", "cavitation_time_s"),
    *("junction", "junction_pressure_m", "junction_minimum_m", "junction_time_s", "stopped_by"),
    *("hydrant", "hydrant_pressure_m", "hydrant_limit_m"),
    *("fire_flow_l_s", "fire_flow_hydrant", "fire_kv", "fire_open_flow_l_s", "fire_open_kv"),
    *("spare_m", "hydrant_flow_l_s", "override_l_s", "condition"),
]


def valve_duties(problem: Problem, design: Designs) -> pd.DataFrame:
    """A row for each installed PRV of one design or none, over the times that EPANET solves."""
    installed = np.flatnonzero(design.installed.any(axis=0))
    if not len(installed):
        return pd.DataFrame(columns=_COLUMNS)
    outcome = judge_period(problem, design)
    series, rows = outcome.record.series, []
    readings = _readings(problem, outcome.record)[series.sound]
    hold_s = series.hold_s[series.sound]
    fires = _fires(problem, design, outcome)
    in_fires = prv_duties(problem, design) if fires else None
    limits = Limits(problem, design, outcome, fires)
    trigger = override_triggers(problem, design)
    for index in installed:
        names = dict.fromkeys(
            ("junction", "stopped_by", "hydrant", "fire_flow_hydrant", "condition"), ""
        )
        rows.append({"candidate": problem.prvs[index].id, **names})
        if np.isfinite(trigger[index]):
            rows[-1]["override_l_s"] = 1000 * trigger[index]
        if series.sound.any():
            times = series.time_s[series.sound], hold_s if hold_s.any() else hold_s + 1
            rows[-1] |= _duty(problem, *times, readings[:, :, index].T)
            rows[-1] |= limits.first_to_break(int(index))
        if in_fires:
            rows[-1] |= _fire_duty(problem, in_fires, int(index))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _readings(problem: Problem, record: Record) -> Floats:
    """[time, (flow, inlet pressure, drop, state), PRV]"""
    network, series, links = problem.network, record.series, [prv.link for prv in problem.prvs]
    fall_m = network.elevation_m[network.start[links]] - network.elevation_m[network.end[links]]
    drop_m = series.inlet_m - series.outlet_m + fall_m
    state = series.state[:, np.searchsorted(record.watched, links)]
    return np.stack([series.prv_flow_m3_s, series.inlet_m, drop_m, state], axis=1)


def _duty(problem: Problem, time_s: Ints, hold_s: Ints, readings: Floats) -> dict[str, Any]:
    """The cavitation ratio is the drop over the absolute inlet pressure less vapour pressure."""
    flow, inlet_m, drop_m, state = readings
    passes = (state > LinkState.CLOSED) & (flow > FLOW_TOLERANCE_M3_S)
    throttles = passes & (drop_m >= LEAST_DROP_M)
    flow, is_open = np.where(passes, flow, 0.0), passes & ~throttles
    open_flow = flow[is_open].max() if is_open.any() else np.nan
    duty = {
        "share_regulating": np.average(throttles, weights=hold_s),
        "share_open": np.average(is_open, weights=hold_s),
        "share_shut": np.average(~passes, weights=hold_s),
        **_range("flow_l_s", 1000 * flow),
        **_range("inlet_m", inlet_m),
        **_range("drop_m", drop_m[throttles]),
        **_range("kv", _kv(flow[throttles], drop_m[throttles])),
        "open_flow_l_s": 1000 * open_flow,
        "open_kv": _kv(open_flow, 1.0),  # that loses 1 m at that flow
    }
    if throttles.any():
        spare_m = inlet_m + (ATMOSPHERE_M - VAPOUR_M) / problem.network.units.specific_gravity
        ratio = np.where(throttles, drop_m / np.maximum(spare_m, LEAST_DROP_M), 0.0)
        worst = np.argmax(ratio >= ratio.max() - 1e-6)  # the first, where days repeat
        duty |= {"cavitation_ratio": ratio.max(), "cavitation_time_s": time_s[worst]}
    return duty


def _fires(problem: Problem, design: Designs, outcome: PeriodVerdict) -> FireVerdict | None:
    is_judged = problem.has_fires and (outcome.is_sound or not problem.is_scheduled)
    return judge_fires(problem, design) if is_judged else None


def _fire_duty(problem: Problem, fires: PrvDuties, prv: int) -> dict[str, Any]:
    """The most that any one fire at peak demand asks of the valve."""
    flow, drop_m = fires.flow_m3_s[:, prv], fires.drop_m[:, prv]
    passes = flow > FLOW_TOLERANCE_M3_S
    if not passes.any():
        return {"fire_flow_l_s": 0.0} if len(flow) else {}
    flow, throttles = np.where(passes, flow, 0.0), passes & (drop_m >= LEAST_DROP_M)
    first = np.argmax(flow >= flow.max() - FLOW_TOLERANCE_M3_S)
    open_flow = max(flow[passes & ~throttles], default=np.nan)
    return {
        "fire_flow_l_s": 1000 * flow.max(),
        "fire_flow_hydrant": problem.network.nodes[fires.hydrant[first]].id,
        "fire_kv": max(_kv(flow[throttles], drop_m[throttles]), default=np.nan),
        "fire_open_flow_l_s": 1000 * open_flow,
        "fire_open_kv": _kv(open_flow, 1.0),
    }


def _kv(flow_m3_s: Floats | float, drop_m: Floats | float) -> Any:
    """Q / sqrt(drop), in m3/h and bar."""
    return 3600 * flow_m3_s / np.sqrt(BAR_PER_M * drop_m)


def _range(name: str, values: Floats) -> dict[str, float]:
    return {f"least_{name}": values.min(), f"most_{name}": values.max()} if len(values) else {}
