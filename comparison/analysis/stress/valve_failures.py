"""What happens if one PRV sticks wide open, or shut, for the whole run."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from comparison.analysis.stress.trials import Trial, cost_s, trial
from scenarios.case import Contingency
from scenarios.designs import Designs
from scenarios.exporting.overrides import WIDE_OPEN_M
from scenarios.limits import CEILING, PRESSURE_TOLERANCE_M
from scenarios.problem import Problem

_WORK_S, _RUNS_EACH, _LEAST_VALVES = 2.5, 4, 3
_COLUMNS = [
    *("candidate", "fails", "junctions_cut_off", "junctions_short", "demand_share"),
    *("junction", "when", "pressure_m", "unsound_states", "at_peak_only"),
    *("rise_m", "rise_junction", "highest_pressure_m", "junctions_too_high"),
]


def valve_failures(problem: Problem, design: Designs) -> pd.DataFrame:
    """Two rows for each installed PRV. Past the cap on work, those that pass most water are kept.

    `rise_m` is the most by which a junction's highest pressure passes the design's own.
    """
    installed = np.flatnonzero(design.installed[0])
    if not len(installed):
        return pd.DataFrame(columns=_COLUMNS)
    intact = Contingency(name="no outage")
    usual, rows = trial(problem, design, intact), []
    flow = usual.verdict.course.prv_flow_m3_s[:, installed].max(axis=0)
    count = max(int(_WORK_S / (_RUNS_EACH * cost_s(problem))), _LEAST_VALVES)
    for index in np.sort(installed[np.argsort(-flow, kind="stable")[:count]]).tolist():
        prv, setting_m = problem.case.prvs[index], design.setting_m.copy()
        setting_m[0, index] = WIDE_OPEN_M
        outage = Contingency(name="outage", closed=(str(prv.pipe or prv.valve),))
        for fails, tried in (
            ("open", trial(problem, replace(design, setting_m=setting_m), intact)),
            ("shut", trial(problem, design, outage)),
        ):
            rows.append({"candidate": prv.id, "fails": fails} | tried.harm() | _rise(tried, usual))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _rise(tried: Trial, usual: Trial) -> dict[str, Any]:
    problem, count = tried.problem, len(tried.cut_off)
    known = problem.served[:count] & ~tried.cut_off & np.isfinite(tried.highest_m + usual.highest_m)
    known &= tried.peak_s is None
    rise_m = np.subtract(tried.highest_m, usual.highest_m, out=np.zeros(count), where=known)
    ceiling_m = problem.envelope("pressure", CEILING)[:count] + PRESSURE_TOLERANCE_M
    found = {"junctions_too_high": int(np.sum(known & (tried.highest_m > ceiling_m)))}
    if rise_m[node := int(rise_m.argmax())] < 0.005:
        return found | {"rise_m": 0.0 if known.any() else np.nan, "rise_junction": ""}
    return found | {
        "rise_m": rise_m[node],
        "rise_junction": problem.original.nodes[node].id,
        "highest_pressure_m": tried.highest_m[node],
    }
